"""What the suites see of market data, and of the deliveries that brought it."""

from collections.abc import Iterable
from functools import partial

import polars as pl

from pipeline.market import exact, tables
from pipeline.market.periods import Days
from pipeline.market.schema import COUNT, DATE, MW, MWH, TEXT, Column, Table
from pipeline.settlement.checks.listing import Listing
from pipeline.settlement.checks.views import Measure, View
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
_MEASURES = {
    tables.UNIT_PERIODS.name: (
        Measure("availability_mw", MW, _AVAILABILITY),
        Measure(
            "qd_above_availability",
            MWH,
            pl.col("qd") - exact.divide(_AVAILABILITY, 2),
            shown=("qd", "availability_mw"),
            called="the excess of qd over the available MWh",
        ),
    ),
}
_SHOWN = {tables.TRADES.name: ("market",), tables.INSTRUCTIONS.name: ("code",)}


def views(listing: Listing) -> list[View]:
    return [
        View(
            table,
            partial(listing.market_data, table),
            _MEASURES.get(table.name, ()),
            _SHOWN.get(table.name, ()),
        )
        for table in tables.MARKET_DATA
    ]


def deliveries_view(deliveries: Iterable[Delivery], days: Days) -> View:
    rows = [
        (day, delivery.id, delivery.name, int(tables.CUT_SHORT in delivery.notes))
        for delivery in deliveries
        for held in delivery.tables.values()
        for first, last in held.days
        if days.overlaps(Days(first, last))
        for day in Days(max(first, days.first), min(last, days.last))
    ]
    frame = pl.LazyFrame(rows, schema=DELIVERIES.schema, orient="row").unique()
    return View(DELIVERIES, lambda columns: frame, shown=("file", "delivery"))
