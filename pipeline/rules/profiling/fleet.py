"""The units that are profiled together, and what is read for them once."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from pipeline.market.inputs import Inputs
from pipeline.market.periods import DAY, MARKET_OPENING, Days, Window, billing_period_of, day_start
from pipeline.market.schema import Table
from pipeline.market.tables import ACCEPTANCES, INSTRUCTIONS, RAMP_RATES
from pipeline.rules.profiling.instructions import Instructions
from pipeline.rules.profiling.timeline import ticks

# No look-back goes further, so that each has an end.
EARLIEST = day_start(MARKET_OPENING - 30 * DAY)


@dataclass(frozen=True)
class Fleet:
    """The units that are profiled together. In each frame, `unit` is a position in `units`."""

    inputs: Inputs
    units: list[str]
    end: datetime  # of the last day's Billing Period, since a start is followed that far
    ramp_rates: pl.DataFrame
    instructions: Instructions
    acceptances: pl.DataFrame

    @classmethod
    def of(cls, inputs: Inputs, days: Days, listed: set[str], priced: set[str]) -> "Fleet":
        """Gather the `priced` units, and the `listed` ones that have acceptances or a dispatch profile."""
        rates, last_week = inputs.read(RAMP_RATES, resources=listed), billing_period_of(days.last)
        # Whole Trading Days, since a row anywhere in one loads it.
        trading_days = Days(days.first, last_week.last).trading_days
        acceptances = inputs.read(ACCEPTANCES, trading_days.trading_window, resources=listed)
        instructions = inputs.read(INSTRUCTIONS, resources=priced | set(rates["unit_id"]))
        units = sorted(priced.union(instructions["unit_id"].unique(), acceptances["unit_id"].unique()))
        end = last_week.window.end
        return cls(
            inputs,
            units,
            end,
            _numbered(rates, units),
            Instructions(_numbered(instructions, units), len(units), ticks(end)),
            _numbered(acceptances, units),
        )

    def read(self, table: Table, window: Window, columns: Collection[str] | None = None) -> pl.DataFrame:
        return _numbered(self.inputs.read(table, window, resources=self.units, columns=columns), self.units)


def _numbered(rows: pl.DataFrame, units: list[str]) -> pl.DataFrame:
    number = pl.col("unit_id").cast(pl.Enum(units), strict=False).to_physical().cast(pl.Int64)
    return rows.with_columns(unit=number).drop("unit_id").drop_nulls("unit")
