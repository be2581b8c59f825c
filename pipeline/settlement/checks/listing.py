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


@dataclass(frozen=True)
class Listing:
    inputs: Inputs
    days: Days

    @cached_property
    def units(self) -> pl.DataFrame:
        """A row per listed unit and Trading Day."""
        return listed_units(self.inputs.read(tables.UNITS), self.days.trading_days)

    def market_data(self, table: Table, columns: Collection[str], days: Days | None) -> pl.LazyFrame:
        """Its rows, each with its Settlement Day and Trading Day."""
        window = (days or self.days).window
        resources = self.units[table.resource].drop_nulls().unique() if table.resource else None
        rows = self.inputs.read(
            table, window, resources=None if resources is None else resources.to_list(), columns=columns
        )
        # Looked up by position: a time zone, or a join, takes many times as long.
        periods = period_frame(window.periods())
        since = (pl.col(str(table.time)) - window.start).dt.total_microseconds()
        position = (since // (PERIOD // PERIOD.resolution)).clip(lower_bound=0)
        dated = rows.lazy().with_columns(
            pl.lit(periods[day]).gather(position) for day in ("settlement_day", "trading_day")
        )
        if resources is None or len(self._listed(table)) == len(resources) * len(self.days.trading_days):
            return dated
        return self.only_listed(table, dated)

    def only_listed(self, table: Table, rows: pl.LazyFrame) -> pl.LazyFrame:
        """The rows whose unit or CMU is listed on their `trading_day`."""
        if table.resource is None:
            return rows
        listed = self._listed(table)
        return rows.join(listed.lazy(), on=listed.columns, how="semi")

    def by_settlement_day(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Each row of a Trading Day on both its Settlement Days: it begins at 23:00 the day before."""
        day = pl.col("trading_day")
        both = [rows.with_columns(settlement_day=day - pl.duration(days=back)) for back in (0, 1)]
        return pl.concat(both).filter(self.days.holds(pl.col("settlement_day")))

    def _listed(self, table: Table) -> pl.DataFrame:
        return self.units.select(table.resource, "trading_day").drop_nulls().unique()
