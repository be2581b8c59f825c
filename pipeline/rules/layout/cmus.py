"""The Capacity Market Units: in each Capacity Year, Trading Day and period, with their register entries."""

import numpy as np
import polars as pl

from pipeline.market import periods, tables
from pipeline.market.validity import in_force
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.numbers import Rows
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.grid import Grid
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.units import TRADE, TRADE_LABEL, UNIT, UNIT_DAY
from pipeline.rules.scope import prefixed

SETTLED_KINDS = ("generator", "dsu", "interconnector")

_CMU_DAY, _CMU_YEAR = ["cmu_id", "trading_day"], ["cmu_id", "year"]
_FIRST, _LAST = pl.col("capacity_register.valid_from"), pl.col("capacity_register.valid_to")
_YEAR, _YEAR_END = pl.col("year"), pl.col("year").dt.offset_by("1y").dt.offset_by("-1d")


def _members(workings: Workings) -> pl.DataFrame:
    """The days of units that make up a CMU."""
    units = workings.frame(UNIT_DAY).with_row_index("unit_day")
    units = units.filter(pl.col("cmu_id").is_not_null(), pl.col("kind").is_in(SETTLED_KINDS))
    if workings.scope.resources is not None:
        units = units.filter(pl.col("cmu_id").is_in(list(workings.scope.resources)))
    return units.with_columns(year=periods.capacity_year(pl.col("trading_day")))


def _years(workings: Workings) -> pl.DataFrame:
    years = workings.laid(_members).select(_CMU_YEAR).unique().sort(_CMU_YEAR)
    return years.with_columns(year_periods=_periods(_YEAR, _YEAR_END))


def _year_entries(workings: Workings) -> pl.DataFrame:
    register = prefixed(tables.CAPACITY_REGISTER, workings.scope.inputs.read(tables.CAPACITY_REGISTER))
    return (
        workings.frame(CMU_YEAR)
        .with_row_index("cmu_year")
        .join(register, "cmu_id")
        .filter(_FIRST <= _YEAR_END, _LAST >= _YEAR, _FIRST <= _LAST)
        .with_columns(periods=_periods(pl.max_horizontal(_FIRST, _YEAR), pl.min_horizontal(_LAST, _YEAR_END)))
        .sort("cmu_year", "contract_id")
    )


def _periods(first: pl.Expr, last: pl.Expr) -> pl.Expr:
    span = periods.trading_day_begins(last.dt.offset_by("1d")) - periods.trading_day_begins(first)
    return span.dt.total_minutes() // 30


def _days(workings: Workings) -> pl.DataFrame:
    scope = workings.scope
    capacity = in_force(scope.inputs.read(tables.CAPACITY_UNITS), scope.trading_days, "cmu_id")
    # The checks stop a CMU whose units disagree about their kind, participant or currency.
    return (
        workings.laid(_members)
        .unique(_CMU_DAY, keep="first")
        .select(*_CMU_DAY, "year", "kind", "participant", "currency", "exchange_rates.gbp_per_eur")
        .join(workings.frame(CMU_YEAR).select(_CMU_YEAR).with_row_index("cmu_year"), _CMU_YEAR)
        .join(prefixed(tables.CAPACITY_UNITS, capacity), _CMU_DAY, "left")
        .sort("trading_day", "cmu_id")
    )


def _day_entries(workings: Workings) -> pl.DataFrame:
    return (
        workings.frame(CMU_DAY)
        .select("cmu_year", "trading_day")
        .with_row_index("cmu_day")
        .join(workings.frame(YEAR_ENTRY), "cmu_year", maintain_order="left_right")
        .filter(pl.col("trading_day").is_between(_FIRST, _LAST))
    )


def _grid(workings: Workings) -> Grid:
    return Grid(workings.frame(PERIOD), workings.frame(CMU_DAY), "cmu_id")


def _cmus(workings: Workings) -> pl.DataFrame:
    grid = workings.laid(_grid)
    return (
        workings.frame(PERIOD)
        .select("settlement_day", "period_start")[grid.periods]
        .with_columns(
            workings.frame(CMU_DAY)["cmu_id"].gather(grid.listings),
            period=grid.periods,
            cmu_day=grid.listings,
        )
        .hstack(grid.cells(workings.scope.read(tables.CMU_PERIODS, workings.scope.resources)))
    )


def _cmu_of_unit(workings: Workings) -> Rows:
    days = workings.frame(CMU_DAY).select(_CMU_DAY).with_row_index("cmu_day")
    members = workings.laid(_members).join(days, _CMU_DAY)
    cmu_day = np.full(workings.height(UNIT_DAY), -1)
    cmu_day[members["unit_day"].to_numpy()] = members["cmu_day"].to_numpy()
    return workings.laid(_grid).row(workings.links(UNIT, PERIOD), cmu_day[workings.links(UNIT, UNIT_DAY)])


def _within_day_trades(workings: Workings) -> pl.DataFrame:
    trades = workings.frame(TRADE).with_columns(cmu=workings.links(TRADE, CMU))
    return trades.filter(pl.col("market") != "DA", pl.col("cmu") >= 0).sort(
        "cmu", "trades.traded_at", pl.col("market") == "BM", "trade_id", "unit_id"
    )


_ENTRY = " of {contract_id}"

CMU_YEAR = Level("cmu_year", _years, reads=[tables.UNITS])
# A register entry that overlaps the Capacity Year, and one that covers the Trading Day.
YEAR_ENTRY = Level(
    "year_entry", _year_entries, within=[CMU_YEAR], reads=[tables.CAPACITY_REGISTER], index="n", label=_ENTRY
)
CMU_DAY = Level("cmu_day", _days, within=[CMU_YEAR], reads=[tables.UNITS])
DAY_ENTRY = Level(
    "day_entry", _day_entries, within=[CMU_DAY], reads=[tables.CAPACITY_REGISTER], index="n", label=_ENTRY
)
CMU = Level("cmu", _cmus, within=[PERIOD, CMU_DAY], reads=[tables.CMU_PERIODS])
UNIT.leads_to(CMU, _cmu_of_unit)
# An ID or BM trade, in the order in which they count.
WITHIN_DAY_TRADE = Level("within_day_trade", _within_day_trades, within=[CMU], index="k", label=TRADE_LABEL)
