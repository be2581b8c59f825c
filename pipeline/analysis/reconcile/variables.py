"""The variables that a statement may name. They come from the stages' declarations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import polars as pl

from pipeline.market.schema import MONEY, MWH, Kind
from pipeline.market.tables import UNIT_PERIODS
from pipeline.rules import stages
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Input, Quantity
from pipeline.rules.formula.terms import Named
from pipeline.rules.layout.cmus import CMU, CMU_YEAR
from pipeline.rules.layout.units import UNIT
from pipeline.rules.stage import Output, Stage
from pipeline.rules.stages.qdiffcnp import CDIFFCNPA, CDIFFCNPB, CDIFFCTOT

SCALE = 6
# It is compared as a charge, though it only repeats those that it is the sum of.
TOTAL, IN_TOTAL = CDIFFCTOT.name, [each.name for each in CDIFFCTOT.rests_on]
IS_IN_TOTAL = pl.col("variable").is_in(IN_TOTAL)


@dataclass(frozen=True)
class Variable:
    name: str
    kind: Kind
    rests_on: frozenset[str]
    # What it may mean, each with the level whose rows have it. A unit's own figure comes first.
    meanings: tuple[tuple[Named, Level], ...] = ()
    stored: tuple[Stage, Output, str] | None = None  # the result table that has it, and its column
    is_charge: bool = False  # compared in the participant's currency, and 0 where a statement has no line

    @property
    def for_a_day(self) -> Literal["sum", "last", "only"]:
        """A day has the sum of its periods' values, its closing balance, or one value throughout."""
        if self.name in (CDIFFCNPA.name, CDIFFCNPB.name):
            return "last"
        yearly = any(named.level is CMU_YEAR for named, _ in self.meanings)
        return "sum" if self.kind in (MWH, MONEY) and not yearly else "only"


def variables() -> dict[str, Variable]:
    """In order of calculation: each after all that it rests on."""
    return _of(tuple(stages.STAGES.values()))


@cache
def _of(declared: tuple[Stage, ...]) -> dict[str, Variable]:
    found: dict[str, Variable] = {}
    below: dict[Named, frozenset[str]] = {}
    supplied = [
        Input(UNIT, UNIT_PERIODS, column.name) for column in UNIT_PERIODS.columns if column.kind.scale
    ]
    for named in dict.fromkeys([*supplied, *(named for stage in declared for named in stage.values)]):
        below[named] = frozenset(
            name for each in named.rests_on for name in (each.name.upper(), *below[each])
        )
        if named in supplied or (isinstance(named, Quantity) and named.kind.scale):
            name = named.name.upper()
            # A row of any other level is not that of one resource and period.
            own = [level for level in (UNIT, CMU) if _belongs(named.level, level)]
            known = found.get(name, Variable(name, named.kind, frozenset()))
            meanings = sorted(
                (*((named, level) for level in own), *known.meanings), key=lambda m: m[1] is CMU
            )
            if own:
                found[name] = replace(
                    known, rests_on=(known.rests_on | below[named]) - {name}, meanings=tuple(meanings)
                )
    for stage in declared:
        charges = {charge.quantity: charge.name for charge in stage.charges}
        for output in (
            each for each in stage.outputs if each.table.key[1:] == ["period_start", each.table.resource]
        ):
            for column, named in output.figures.items():
                name = charges[named] if named in charges else column.upper()
                if output.table[column].kind.scale:
                    known = found.get(name, Variable(name, output.table[column].kind, below[named] - {name}))
                    found[name] = replace(
                        known,
                        stored=known.stored or (stage, output, column),
                        is_charge=named in charges or name == TOTAL,
                    )
    return found


def _belongs(level: Level, to: Level) -> bool:
    """Whether each row of `to` has its own value of that level. A unit does not have its CMU's."""
    through_cmu = to is UNIT and UNIT.step_to(level) is CMU
    return level is to or (to.step_to(level) is not None and not level.spans and not through_cmu)


def per_variable(value: Callable[[Variable], object], default: int | None) -> pl.Expr:
    """A property of each row's variable. `default` is for one that we do not know."""
    values = {name: value(variable) for name, variable in variables().items()}
    return pl.col("variable").replace_strict(values, default=default)


def is_charge() -> pl.Expr:
    return per_variable(lambda variable: variable.is_charge, False)


def decimals() -> pl.Expr:
    return per_variable(lambda variable: variable.kind.scale, SCALE)


def moved_by(stage: Stage) -> list[str]:
    """The stored variables that another version of that stage could move."""
    later = [each for each in stages.STAGES.values() if stage in stages.with_needs([each.name])]
    own = {"THE VERSION"}
    return [name for name, v in variables().items() if v.stored and v.stored[0] in later and own & v.rests_on]
