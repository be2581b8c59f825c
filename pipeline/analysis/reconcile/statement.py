"""A statement: the other side's figures, and the variables that it may name."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import polars as pl

from pipeline.errors import SettlementError
from pipeline.market import exact
from pipeline.market.periods import settlement_day, stamp
from pipeline.market.results import CHARGES
from pipeline.market.schema import DATE, MONEY, MWH, PERIOD_START, TEXT, Column, Kind, Table
from pipeline.market.tables import UNIT_PERIODS
from pipeline.readers.files import read_table
from pipeline.readers.options import DecimalMark
from pipeline.rules.capacity import charge, levels
from pipeline.rules.capacity.determinants import PIMB, PSTR, QCOB
from pipeline.rules.capacity.fndds import FNDDS
from pipeline.rules.formula.named import Aggregate, Quantity
from pipeline.rules.formula.terms import Named
from pipeline.rules.totals import DIFFERENCE_CHARGES

SCALE = 6
NUMBER = exact.decimal_type(SCALE)
STATEMENT = Table(
    "statement",
    "The other side's figures, for a period or for a Settlement Day.",
    (
        Column("resource_id", TEXT, "The CMU or unit.", key=True),
        Column("variable", TEXT, "A charge or a determinant.", key=True),
        Column("period_start", PERIOD_START, "Empty: the whole day.", key=True, optional=True),
        Column("settlement_day", DATE, "Empty: the period's.", key=True, optional=True),
        Column("participant", TEXT, "Tells apart the shares of a day's charge.", key=True, optional=True),
        Column("value", Kind("figure", NUMBER, SCALE, 11), "A charge is in the participant's currency."),
    ),
)
KEY = ["resource_id", "settlement_day", "period_start", "variable"]
DAILY_KEY = ["resource_id", "settlement_day", "variable"]
TOTAL = charge.CDIFFCTOT.name
_START_COSTS = [name for name in CHARGES if name.startswith("CSU")]


@dataclass(frozen=True)
class Variable:
    name: str
    kind: Kind
    rests_on: frozenset[str] = frozenset()
    quantity: Quantity | None = None  # where the capacity rules define it

    @property
    def is_charge(self) -> bool:
        """Compared in the participant's currency, and zero where a statement has no line for it."""
        return self.name in (*CHARGES, TOTAL)

    @property
    def for_a_day(self) -> Literal["sum", "last", "only"]:
        """A day has the sum of its periods' values, its closing balance, or one value throughout."""
        if self.quantity in (charge.CDIFFCNPA, charge.CDIFFCNPB):
            return "last"
        yearly = self.quantity is not None and self.quantity.level is levels.CMU_YEAR
        return "sum" if self.kind in (MWH, MONEY) and not yearly else "only"


def _variables() -> dict[str, Variable]:
    """In order of calculation: each after all that it rests on."""
    found = {c.name.upper(): Variable(c.name.upper(), c.kind) for c in UNIT_PERIODS.columns if c.kind.scale}
    own_rows = (levels.PERIOD, levels.CMU_YEAR, levels.CMU_DAY, levels.CMU, levels.UNIT)
    below: dict[Named, frozenset[str]] = {}

    def visit(named: Named) -> frozenset[str]:
        if named not in below:
            parts = [named.of] if isinstance(named, Aggregate) else []
            nodes = [part for line in getattr(named, "lines", ()) for part in (*line.when, line.term)]
            direct = [each for node in (*parts, *nodes) for each in node.names()]
            below[named] = frozenset(name for each in direct for name in (each.name.upper(), *visit(each)))
            if isinstance(named, Quantity) and named.level in own_rows:
                name = named.name.upper()
                found[name] = Variable(name, named.kind, below[named] - {name}, named)
        return below[named]

    for quantity in (PIMB, PSTR, QCOB, FNDDS, charge.CDIFFCTOT, charge.CDIFFCNPB, charge.CDIFFCNPA):
        visit(quantity)
    return found | {name: Variable(name, MONEY, frozenset({"QD", "QFPN", "QM"})) for name in _START_COSTS}


VARIABLES = _variables()


def per_variable(value: Callable[[Variable], object], default: int | None) -> pl.Expr:
    """A property of each row's variable. `default` is for one that we do not know."""
    values = {name: value(variable) for name, variable in VARIABLES.items()}
    return pl.col("variable").replace_strict(values, default=default)


IS_CHARGE = per_variable(lambda variable: variable.is_charge, False)
IS_IN_TOTAL = pl.col("variable").is_in(list(DIFFERENCE_CHARGES.values()))
DECIMALS = per_variable(lambda variable: variable.kind.scale, SCALE)


def read(
    path: Path, timezone: str | None, mark: DecimalMark | None, warn: Callable[[str], None]
) -> pl.DataFrame:
    """KEY and `theirs`, at its variable's scale. A line for a whole day has no period_start."""
    rows = read_table(path, STATEMENT, timezone, mark, warn).sort("line")
    if rows.is_empty():
        raise SettlementError(f"{path} has no lines to compare.")
    stated, own = pl.col("settlement_day"), settlement_day(pl.col("period_start"))
    for row in rows.filter(stated.is_null(), own.is_null()).head(1).iter_rows(named=True):
        raise SettlementError(
            f"{path}: line {row['line']} has neither a period_start nor a settlement_day. Give it one."
        )
    for row in rows.with_columns(own=own).filter(stated != own).head(1).iter_rows(named=True):
        raise SettlementError(
            f"{path}: line {row['line']}, column settlement_day: {row['settlement_day']} is not the day of "
            f"{stamp(row['period_start'])}, which is {row['own']}. If its times are not in UTC, give "
            "--timezone. If its days are Trading Days, leave that column out."
        )
    variable = pl.col("variable").str.to_uppercase().str.replace_all(r"[\s-]+", "_")
    rounded = (
        pl.when(scale == DECIMALS).then(pl.col("value").round(scale, mode="half_away_from_zero"))
        for scale in range(SCALE + 1)
    )
    rows = (
        rows.with_columns(variable.alias("variable"), settlement_day=pl.coalesce(stated, own))
        .with_columns(theirs=pl.coalesce(rounded))
        # A resource that changes hands at 23:00 has a share of that day's charge for each participant.
        .with_columns(pl.when(IS_CHARGE & pl.col("period_start").is_null()).then("participant"))
        .unique([*KEY, "participant", "theirs"], maintain_order=True)
    )
    shared = pl.col("participant").is_not_null().all() & pl.col("participant").is_unique().all()
    figures = rows.group_by(KEY, maintain_order=True).agg("line", pl.sum("theirs"), shared=shared)
    for lines in figures.filter(pl.col("line").list.len() > 1, ~pl.col("shared"))["line"].head(1):
        raise SettlementError(
            f"{path}: lines {lines[0]} and {lines[1]} give one figure two values. Keep one."
        )
    return figures.select(*KEY, pl.col("theirs").cast(NUMBER))
