"""A statement: the other side's figures, and the variables that it may name."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from pipeline.analysis.reconcile.variables import SCALE, decimals, is_charge
from pipeline.errors import SettlementError
from pipeline.market import exact
from pipeline.market.periods import settlement_day, stamp
from pipeline.market.schema import DATE, PERIOD_START, TEXT, Column, Kind, Table
from pipeline.readers.files import read_table
from pipeline.readers.options import DecimalMark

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
        pl.when(scale == decimals()).then(pl.col("value").round(scale, mode="half_away_from_zero"))
        for scale in range(SCALE + 1)
    )
    rows = (
        rows.with_columns(variable.alias("variable"), settlement_day=pl.coalesce(stated, own))
        .with_columns(theirs=pl.coalesce(rounded))
        # A resource that changes hands at 23:00 has a share of that day's charge for each participant.
        .with_columns(pl.when(is_charge() & pl.col("period_start").is_null()).then("participant"))
        .unique([*KEY, "participant", "theirs"], maintain_order=True)
    )
    shared = pl.col("participant").is_not_null().all() & pl.col("participant").is_unique().all()
    figures = rows.group_by(KEY, maintain_order=True).agg("line", pl.sum("theirs"), shared=shared)
    for lines in figures.filter(pl.col("line").list.len() > 1, ~pl.col("shared"))["line"].head(1):
        raise SettlementError(
            f"{path}: lines {lines[0]} and {lines[1]} give one figure two values. Keep one."
        )
    return figures.select(*KEY, pl.col("theirs").cast(NUMBER))
