"""The listed units: on each Trading Day, in each period, and with their trades."""

import numpy as np
import polars as pl

from pipeline.market import periods, tables
from pipeline.market.periods import Days
from pipeline.market.validity import in_force, listed_units
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.numbers import Flags
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.grid import Grid
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.scope import prefixed

_UNIT_DAY = ["unit_id", "trading_day"]


def _unit_days(workings: Workings) -> pl.DataFrame:
    scope = workings.scope
    listed = listed_units(scope.inputs.read(tables.UNITS), scope.trading_days)
    if scope.resources is not None:
        listed = listed.filter(pl.any_horizontal(pl.col("unit_id", "cmu_id").is_in(list(scope.resources))))
    costs = in_force(scope.inputs.read(tables.START_COSTS), scope.trading_days, "unit_id")
    rates = prefixed(tables.EXCHANGE_RATES, scope.inputs.read(tables.EXCHANGE_RATES))
    return (
        listed.join(workings.frame(PERIOD), "trading_day", "semi")
        .join(prefixed(tables.START_COSTS, costs), _UNIT_DAY, "left")
        .join(rates, "trading_day", "left")
        .sort("trading_day", "unit_id")
    )


def unit_grid(workings: Workings) -> Grid:
    return Grid(workings.frame(PERIOD), workings.frame(UNIT_DAY), "unit_id")


def unit_names(workings: Workings) -> list[str] | None:
    """The units to read inputs for, unless those are all."""
    return (
        None if workings.scope.resources is None else workings.frame(UNIT_DAY)["unit_id"].unique().to_list()
    )


def _units(workings: Workings) -> pl.DataFrame:
    grid = workings.laid(unit_grid)
    return (
        workings.frame(PERIOD)
        .select("settlement_day", "period_start")[grid.periods]
        .with_columns(
            workings.frame(UNIT_DAY)["unit_id"].gather(grid.listings),
            period=grid.periods,
            unit_day=grid.listings,
        )
        .hstack(grid.cells(workings.scope.read(tables.UNIT_PERIODS, unit_names(workings))))
    )


def trade_rows(workings: Workings) -> pl.DataFrame:
    """Every row of a listed unit, those of quantity 0 too."""
    grid, rows = workings.laid(unit_grid), workings.scope.read(tables.TRADES, unit_names(workings))
    period, listing = grid.locate(rows)
    return rows.with_columns(unit=grid.row(period, listing), unit_day=listing).filter(listing >= 0)


def trades_loaded(workings: Workings) -> Flags:
    """Whether each unit's trades are loaded for the day. The rest of a day is read only if need be."""
    scope, listed = workings.scope, workings.frame(UNIT_DAY).select(_UNIT_DAY)
    auctions = scope.inputs.read(tables.DAY_AHEAD_RESULTS)["trading_day"]
    loaded: Flags = np.array(listed["trading_day"].is_in(auctions.implode()), bool)
    loaded[workings.laid(trade_rows)["unit_day"].to_numpy()] = True
    unseen = listed.with_row_index().filter(~loaded)
    if not unseen.is_empty():
        days = unseen["trading_day"].unique().sort()
        window = Days(days[0], days[-1]).trading_window
        rest = periods.period_frame(window.periods()).filter(pl.col("trading_day").is_in(days.implode()))
        if scope.some is None:
            rest = rest.filter(~scope.window.holds(pl.col("period_start")))
        others = scope.inputs.read(
            tables.TRADES,
            window,
            resources=unseen["unit_id"].unique().to_list(),
            periods=rest["period_start"].to_list(),
            columns=(),
        )
        loaded[unseen.join(others.join(rest, "period_start"), _UNIT_DAY, "semi")["index"].to_numpy()] = True
    return loaded


TRADE_LABEL = " of {unit_id}'s {market} trade {trade_id}"

UNIT_DAY = Level("unit_day", _unit_days, reads=[tables.UNITS])
UNIT = Level("unit", _units, within=[PERIOD, UNIT_DAY], reads=[tables.UNIT_PERIODS], index="u")
TRADE = Level(
    "trade",
    lambda workings: workings.laid(trade_rows).filter(pl.col("trades.quantity") != 0),
    within=[UNIT],
    reads=[tables.TRADES, tables.DAY_AHEAD_RESULTS],
    label=TRADE_LABEL,
)
