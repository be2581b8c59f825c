"""Generators in periods above the strike price, where a missing balancing trade costs money."""

from functools import partial

import polars as pl

from pipeline.market import exact, tables
from pipeline.market.periods import PERIOD, Days, trading_day
from pipeline.market.schema import MWH, Table
from pipeline.market.validity import strike_by_day
from pipeline.rules.versions import RuleDates
from pipeline.settlement.checks.listing import Listing
from pipeline.settlement.checks.views import DAY, Measure, View

_KEY = tables.UNIT_PERIODS.key
_EVENTS = Table(
    tables.UNIT_PERIODS.name,
    "A row per unit of a generator CMU and period with PIMB > PSTR.",
    tuple(tables.UNIT_PERIODS[name] for name in (*_KEY, "qd", "qex")),
    time="period_start",
    resource="unit_id",
)
_UNTRADED = Measure(
    "qd_without_bm_trade",
    MWH,
    pl.when(pl.col("bm_trade").not_()).then(pl.col("qd") - pl.col("qex")),
    shown=("qd", "qex"),
)


def view(listing: Listing, rule_dates: RuleDates) -> View:
    rows = _rows(listing, rule_dates).lazy()
    return View(_EVENTS, lambda columns: rows, (_UNTRADED,))


def _rows(listing: Listing, rule_dates: RuleDates) -> pl.DataFrame:
    retired = (pl.col("kind") == "dsu") & (rule_dates.in_force("fndds", DAY) == "retired")
    units = (
        _above_strike(listing)
        .join(listing.units.drop_nulls("cmu_id"), on="trading_day")
        .filter((pl.col("kind") == "generator") | retired)
    )
    read = partial(
        listing.inputs.read, window=listing.days.window, periods=units["period_start"].unique().to_list()
    )
    ex_ante = pl.col("market") != "BM"
    traded = (
        read(tables.TRADES, columns=["quantity"])
        .group_by(_KEY)
        .agg(
            traded=pl.col("quantity").filter(ex_ante).sum(),
            bm_trade=(~ex_ante & (pl.col("quantity") != 0)).any(),
        )
    )
    rows = (
        units.join(read(tables.UNIT_PERIODS, columns=["qd", "qex"]), on=_KEY)
        .join(traded, on=_KEY, how="left")
        .with_columns(pl.coalesce("qex", "traded"), pl.col("bm_trade").fill_null(False))
    )
    return _zero_where_loaded(listing, rows)


def _above_strike(listing: Listing) -> pl.DataFrame:
    read, days, price = listing.inputs.read, listing.days, pl.col("price")
    means = (
        read(tables.PRICING_PERIODS, days.window)
        .group_by(period_start=pl.col("start_time").dt.truncate(PERIOD))
        .agg(total=pl.when(price.count() == 6).then(price.sum()))
    )
    return (
        listing.periods.join(read(tables.PRICES, days.window), on="period_start", how="left")
        .join(means, on="period_start", how="left")
        .join(strike_by_day(read(tables.STRIKE_PRICES), days), on="settlement_day")
        .filter(pl.coalesce("pimb", exact.divide(pl.col("total"), 6)) > pl.col("pstr"))
        .select("period_start", "settlement_day", "trading_day")
    )


def _zero_where_loaded(listing: Listing, rows: pl.DataFrame) -> pl.DataFrame:
    """A unit with no trade in the period has a QEX of 0, if its trades for the Trading Day are loaded."""
    unknown = rows.filter(pl.col("qex").is_null(), pl.col("qd").is_not_null())
    if unknown.is_empty():
        return rows
    window = Days(*unknown.select(first=pl.min("trading_day"), last=pl.max("trading_day")).row(0))
    trades = listing.inputs.read(
        tables.TRADES, window.trading_window, resources=unknown["unit_id"].unique().to_list(), columns=[]
    )
    loaded = trades.select("unit_id", trading_day=trading_day(pl.col("period_start")), zero=0).unique()
    auctioned = pl.col("trading_day").is_in(
        listing.inputs.read(tables.DAY_AHEAD_RESULTS)["trading_day"].implode()
    )
    return rows.join(loaded, on=["unit_id", "trading_day"], how="left").with_columns(
        pl.coalesce("qex", "zero", pl.when(auctioned).then(0))
    )
