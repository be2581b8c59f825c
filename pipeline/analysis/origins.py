"""The file and line behind an input cell."""

from collections.abc import Collection
from datetime import datetime

import polars as pl

from pipeline.market.periods import Window
from pipeline.market.schema import Table
from pipeline.market.tables import MARKET_DATA, PHYSICAL_NOTIFICATIONS
from pipeline.store.snapshot import Snapshot

DERIVED = "derived"
DEFAULTED = "defaulted"
MISSING = "missing"


def located(
    snapshot: Snapshot,
    table: Table,
    window: Window | None = None,
    *,
    resources: Collection[str] | None = None,
    periods: Collection[datetime] | None = None,
) -> pl.DataFrame:
    """A snapshot's rows, each with its `origin`: `book.xlsx, sheet units, line 3 (D00000007)`."""
    return with_origin(snapshot, snapshot.rows(table, window, resources=resources, periods=periods))


class Origins:
    """The origins of the cells of many rows of one table, from one read.

    `wanted` picks the rows, by any of the table's key columns that it has. It may have others too.
    Instructions and notifications have no cells of their own under a key: use `located` for them.
    """

    def __init__(self, snapshot: Snapshot, table: Table, wanted: pl.DataFrame | None = None) -> None:
        self._snapshot, self._table = snapshot, table
        self._by_column: dict[str, dict[tuple[object, ...], str]] = {}
        keys = [] if wanted is None else [name for name in table.key if name in wanted]
        if wanted is None or not keys:
            self._rows = snapshot.rows(table)
            return
        distinct = {name: wanted[name].unique().drop_nulls().to_list() for name in keys}
        timed = table in MARKET_DATA and table is not PHYSICAL_NOTIFICATIONS
        rows = snapshot.rows(
            table,
            resources=distinct.get(table.resource or ""),
            periods=distinct.get(table.time or "") if timed else None,
        )
        picked = wanted.select(pl.col(name).cast(rows.schema[name]) for name in keys)
        self._rows = rows.join(picked, on=keys, how="semi", nulls_equal=True, maintain_order="left")

    def of(self, column: str, *key: object) -> str | None:
        """Where the cell came from, or None if no file fills it. The key is in the table's own order."""
        if column not in self._by_column:
            filled = with_origin(self._snapshot, self._filling(column))
            self._by_column[column] = dict(
                zip(filled.select(self._table.key).iter_rows(), filled["origin"], strict=True)
            )
        return self._by_column[column].get(key)

    def of_each(self, column: str, keys: pl.DataFrame) -> list[str | None]:
        """Where each of many cells came from. `keys` has the table's key columns."""
        key = self._table.key
        keys = keys.select(pl.col(name).cast(self._rows.schema[name]) for name in key)
        found = keys.join(self._filling(column, keys), key, "left", nulls_equal=True, maintain_order="left")
        origins = with_origin(self._snapshot, found).select(
            pl.when(pl.col("line").is_not_null()).then("origin")
        )
        return origins.to_series().to_list()

    def _filling(self, column: str, keys: pl.DataFrame | None = None) -> pl.DataFrame:
        """The last row that fills each cell of a column, since a later delivery replaces an earlier."""
        key, rows = self._table.key, self._rows
        if keys is not None:
            rows = rows.join(keys, key, "semi", nulls_equal=True, maintain_order="left")
        return rows.drop_nulls(column).unique(key, keep="last")


def with_origin(snapshot: Snapshot, rows: pl.DataFrame) -> pl.DataFrame:
    delivery = pl.col("delivery").cast(pl.String)
    used = set(rows["delivery"].unique())
    names = {each.id: each.name for each in snapshot.deliveries if each.id in used}
    origin = pl.concat_str(
        delivery.replace(names),
        ", sheet " + pl.col("sheet"),
        pl.format(", line {} ({})", "line", delivery),
        ignore_nulls=True,
    )
    return rows.with_columns(origin=origin)
