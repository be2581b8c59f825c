"""What the suites see of standing data: a row for each Settlement Day on which it has an effect."""

from dataclasses import replace

import polars as pl

from pipeline.market import tables
from pipeline.market.periods import Days, billing_period, capacity_year, settlement_day
from pipeline.market.schema import COUNT, DATE, HOURS, Table
from pipeline.market.validity import in_force, strike_by_day
from pipeline.settlement.checks.listing import Listing
from pipeline.settlement.checks.views import DAY, Measure, View

_SHARED = {"cmu_kinds": "kind", "cmu_participants": "participant", "cmu_currencies": "currency"}
_AGREEMENT = [Measure(name, COUNT, pl.col(name)) for name in _SHARED]
_HAS_NO_CMU = pl.col("kind").is_in(["supplier", "assetless"])
_STRAY_CMU = Measure("stray_cmu", COUNT, (_HAS_NO_CMU & pl.col("cmu_id").is_not_null()).cast(pl.Int64))
_NO_XRCD = Measure("lacks_xrcd", COUNT, (pl.col("sterling") & pl.col("xrcd").is_null()).cast(pl.Int64))
_WARM_SPAN = Measure("hours_warm", HOURS, pl.col("warm_hours") - pl.col("hot_hours"))
_DATED = Measure("dated", DATE, pl.col("dated"))
_DAYS_AFTER = Measure("days_after", COUNT, (pl.col("date") - pl.col("last_day")).dt.total_days())


def views(listing: Listing) -> list[View]:
    read = listing.standing_data

    def view(table: Table, rows: pl.DataFrame, *measures: Measure, shown: tuple[str, ...] = ()) -> View:
        dated = rows.lazy()
        if "settlement_day" not in rows:
            dated = listing.by_settlement_day(listing.only_listed(table, dated))
            if "trading_day" not in table:
                # A Settlement Day has two Trading Days, and a row that holds on both is one row.
                dated = dated.drop("trading_day").unique(maintain_order=True)
        return View(table, lambda columns: dated, measures, shown)

    def valid(table: Table) -> pl.DataFrame:
        return in_force(read(table), listing.days.trading_days, table.resource)

    return [
        view(tables.UNITS, listing.units, _STRAY_CMU),
        view(replace(tables.UNITS, resource="cmu_id"), _units_of_cmus(listing), *_AGREEMENT),
        view(tables.STRIKE_PRICES, strike_by_day(read(tables.STRIKE_PRICES), listing.days)),
        view(tables.CAPACITY_REGISTER, _contracts(listing), _NO_XRCD, shown=("contract_id",)),
        view(tables.CAPACITY_UNITS, valid(tables.CAPACITY_UNITS), shown=("valid_from",)),
        view(tables.START_COSTS, valid(tables.START_COSTS), _WARM_SPAN, shown=("valid_from",)),
        view(tables.RAMP_RATES, _ramp_rates(listing), shown=("valid_from", "from_mw")),
        view(tables.OFFERS, _offers(listing), shown=("cod", "up_to_mw")),
        view(tables.EXCHANGE_RATES, read(tables.EXCHANGE_RATES), shown=("trading_day",)),
        view(tables.OPENING_BALANCES, _balances(listing), _DATED, shown=("dated",)),
        view(tables.CALENDAR, _calendar(listing), _DAYS_AFTER, shown=("event",)),
    ]


def _units_of_cmus(listing: Listing) -> pl.DataFrame:
    """Each unit, with how many kinds, participants and currencies the units of its CMU have."""
    key, units = ["cmu_id", "trading_day"], listing.units.drop_nulls("cmu_id").filter(~_HAS_NO_CMU)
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
    """The earliest set also serves the days before it."""
    start, rows = pl.col("valid_from"), listing.standing_data(tables.RAMP_RATES)
    first = pl.when(start > start.min().over("unit_id")).then(start).alias("trading_day")
    last = start.shift(-1).over("unit_id") - pl.duration(days=1)
    return _sets(rows, ["unit_id", "valid_from"], first, last, listing.days.trading_days)


def _offers(listing: Listing) -> pl.DataFrame:
    start, rows = pl.col("start_time"), listing.standing_data(tables.OFFERS)
    first = settlement_day(start).alias("settlement_day")
    last = settlement_day(start.shift(-1).over("unit_id", "cod") - pl.duration(microseconds=1))
    return _sets(rows, ["unit_id", "cod", "start_time"], first, last, listing.days)


def _sets(rows: pl.DataFrame, key: list[str], first: pl.Expr, last: pl.Expr, days: Days) -> pl.DataFrame:
    """Each set's rows on each of its days, in a column named as `first` is. An empty end is open."""
    span = pl.date_ranges(pl.max_horizontal(first, days.first), pl.min_horizontal(last, days.last))
    sets, day = rows.select(key).unique().sort(key).with_columns(span), first.meta.output_name()
    return sets.explode(day).drop_nulls(day).join(rows, on=key, maintain_order="left_right")


def _balances(listing: Listing) -> pl.DataFrame:
    """A balance is carried until the CMU's next row, or the end of its Billing Period or Capacity Year."""
    dated = pl.col("dated")
    rows = listing.standing_data(tables.OPENING_BALANCES).rename({"settlement_day": "dated"})
    open_ended = rows.with_columns(valid_from=dated, valid_to=pl.lit(None, pl.Date))
    carried = in_force(open_ended, listing.days, "cmu_id", "settlement_day")
    cmus = listing.by_settlement_day(listing.units.lazy()).collect()
    return (
        carried.filter(capacity_year(DAY) == capacity_year(dated))
        .join(cmus, on=["cmu_id", "settlement_day"], how="semi")
        .with_columns(pl.when(billing_period(DAY) == billing_period(dated)).then("cdiffcnpb"))
    )


def _calendar(listing: Listing) -> pl.DataFrame:
    rows = listing.standing_data(tables.CALENDAR)
    each_day = rows.join(pl.DataFrame({"settlement_day": list(listing.days)}), how="cross")
    return each_day.filter(DAY.is_between("first_day", "last_day"))
