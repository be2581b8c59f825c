"""Inputs that are read once for a part, though the checks and each stage ask for them in turn."""

from collections.abc import Collection
from datetime import datetime
from threading import Lock

import polars as pl

from pipeline.market import tables
from pipeline.market.inputs import Inputs
from pipeline.market.periods import TIME, Days, Window
from pipeline.market.schema import Table


def _is_by_period(table: Table) -> bool:
    """Whether each row lies within one period, so that the rows of two windows can be put end to end."""
    return table.time is not None and table[table.time].kind.step is not None


class Preloaded:
    def __init__(self, inputs: Inputs, days: Days, whole: dict[str, pl.DataFrame]) -> None:
        """`whole` holds the tables that are asked for whole, and is shared by the parts of a run."""
        self._inputs, self._whole, self._window = inputs, whole, days.window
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
        def from_inputs(stretch: Window | None) -> pl.DataFrame:
            return self._inputs.read(table, stretch, resources=resources, periods=periods, columns=columns)

        own, beyond = self._window, []
        if table not in tables.MARKET_DATA or (window is None and periods is None):
            rows = self._load(self._whole, table, None)
        elif _is_by_period(table) and table.time and window and (own.covers(window) or window.covers(own)):
            time, rows = pl.col(table.time), self._load(self._held, table, own)
            if not window.covers(own):
                rows = rows.filter(window.holds(time))
            if periods is not None:
                rows = rows.filter(time.is_in(pl.Series(list(periods), dtype=TIME).implode()))
            ends = (Window(window.start, own.start), Window(own.end, window.end))
            beyond = [from_inputs(end) for end in ends if end.start < end.end]
        else:
            return from_inputs(window)
        if columns is not None:
            rows = rows.select(name for name in table.names if name in columns or name in table.key)
        if resources is not None and table.resource:
            rows = rows.filter(pl.col(table.resource).is_in(list(resources)))
        return pl.concat([rows.collect(engine="in-memory"), *beyond])

    def _load(self, held: dict[str, pl.DataFrame], table: Table, window: Window | None) -> pl.LazyFrame:
        with self._turns[table.name]:
            if table.name not in held:
                held[table.name] = self._inputs.read(table, window).rechunk()
        return held[table.name].lazy()
