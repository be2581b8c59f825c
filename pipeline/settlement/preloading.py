"""Inputs that are read once for a part, though the checks and each stage ask for them in turn."""

from collections.abc import Collection
from datetime import datetime
from threading import Lock

import polars as pl

from pipeline.market import tables
from pipeline.market.inputs import Inputs
from pipeline.market.periods import TIME, Days, Window
from pipeline.market.schema import Table

_BY_PERIOD = (tables.PRICES, tables.PRICING_PERIODS, tables.UNIT_PERIODS, tables.CMU_PERIODS, tables.TRADES)


class Preloaded:
    def __init__(self, inputs: Inputs, days: Days, standing: dict[str, pl.DataFrame]) -> None:
        """`standing` holds the standing data, and is shared by the parts of a run."""
        self._inputs, self._standing = inputs, standing
        self._window = days.trading_days.trading_window
        self._held: dict[str, pl.DataFrame] = {}
        self._turns = {name: Lock() for name in tables.DELIVERED_TABLES}  # the stages run side by side

    def read(
        self,
        table: Table,
        window: Window | None = None,
        *,
        resources: Collection[str] | None = None,
        periods: Collection[datetime] | None = None,
        columns: Collection[str] | None = None,
    ) -> pl.DataFrame:
        if table not in tables.MARKET_DATA:
            rows = self._load(self._standing, table, None)
        elif table in _BY_PERIOD and table.time and window and self._window.covers(window):
            time = pl.col(table.time)
            rows = self._load(self._held, table, self._window).filter(window.holds(time))
            if periods is not None:
                rows = rows.filter(time.is_in(pl.Series(list(periods), dtype=TIME).implode()))
        else:
            return self._inputs.read(table, window, resources=resources, periods=periods, columns=columns)
        if columns is not None:
            rows = rows.select(name for name in table.names if name in columns or name in table.key)
        if resources is not None and table.resource:
            rows = rows.filter(pl.col(table.resource).is_in(list(resources)))
        return rows.collect(engine="in-memory")

    def _load(self, held: dict[str, pl.DataFrame], table: Table, window: Window | None) -> pl.LazyFrame:
        with self._turns[table.name]:
            if table.name not in held:
                held[table.name] = self._inputs.read(table, window)
        return held[table.name].lazy()
