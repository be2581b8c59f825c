"""The variables that a statement may name. They come from the stages' declarations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

import polars as pl

from pipeline.market.schema import MONEY, MWH, Kind
from pipeline.market.tables import FIGURE, UNIT_PERIODS
from pipeline.rules import stages
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Input, Quantity
from pipeline.rules.formula.terms import Named
from pipeline.rules.layout.cmus import CMU, CMU_YEAR
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.units import UNIT
from pipeline.rules.stage import Output, Stage
from pipeline.rules.stages.qdiffcnp import CDIFFCNPA, CDIFFCNPB, CDIFFCTOT

SCALE = FIGURE.scale or 0
# It is compared as a charge, though it only repeats those that it is the sum of.
TOTAL, IN_TOTAL = CDIFFCTOT.name, [each.name for each in CDIFFCTOT.rests_on]
IS_IN_TOTAL = pl.col("variable").is_in(IN_TOTAL)

_LEVELS = (UNIT, CMU, PERIOD)


@dataclass
class Variable:
    name: str
    kind: Kind
    rests_on: set[str] = field(default_factory=set)
    stages: set[str] = field(default_factory=set)  # those that work it out or read it
    # What it may mean, each with the level whose rows have it. A unit's own figure comes first.
    meanings: list[tuple[Named, Level]] = field(default_factory=list)
    stored: tuple[Stage, Output, str] | None = None  # the result table that has it, and its column
    is_charge: bool = False  # compared in the participant's currency, and 0 where a statement has no line
    is_cash: bool = False

    @property
    def is_weekly(self) -> bool:
        """Whether it has one figure for a whole Billing Period."""
        return bool(self.stored and self.stored[0].reach.booked and self.kind is MONEY)

    @property
    def is_market_wide(self) -> bool:
        return any(level is PERIOD for _, level in self.meanings)

    @property
    def for_a_day(self) -> Literal["sum", "last", "only"]:
        """A day has the sum of its periods' values, its closing balance, or one value throughout."""
        if self.name in (CDIFFCNPA.name, CDIFFCNPB.name):
            return "last"
        yearly = any(named.level is CMU_YEAR for named, _ in self.meanings)
        return "sum" if self.kind in (MWH, MONEY) and not yearly else "only"


def variables() -> dict[str, Variable]:
    """In order of calculation: each comes after all that it rests on."""
    return _of(tuple(stages.STAGES.values()))


@cache
def _of(declared: tuple[Stage, ...]) -> dict[str, Variable]:
    found: dict[str, Variable] = {}
    below: dict[Named, set[str]] = {}

    def entry(name: str, kind: Kind, named: Named) -> Variable:
        variable = found.setdefault(name, Variable(name, kind))
        variable.rests_on |= below[named] - {name}
        return variable

    supplied = [Input(UNIT, UNIT_PERIODS, each.name) for each in UNIT_PERIODS.columns if each.kind.scale]
    for named in dict.fromkeys([*supplied, *(named for stage in declared for named in stage.values)]):
        below[named] = {name for each in named.rests_on for name in (each.name.upper(), *below[each])}
        own = [(named, level) for level in _LEVELS if belongs(named.level, level)]
        if own and (named in supplied or (isinstance(named, Quantity) and named.kind.scale)):
            variable = entry(named.name.upper(), named.kind, named)
            variable.meanings = sorted([*own, *variable.meanings], key=lambda each: _LEVELS.index(each[1]))
    for stage in declared:
        charges = {charge.quantity: charge for charge in stage.charges}
        for output, column, named in _columns(stage):
            charge = charges.get(named) if isinstance(named, Quantity) else None
            variable = entry(charge.name if charge else column.upper(), output.table[column].kind, named)
            if not variable.stored:
                variable.stored, variable.stages = (stage, output, column), {stage.name}
                variable.is_charge = bool(charge) or variable.name == TOTAL
                variable.is_cash = charge.cash if charge else variable.is_charge
            if variable.is_weekly:
                variable.meanings = []
    for stage in declared:
        for name in {named.name.upper() for named in stage.values} & found.keys():
            found[name].stages |= set() if found[name].is_charge else {stage.name}
    return found


def _columns(stage: Stage) -> Iterator[tuple[Output, str, Named]]:
    """Its stored figures. Of a table with several rows to a period, only those count that can be added."""
    charges = [charge.quantity for charge in stage.charges]
    for output in sorted(stage.outputs, key=lambda each: not has_one_row(each)):
        for column, named in output.figures.items():
            kind = output.table[column].kind
            adds_up = kind in (MWH, MONEY) and (named.name.isupper() or named in charges)
            if kind.scale and (has_one_row(output) or adds_up):
                yield output, column, named


def has_one_row(output: Output) -> bool:
    return output.table.key[1:] == ["period_start", output.table.resource]


def belongs(level: Level, to: Level) -> bool:
    """Whether each row of `to` has its own value of that level. A unit does not have its CMU's."""
    through_cmu = to is UNIT and UNIT.step_to(level) is CMU
    return level is to or (to.step_to(level) is not None and not level.spans and not through_cmu)


def per_variable(value: Callable[[Variable], object], default: int | None) -> pl.Expr:
    """A property of each row's variable. `default` is for one that we do not know."""
    values = {name: value(variable) for name, variable in variables().items()}
    return pl.col("variable").replace_strict(values, default=default)


def among(test: Callable[[Variable], object]) -> pl.Expr:
    """Whether each row's variable is one of ours that passes the test."""
    return pl.col("variable").is_in([name for name, variable in variables().items() if test(variable)])


def is_charge() -> pl.Expr:
    return among(lambda variable: variable.is_charge)


def is_money() -> pl.Expr:
    return among(lambda variable: variable.kind is MONEY)


def is_weekly() -> pl.Expr:
    return among(lambda variable: variable.is_weekly)


def decimals() -> pl.Expr:
    return per_variable(lambda variable: variable.kind.scale, SCALE)


def rounded(figure: pl.Expr) -> pl.Expr:
    """The figure at the scale of its row's variable."""
    scales = {SCALE, *(variable.kind.scale or 0 for variable in variables().values())}
    return pl.coalesce(
        pl.when(scale == decimals()).then(figure.round(scale, mode="half_away_from_zero")) for scale in scales
    ).cast(FIGURE.dtype)


def as_text(figure: pl.Expr) -> pl.Expr:
    """A figure that has been rounded, with the decimals of its row's variable."""
    text = figure.cast(pl.String)
    return text.str.head(text.str.len_chars() + decimals() - SCALE)


def moved_by(stage: Stage) -> list[str]:
    """The stored variables that another version of that stage could move."""
    later = [each for each in stages.STAGES.values() if stage in stages.with_needs([each.name])]
    return [
        name
        for name, variable in variables().items()
        if variable.stored and variable.stored[0] in later and "THE VERSION" in variable.rests_on
    ]
