"""What the suites see of market data, and of the deliveries that brought it."""

from collections.abc import Collection, Iterable
from functools import partial

import polars as pl

from pipeline.market import exact, tables
from pipeline.market.periods import Days, settlement_day_begins
from pipeline.market.schema import COUNT, DATE, MW, MWH, TEXT, Column, Table
from pipeline.market.validity import in_force
from pipeline.settlement.checks.listing import Listing
from pipeline.settlement.checks.views import DAY, Measure, View
from pipeline.store.deliveries import Delivery

DELIVERIES = Table(
    "deliveries",
    "A row per delivery and Settlement Day that it has market data for.",
    (
        Column("settlement_day", DATE, "The Settlement Day.", key=True),
        Column("delivery", TEXT, "Its id.", key=True),
        Column("file", TEXT, "The file's name."),
        Column("cut_short", COUNT, "1 for a SEMO export that has as many rows as the website allows."),
    ),
)

_AVAILABILITY = pl.coalesce("qavailo_mw", "qaa_mw")
_CAPACITY = pl.when(_AVAILABILITY.is_null(), pl.col("qccommiss_mw") > 0).then("qccommiss_mw")
_LENGTH = settlement_day_begins(DAY + pl.duration(days=1)) - settlement_day_begins(DAY)
_MISSING = _LENGTH.dt.total_minutes() // 30 - pl.len().over(DAY)
_PERIODS_MISSING = Measure("periods_missing", COUNT, pl.when(pl.len().over(DAY) > _MISSING).then(_MISSING))
_DISPATCH = [
    Measure("availability_mw", MW, _AVAILABILITY),
    Measure("qccommiss_mw", MW, pl.col("qccommiss_mw")),
    Measure("qd_above_availability", MWH, (pl.col("qd") - exact.divide(_AVAILABILITY, 2)).clip(0)),
    Measure("qd_above_capacity", MWH, (pl.col("qd") - exact.divide(_CAPACITY, 2)).clip(0)),
]
_MEASURES = {tables.PRICES.name: (_PERIODS_MISSING,), tables.UNIT_PERIODS.name: tuple(_DISPATCH)}
_SHOWN = {tables.TRADES.name: ("market",), tables.INSTRUCTIONS.name: ("code",)}


def views(listing: Listing) -> list[View]:
    return [
        View(table, partial(_read, listing, table), _MEASURES.get(table.name, ()), _SHOWN.get(table.name, ()))
        for table in tables.MARKET_DATA
    ]


def _read(listing: Listing, table: Table, columns: Collection[str]) -> pl.LazyFrame:
    rows = listing.market_data(table, columns)
    if "qccommiss_mw" in columns:
        capacity = in_force(listing.standing_data(tables.CAPACITY_UNITS), listing.days.trading_days, "cmu_id")
        key = ["unit_id", "trading_day"]
        of_units = listing.units.join(capacity, on=["cmu_id", "trading_day"]).select(*key, "qccommiss_mw")
        rows = rows.join(of_units.lazy(), on=key, how="left", maintain_order="left")
    return rows


def deliveries_view(deliveries: Iterable[Delivery], days: Days) -> View:
    rows = [
        (day, delivery.id, delivery.name, int(tables.CUT_SHORT in delivery.notes))
        for delivery in deliveries
        for held in delivery.tables.values()
        for first, last in held.days
        if days.overlaps(Days(first, last))
        for day in Days(max(first, days.first), min(last, days.last))
    ]
    frame = pl.LazyFrame(rows, schema=DELIVERIES.schema, orient="row").unique(maintain_order=True)
    return View(DELIVERIES, lambda columns: frame, shown=("file", "delivery"))
