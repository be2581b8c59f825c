"""What the suites see of standing data: a row for each Settlement Day on which it has an effect."""

from dataclasses import replace

import polars as pl

from pipeline.market import tables
from pipeline.market.periods import billing_period, capacity_year
from pipeline.market.schema import COUNT, DATE, HOURS, Table
from pipeline.market.validity import in_force, strike_by_day
from pipeline.settlement.checks.listing import Listing
from pipeline.settlement.checks.views import DAY, Measure, View

_NO_END = pl.lit(None, pl.Date).alias("valid_to")
_SHARED = {"cmu_kinds": "kind", "cmu_participants": "participant", "cmu_currencies": "currency"}
_AGREEMENT = [
    Measure(
        name, COUNT, pl.col(name), ("unit_id", column), called=f"the number of {name.removeprefix('cmu_')}"
    )
    for name, column in _SHARED.items()
]
_NO_XRCD = Measure("lacks_xrcd", COUNT, (pl.col("sterling") & pl.col("xrcd").is_null()).cast(pl.Int64))
_WARM_SPAN = Measure(
    "hours_warm",
    HOURS,
    pl.col("warm_hours") - pl.col("hot_hours"),
    ("hot_hours", "warm_hours"),
    called="warm_hours less hot_hours",
)
_DATED = Measure("dated", DATE, pl.col("dated"))
_DAYS_AFTER = Measure(
    "days_after",
    COUNT,
    (pl.col("date") - pl.col("last_day")).dt.total_days(),
    ("last_day", "date"),
    called="the number of days from last_day to date",
)


def views(listing: Listing) -> list[View]:
    read = listing.standing_data

    def view(table: Table, rows: pl.DataFrame, *measures: Measure, shown: tuple[str, ...] = ()) -> View:
        dated = rows.lazy()
        if "settlement_day" not in rows:
            dated = listing.by_settlement_day(listing.only_listed(table, dated))
        return View(table, lambda columns: dated, measures, shown)

    def valid(table: Table) -> pl.DataFrame:
        return in_force(read(table), listing.days.trading_days, table.resource)

    return [
        view(replace(tables.UNITS, resource="cmu_id"), _units_of_cmus(listing), *_AGREEMENT),
        view(tables.STRIKE_PRICES, strike_by_day(read(tables.STRIKE_PRICES), listing.days)),
        view(tables.CAPACITY_REGISTER, _contracts(listing), _NO_XRCD, shown=("contract_id",)),
        view(tables.CAPACITY_UNITS, valid(tables.CAPACITY_UNITS), shown=("valid_from",)),
        view(tables.START_COSTS, valid(tables.START_COSTS), _WARM_SPAN, shown=("valid_from",)),
        view(tables.RAMP_RATES, _ramp_rates(listing), shown=("valid_from", "from_mw")),
        view(tables.EXCHANGE_RATES, read(tables.EXCHANGE_RATES), shown=("trading_day",)),
        view(tables.OPENING_BALANCES, _balances(listing), _DATED, shown=("dated",)),
        view(tables.CALENDAR, _calendar(listing), _DAYS_AFTER, shown=("event",)),
    ]


def _units_of_cmus(listing: Listing) -> pl.DataFrame:
    """Each unit, with how many kinds, participants and currencies the units of its CMU have."""
    key, units = ["cmu_id", "trading_day"], listing.units.drop_nulls("cmu_id")
    for name, column in _SHARED.items():
        units = units.join(units.unique([*key, column]).group_by(key).agg(pl.len().alias(name)), on=key)
    return units


def _contracts(listing: Listing) -> pl.DataFrame:
    """An entry counts toward the stop-loss limits on every day of the Capacity Years that it overlaps."""
    cmus = listing.units.group_by("cmu_id", "trading_day").agg(sterling=(pl.col("currency") == "GBP").any())
    year = capacity_year(pl.col("trading_day"))
    return (
        listing.standing_data(tables.CAPACITY_REGISTER)
        .join(cmus, on="cmu_id")
        .filter(year.is_between(capacity_year(pl.col("valid_from")), pl.col("valid_to")))
    )


def _ramp_rates(listing: Listing) -> pl.DataFrame:
    rates = listing.standing_data(tables.RAMP_RATES)
    start = pl.col("valid_from")
    earliest = start == start.min().over("unit_id")
    sets = (
        rates.select("unit_id", "valid_from")
        .unique()
        .with_columns(
            _NO_END,
            dated=start,
            valid_from=pl.when(earliest).then(start.clip(upper_bound=listing.days.first)).otherwise(start),
        )
    )
    used = in_force(sets, listing.days.trading_days, "unit_id")
    return used.select("unit_id", "trading_day", valid_from="dated").join(rates, on=["unit_id", "valid_from"])


def _balances(listing: Listing) -> pl.DataFrame:
    """A balance is carried until the CMU's next row, or the end of its Billing Period or Capacity Year."""
    dated = pl.col("dated")
    rows = listing.standing_data(tables.OPENING_BALANCES).rename({"settlement_day": "dated"})
    carried = in_force(rows.with_columns(_NO_END, valid_from=dated), listing.days, "cmu_id", "settlement_day")
    cmus = listing.by_settlement_day(listing.units.lazy()).collect()
    return (
        carried.filter(capacity_year(DAY) == capacity_year(dated))
        .join(cmus, on=["cmu_id", "settlement_day"], how="semi")
        .with_columns(pl.when(billing_period(DAY) == billing_period(dated)).then("cdiffcnpb"))
    )


def _calendar(listing: Listing) -> pl.DataFrame:
    days = pl.Series("settlement_day", list(listing.days)).to_frame()
    return (
        listing.standing_data(tables.CALENDAR)
        .join(days, how="cross")
        .filter(DAY.is_between("first_day", "last_day"))
    )
