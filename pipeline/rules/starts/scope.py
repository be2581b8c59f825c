"""The units that the stage works on, and their standing data."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from pipeline.market.inputs import Inputs
from pipeline.market.periods import DAY, MARKET_OPENING, PERIOD, Days, Window, billing_period_of, day_start
from pipeline.market.schema import Table
from pipeline.market.tables import ACCEPTANCES, INSTRUCTIONS, RAMP_RATES, START_COSTS, UNITS
from pipeline.market.validity import in_force, listed_units
from pipeline.rules.starts.instructions import Instructions
from pipeline.rules.starts.timeline import ticks

# No look-back goes further, so that each has an end.
EARLIEST = day_start(MARKET_OPENING - 30 * DAY)


@dataclass(frozen=True)
class Scope:
    """In each frame, `unit` is a position in `units`."""

    inputs: Inputs
    days: Days
    units: list[str]
    standing: pl.DataFrame  # a row per listed unit and Trading Day, with its start costs if it has any
    ramp_rates: pl.DataFrame
    instructions: Instructions
    acceptances: pl.DataFrame

    @classmethod
    def of(cls, inputs: Inputs, days: Days, only: Collection[str] | None = None) -> "Scope":
        """The listed units that have start costs, acceptances or a dispatch profile."""
        listed = listed_units(inputs.read(UNITS, resources=only), days.trading_days)
        names = set(listed["unit_id"].unique())
        costs = in_force(inputs.read(START_COSTS, resources=names), days.trading_days, "unit_id")
        rates = inputs.read(RAMP_RATES, resources=names)
        # Whole Trading Days, since a row anywhere in one loads it.
        last_week = billing_period_of(days.last)
        trading_days = Days(days.first, last_week.last).trading_days
        acceptances = inputs.read(ACCEPTANCES, trading_days.trading_window, resources=names)
        costed = set(costs["unit_id"].unique())
        instructions = inputs.read(INSTRUCTIONS, resources=costed | set(rates["unit_id"]))
        units = sorted(costed.union(instructions["unit_id"].unique(), acceptances["unit_id"].unique()))
        standing = listed.select("unit_id", "trading_day", "participant", "currency").join(
            costs.drop("valid_to"), on=["unit_id", "trading_day"], how="left"
        )
        return cls(
            inputs,
            days,
            units,
            _numbered(standing, units),
            _numbered(rates, units),
            Instructions(_numbered(instructions, units), len(units), ticks(last_week.window.end)),
            _numbered(acceptances, units),
        )

    @property
    def end(self) -> datetime:
        """A PPOP is followed to the end of its Billing Period."""
        return billing_period_of(self.days.last).window.end

    def read(self, table: Table, window: Window, columns: Collection[str] | None = None) -> pl.DataFrame:
        return _numbered(self.inputs.read(table, window, resources=self.units, columns=columns), self.units)

    def unit_id(self) -> pl.Expr:
        return pl.lit(pl.Series("unit_id", self.units, pl.String)).gather(pl.col("unit"))


def slot(window: Window, time: str = "period_start") -> pl.Expr:
    """The row of a unit and time, among all the window's periods for one unit after another."""
    period = (pl.col(time) - window.start).dt.total_microseconds() // (PERIOD // PERIOD.resolution)
    return (pl.col("unit") * ((window.end - window.start) // PERIOD) + period).alias("slot")


def _numbered(rows: pl.DataFrame, units: list[str]) -> pl.DataFrame:
    number = pl.col("unit_id").cast(pl.Enum(units), strict=False).to_physical().cast(pl.Int64)
    return rows.with_columns(unit=number).drop("unit_id").drop_nulls("unit")
