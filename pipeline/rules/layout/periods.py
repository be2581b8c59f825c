"""The periods, with what the whole market shares in each."""

import polars as pl

from pipeline.market import periods, tables
from pipeline.market.validity import strike_by_day
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.workings import Workings
from pipeline.rules.scope import prefixed


def _periods(workings: Workings) -> pl.DataFrame:
    scope = workings.scope
    strikes = strike_by_day(scope.inputs.read(tables.STRIKE_PRICES), scope.days)
    return (
        periods.period_frame(scope.window.periods() if scope.some is None else scope.some)
        .join(scope.read(tables.PRICES), "period_start", "left")
        .join(prefixed(tables.STRIKE_PRICES, strikes), "settlement_day", "left")
        .sort("period_start")
    )


def _pricing_periods(workings: Workings) -> pl.DataFrame:
    scope, period = workings.scope, workings.frame(PERIOD).select("period_start").with_row_index("period")
    return (
        prefixed(tables.PRICING_PERIODS, scope.inputs.read(tables.PRICING_PERIODS, scope.window))
        .join(period, left_on=pl.col("start_time").dt.truncate("30m"), right_on="period_start")
        .sort("start_time")
    )


PERIOD = Level("period", _periods, reads=[tables.PRICES, tables.STRIKE_PRICES])
PRICING_PERIOD = Level(
    "pricing_period",
    _pricing_periods,
    within=[PERIOD],
    reads=[tables.PRICING_PERIODS],
    label=" at {start_time}",
)
