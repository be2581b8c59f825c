"""The rows that are judged: those of listed units and their CMUs, each on the days that it touches."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from pipeline.market import tables
from pipeline.market.inputs import Inputs
from pipeline.market.periods import PERIOD, Days, period_frame
from pipeline.market.schema import Table
from pipeline.market.validity import listed_units

_RESOURCES = ("unit_id", "cmu_id")


@dataclass(frozen=True)
class Listing:
    inputs: Inputs
    days: Days

    @cached_property
    def units(self) -> pl.DataFrame:
        """A row per listed unit and Trading Day."""
        return listed_units(self.inputs.read(tables.UNITS), self.days.trading_days)

    @cached_property
    def _periods(self) -> pl.DataFrame:
        return period_frame(self.days.window.periods())

    def market_data(self, table: Table, columns: Collection[str]) -> pl.LazyFrame:
        """Give the table's rows, each with its Settlement Day and Trading Day."""
        resources = self._names[table.resource] if table.resource else None
        rows = self.inputs.read(table, self.days.window, resources=resources, columns=columns)
        # Looked up by position: a time zone, or a join, takes many times as long.
        since = (pl.col(str(table.time)) - self.days.window.start).dt.total_microseconds()
        position = (since // (PERIOD // PERIOD.resolution)).clip(lower_bound=0)
        dated = rows.lazy().with_columns(
            pl.lit(self._periods[day]).gather(position) for day in ("settlement_day", "trading_day")
        )
        return self.only_listed(table, dated)

    def only_listed(self, table: Table, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Keep the rows whose unit or CMU is listed on their `trading_day`."""
        if table.resource is None:
            return rows
        listed = self._listed[table.resource]
        if len(listed) == len(self._names[table.resource]) * len(self.days.trading_days):
            return rows
        return rows.join(listed.lazy(), on=listed.columns, how="semi")

    def standing_data(self, table: Table) -> pl.DataFrame:
        """Give the table's rows for the units or CMUs that are listed on any of the days."""
        return self.inputs.read(table, resources=self._names[table.resource] if table.resource else None)

    def by_settlement_day(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Each row of a Trading Day on both its Settlement Days: it begins at 23:00 the day before."""
        day = pl.col("trading_day")
        both = [rows.with_columns(settlement_day=day - pl.duration(days=back)) for back in (0, 1)]
        return pl.concat(both).filter(self.days.holds(pl.col("settlement_day")))

    @cached_property
    def _listed(self) -> dict[str, pl.DataFrame]:
        return {name: self.units.select(name, "trading_day").drop_nulls().unique() for name in _RESOURCES}

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        return {name: listed[name].unique().to_list() for name, listed in self._listed.items()}
