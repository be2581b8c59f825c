"""The input cells that differ between two snapshots, and the files that they came from."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from pipeline.analysis import export_inputs, writers
from pipeline.analysis.origins import with_origin
from pipeline.market import tables
from pipeline.market.periods import Days, Window, capacity_year_of, ranges
from pipeline.market.schema import Table
from pipeline.settlement.home import Home
from pipeline.store.snapshot import Snapshot, SnapshotId

_CELL = ["table", "resource_id", "time", "key", "column"]
NO_CHANGES = pl.DataFrame(
    schema=dict.fromkeys([*_CELL, "before", "after", "before_origin", "after_origin"], pl.String)
)
# The rows of these are replaced several at a time, so a delivery also changes keys that it lacks.
_WHOLE_ROWS = (tables.INSTRUCTIONS, tables.PHYSICAL_NOTIFICATIONS, tables.OFFERS, tables.BAND_VOLUMES)


@dataclass(frozen=True)
class Reach:
    """Some rows of some tables of market data."""

    tables: Collection[Table]
    window: Window
    resources: Collection[str] | None = None
    periods: Collection[datetime] | None = None


def changed_inputs(
    home: Home, before: SnapshotId, after: SnapshotId, days: Iterable[date], further: Iterable[Reach] = ()
) -> pl.DataFrame:
    """A row for each cell that changed, all as text. An empty `before` or `after` was not filled.

    It covers the market data of those days and of `further`, and the standing data that bears on the days.
    """
    old, new = home.store.snapshot(before), home.store.snapshot(after)
    between = [d for d in (*old.deliveries, *new.deliveries) if before.has(d.id) != after.has(d.id)]
    ids, spans = [delivery.id for delivery in between], ranges(days)
    reaches = [*(Reach(tables.MARKET_DATA, span.window) for span in spans), *further]
    found = []
    for name in {name for delivery in between for name in delivery.tables} & tables.INPUT_TABLES.keys():
        table = tables.INPUT_TABLES[name]
        for rows in _rows(table, old, new, spans, reaches):
            touched = pl.concat(each.filter(pl.col("delivery").is_in(ids)).select(table.key) for each in rows)
            if table not in _WHOLE_ROWS:
                rows = [_among(each, touched) for each in rows]
            found += _changes(table, with_origin(old, rows[0]), with_origin(new, rows[1]), after)
    return together(found)


def together(changes: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([NO_CHANGES, *changes]).unique().sort("time", *NO_CHANGES.drop("time").columns)


def _rows(
    table: Table, old: Snapshot, new: Snapshot, spans: list[Days], reaches: list[Reach]
) -> Iterator[list[pl.DataFrame]]:
    """The delivered rows to compare: the old and the new."""
    if table in tables.MARKET_DATA:
        for reach in reaches:
            if table in reach.tables:
                yield [
                    each.rows(table, reach.window, resources=reach.resources, periods=reach.periods)
                    for each in (old, new)
                ]
    elif spans:
        applying = (export_inputs.for_days(s, table, _bearing(table, d)) for s in (old, new) for d in spans)
        keys = pl.concat(rows.select(table.key) for rows in applying)
        yield [_among(each.rows(table), keys.select(pl.all().to_physical())) for each in (old, new)]


def _bearing(table: Table, days: Days) -> Days:
    """The stop-loss limits and balances rest on the whole Capacity Year."""
    year_start = capacity_year_of(days.first).first
    if table is tables.CAPACITY_REGISTER:
        return Days(year_start, max(days.last, capacity_year_of(days.trading_days.last).last))
    return Days(year_start, days.last) if table is tables.OPENING_BALANCES else days


def _among(rows: pl.DataFrame, keys: pl.DataFrame) -> pl.DataFrame:
    keys = keys.cast({name: rows.schema[name] for name in keys.columns})
    return rows.join(keys, keys.columns, "semi", nulls_equal=True, maintain_order="left")


def _changes(table: Table, old: pl.DataFrame, new: pl.DataFrame, after: SnapshotId) -> list[pl.DataFrame]:
    withdrawn = pl.when(pl.col("delivery").is_in(after.withdrawn)).then(pl.lit(", withdrawn"))
    old = old.with_columns(origin=pl.concat_str("origin", withdrawn, ignore_nulls=True))
    sides = [table.from_scaled(rows).with_columns(rows["origin"]) for rows in (old, new)]
    changes = []
    for column in (name for name in table.names if name not in table.key):
        was, now = (
            _cells(table, rows, column, side) for rows, side in zip(sides, ("before", "after"), strict=True)
        )
        both = was.join(now, table.key, "full", coalesce=True, nulls_equal=True)
        changed = writers.as_text(both.filter(pl.col("before").ne_missing(pl.col("after"))))
        changes.append(changed.with_columns(**_named(table, column)).select(NO_CHANGES.columns))
    return changes


def _cells(table: Table, rows: pl.DataFrame, column: str, side: str) -> pl.DataFrame:
    value, origin = pl.col(column), pl.col("origin")
    if table in _WHOLE_ROWS:
        rows = rows.unique(table.names).sort(table.names)
        value, origin = value.str.join("; "), origin.str.join("; ")
    else:
        rows = rows.drop_nulls(column)
        value, origin = value.last(), origin.last()
    rows = rows.with_columns(writers.as_text(rows.select(column)))
    return rows.group_by(table.key).agg(value.alias(side), origin.alias(f"{side}_origin"))


def _named(table: Table, column: str) -> dict[str, pl.Expr]:
    """A table's key as the same three columns for every table."""
    nothing = pl.lit(None, pl.String)
    time = table.time if table.time in table.key else None
    rest = [name for name in table.key if name not in (table.resource, time)]
    return {
        "table": pl.lit(table.name),
        "resource_id": pl.col(table.resource) if table.resource else nothing,
        "time": pl.col(time) if time else nothing,
        "key": pl.concat_str(rest, separator=" ", ignore_nulls=True) if rest else nothing,
        "column": pl.lit(column),
    }
