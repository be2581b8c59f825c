"""The inputs of some periods, laid out as a frame for each level."""

from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from pipeline.market import periods, tables
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days, Window
from pipeline.market.schema import Table
from pipeline.market.validity import in_force, listed_units, strike_by_day
from pipeline.rules.capacity import levels
from pipeline.rules.capacity.grid import Grid
from pipeline.rules.formula.terms import Level
from pipeline.rules.versions import RuleDates

KINDS = pl.Enum(tables.UNIT_KINDS)
_MARKETS = pl.Enum(tables.TRADES["market"].choices)
_CMU_DAY = ["cmu_id", "trading_day"]
_CMU_YEAR = ["cmu_id", "year"]


@dataclass(frozen=True)
class Scope:
    """All the periods of a window, or `some` of them; for all CMUs, or those named."""

    inputs: Inputs
    window: Window
    some: pl.Series | None = None
    cmus: Collection[str] | None = None

    @property
    def trading_days(self) -> Days:
        last = self.window.end - periods.PERIOD
        return Days(periods.trading_day_of(self.window.start), periods.trading_day_of(last))

    def read(self, table: Table, resources: Collection[str] | None = None) -> pl.DataFrame:
        some = None if self.some is None else self.some.to_list()
        return _prefixed(table, self.inputs.read(table, self.window, resources=resources, periods=some))

    def units(self) -> pl.DataFrame:
        """A row for each Trading Day on which a unit is listed in a CMU."""
        listed = listed_units(self.inputs.read(tables.UNITS), self.trading_days).drop_nulls("cmu_id")
        return listed if self.cmus is None else listed.filter(pl.col("cmu_id").is_in(list(self.cmus)))


def price_frames(scope: Scope) -> dict[Level, pl.DataFrame]:
    days = Days(periods.settlement_day_of(scope.window.start), scope.trading_days.last)
    strikes = strike_by_day(scope.inputs.read(tables.STRIKE_PRICES), days)
    period = (
        periods.period_frame(scope.window.periods() if scope.some is None else scope.some)
        .join(scope.read(tables.PRICES), "period_start", "left")
        .join(_prefixed(tables.STRIKE_PRICES, strikes), "settlement_day", "left")
        .sort("period_start")
        .with_row_index(levels.PERIOD.name)
    )
    pricing = (
        _prefixed(tables.PRICING_PERIODS, scope.inputs.read(tables.PRICING_PERIODS, scope.window))
        .with_columns(period_start=pl.col("start_time").dt.truncate("30m"))
        .join(period.select("period_start", "period"), "period_start")
        .sort("start_time")
    )
    return {levels.PERIOD: period, levels.PRICING_PERIOD: pricing}


def all_frames(scope: Scope, rule_dates: RuleDates) -> dict[Level, pl.DataFrame]:
    frames = price_frames(scope)
    day = pl.col("settlement_day")
    period = frames[levels.PERIOD] = frames[levels.PERIOD].with_columns(
        fndds_rule=rule_dates.in_force("fndds", day), qdiffcnp_rule=rule_dates.in_force("qdiffcnp", day)
    )
    units = (
        scope.units()
        .filter(pl.col("kind") != "autoproducer")
        .join(period, "trading_day", "semi")
        .sort("trading_day", "cmu_id", "unit_id")
    )
    frames |= _register_frames(scope, units)
    frames[levels.CMU] = _cmu_frame(scope, period, frames[levels.CMU_DAY])
    return frames | _unit_frames(scope, units, frames)


def _register_frames(scope: Scope, units: pl.DataFrame) -> dict[Level, pl.DataFrame]:
    register = _prefixed(tables.CAPACITY_REGISTER, scope.inputs.read(tables.CAPACITY_REGISTER))
    first, last = pl.col("capacity_register.valid_from"), pl.col("capacity_register.valid_to")
    # The checks block a day on which a CMU's units disagree about these three.
    days = (
        units.group_by(_CMU_DAY, maintain_order=True)
        .agg(pl.first("kind", "participant", "currency"))
        .with_columns(year=periods.capacity_year(pl.col("trading_day")))
    )
    year, year_end = pl.col("year"), pl.col("year").dt.offset_by("1y").dt.offset_by("-1d")
    years = days.select(_CMU_YEAR).unique(maintain_order=True).with_row_index("cmu_year")
    year_entries = (
        years.join(register, "cmu_id")
        .filter(first <= year_end, last >= year, first <= last)
        .with_columns(periods=_periods(pl.max_horizontal(first, year), pl.min_horizontal(last, year_end)))
        .sort("cmu_year", "contract_id")
    )
    registered = pl.when(pl.col("cmu_year").is_in(year_entries["cmu_year"].implode())).then(1)
    capacity = in_force(scope.inputs.read(tables.CAPACITY_UNITS), scope.trading_days, "cmu_id")
    days = (
        days.join(years, _CMU_YEAR, maintain_order="left")
        .join(_prefixed(tables.CAPACITY_UNITS, capacity), _CMU_DAY, "left", maintain_order="left")
        .with_row_index("cmu_day")
    )
    day_entries = (
        days.select("cmu_day", "cmu_year", "trading_day")
        .join(year_entries, "cmu_year", maintain_order="left_right")
        .filter(pl.col("trading_day").is_between(first, last))
    )
    return {
        levels.CMU_YEAR: years.with_columns(
            year_periods=_periods(year, year_end), registered=registered.cast(pl.Int64)
        ),
        levels.YEAR_ENTRY: year_entries,
        levels.CMU_DAY: days,
        levels.DAY_ENTRY: day_entries,
    }


def _periods(first: pl.Expr, last: pl.Expr) -> pl.Expr:
    span = periods.trading_day_begins(last.dt.offset_by("1d")) - periods.trading_day_begins(first)
    return span.dt.total_minutes() // 30


def _cmu_frame(scope: Scope, period: pl.DataFrame, cmu_days: pl.DataFrame) -> pl.DataFrame:
    grid = Grid(period, cmu_days, "cmu_id")
    retired = (pl.col("kind") == "dsu") & (pl.col("fndds_rule") == "retired")
    listed = cmu_days.select("cmu_id", "cmu_day", "cmu_year", pl.col("kind").cast(KINDS))
    return (
        period.select("period", "period_start", "settlement_day", "fndds_rule")[grid.periods]
        .hstack(listed[grid.listings])
        .hstack(grid.cells(scope.read(tables.CMU_PERIODS, scope.cmus)))
        .with_columns(kind=pl.when(retired).then(pl.lit("generator", KINDS)).otherwise("kind"))
    )


def _unit_frames(
    scope: Scope, units: pl.DataFrame, frames: dict[Level, pl.DataFrame]
) -> dict[Level, pl.DataFrame]:
    names = None if scope.cmus is None else units["unit_id"].unique().to_list()
    grid = Grid(frames[levels.PERIOD], units, "unit_id")
    # Units come in the order of their CMUs, so a CMU's row is counted off at its first unit.
    opens = units.select(pl.struct(_CMU_DAY).is_first_distinct()).to_series()
    unit = (
        frames[levels.PERIOD]
        .select("period", "period_start")[grid.periods]
        .with_columns(units["unit_id"].gather(grid.listings), cmu=opens.gather(grid.listings).cum_sum() - 1)
        .hstack(grid.cells(scope.read(tables.UNIT_PERIODS, names)))
    )
    trades = scope.read(tables.TRADES, names)
    trades = trades.with_columns(unit=grid.rows_of(trades)).drop_nulls("unit")
    loaded = _loaded(scope, units, grid.listings.gather(trades["unit"]).unique())
    trade = trades.filter(pl.col("trades.quantity") != 0).with_columns(pl.col("market").cast(_MARKETS))
    trade = trade.hstack(unit.select("cmu", "period")[trade["unit"]])
    within_day = trade.filter(pl.col("market") != "DA").sort(
        "cmu", "trades.traded_at", "market", "trade_id", "unit_id"
    )
    return {
        levels.UNIT: unit.with_columns(loaded=loaded.gather(grid.listings)),
        levels.TRADE: trade,
        levels.WITHIN_DAY_TRADE: within_day,
    }


def _loaded(scope: Scope, units: pl.DataFrame, seen: pl.Series) -> pl.Series:
    """1 for each unit and Trading Day whose trades are loaded. The rest of a day is read only if need be."""
    auctions = scope.inputs.read(tables.DAY_AHEAD_RESULTS)["trading_day"]
    rows = units.select("unit_id", "trading_day").with_row_index("unit_day")
    unseen = rows.filter(
        ~pl.col("unit_day").is_in(seen.implode()), ~pl.col("trading_day").is_in(auctions.implode())
    )
    if not unseen.is_empty():
        days = unseen["trading_day"].unique().sort()
        whole = periods.period_frame(Days(days[0], days[-1]).trading_window.periods())
        rest = whole.filter(pl.col("trading_day").is_in(days.implode()))
        if scope.some is None:
            rest = rest.filter(~scope.window.holds(pl.col("period_start")))
        others = scope.inputs.read(
            tables.TRADES,
            Days(days[0], days[-1]).trading_window,
            resources=unseen["unit_id"].unique().to_list(),
            periods=rest["period_start"].to_list(),
            columns=(),
        )
        unseen = unseen.join(others.join(rest, "period_start"), ["unit_id", "trading_day"], "anti")
    return pl.repeat(1, rows.height, dtype=pl.Int64, eager=True).scatter(unseen["unit_day"], None)


def _prefixed(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Its cells as `table.column`, which is how a formula's inputs are named."""
    return rows.rename(
        {name: f"{table.name}.{name}" for name in rows.columns if name in table and not table[name].key}
    )
