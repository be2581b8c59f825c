"""Which Settlement Days the differences between two snapshots bear on. Values count, not deliveries."""

from calendar import monthrange
from collections.abc import Collection, Iterable, Iterator
from datetime import date

import polars as pl

from pipeline.market import tables
from pipeline.market.periods import (
    DAY,
    LAST_DAY,
    MARKET_OPENING,
    Days,
    capacity_year_of,
    ranges,
    settlement_day,
    trading_day,
)
from pipeline.market.schema import Table
from pipeline.market.validity import in_force, strike_by_day
from pipeline.rules.stage import YEAR_SO_FAR, Stage
from pipeline.store import merging
from pipeline.store.deliveries import Delivery
from pipeline.store.snapshot import SnapshotId
from pipeline.store.store import Store

_DAYS_AT_ONCE = 28


class InputChanges:
    """It finds the days whose inputs have changed. It reads market data only where that could matter."""

    def __init__(self, store: Store, now: SnapshotId, settled: Collection[Stage]) -> None:
        self._store, self._now = store, now
        self._read = {table for stage in settled for table in stage.reads}
        self._in_balances = {
            table for stage in settled if stage.reach is YEAR_SO_FAR for table in stage.reads
        }
        self._delivered = store.deliveries.all()
        self._ever = store.snapshot(SnapshotId(deliveries=len(self._delivered)))
        self._standing_rows: dict[str, pl.DataFrame] = {}
        self._monthly_events: dict[Days, list[Days]] = {}

    def deliveries(self, then: SnapshotId) -> list[Delivery]:
        """List the deliveries that only one of the two snapshots has."""
        now = self._now
        fewer, more = sorted((then.deliveries, now.deliveries))
        withdrawn = {*then.withdrawn, *now.withdrawn}
        return [
            *(each for each in self._delivered[fewer:more] if each.id not in withdrawn),
            *(self._store.deliveries.get(each) for each in withdrawn if then.has(each) != now.has(each)),
        ]

    def among(self, then: SnapshotId, days: Collection[date], partial: bool = False) -> set[date]:
        """Pick the days whose own inputs differ, or whose balances rest on inputs that differ."""
        reach = _reach(days)
        touched: dict[str, set[tuple[date, date]]] = {}
        for delivery in self.deliveries(then):
            for name, held in delivery.tables.items():
                touched.setdefault(name, set()).update(span for span in held.days if span[0] <= reach.last)
        left = set(days)
        for name, table in tables.DELIVERED_TABLES.items():
            if name not in touched or table not in self._read or not left:
                continue
            spans: Iterable[Days]
            if table in tables.MARKET_DATA:
                spans = self._of_market_data(then, table, [Days(*span) for span in touched[name]], left)
            else:
                spans = self._of_standing_data(then, table, reach, partial)
            for span in set(spans):
                left = {day for day in left if day not in span}
        return set(days) - left

    def _of_market_data(
        self, then: SnapshotId, table: Table, touched: list[Days], days: Collection[date]
    ) -> Iterator[Days]:
        reach = _reach(days)
        delivered = {day for span in touched if span.overlaps(reach) for day in span if day in reach}
        wanted = delivered.intersection(days)
        if table in self._in_balances:
            events = (event for span in ranges(delivered - wanted) for event in self._events_in(span))
            wanted.update(event.first for event in events if any(day in event for day in days))
        times = ("from_time", "to_time") if table is tables.PHYSICAL_NOTIFICATIONS else (str(table.time),) * 2
        for span in ranges(wanted):
            for first in list(span)[::_DAYS_AT_ONCE]:
                part = Days(first, min(first + DAY * (_DAYS_AT_ONCE - 1), span.last))
                rows = _unlike(*(self._store.snapshot(s).read(table, part.window) for s in (then, self._now)))
                ends = rows.select(first=times[0], last=times[1]).unique()
                # A stretch of a notification ends just before its `to_time`.
                last_instant = pl.max_horizontal("first", pl.col("last") - pl.duration(microseconds=1))
                spans = ends.select(settlement_day(pl.col("first")), last=settlement_day(last_instant))
                yield from self._carried(table, (Days(*row) for row in spans.unique().iter_rows()))

    def _of_standing_data(self, then: SnapshotId, table: Table, reach: Days, partial: bool) -> Iterable[Days]:
        before, after = self._standing(table, then), self._standing(table, self._now)
        rows = _unlike(before, after)
        if rows.is_empty():
            return ()
        if table is tables.EXCHANGE_RATES:  # a whole day had every rate that it needed
            return map(
                _of_trading_day, (rows if partial else before.join(after, table.names, "anti"))["trading_day"]
            )
        if table is tables.OFFERS:
            return _of_offers(rows, after)
        if table is tables.DAY_AHEAD_RESULTS:
            return self._carried(table, ranges(rows["trading_day"]))
        if table is tables.OPENING_BALANCES:
            return (Days(day, _year_of(day).last) for day in rows["settlement_day"])
        if table is tables.CAPACITY_REGISTER:  # an entry counts toward the limits of its whole Capacity Year
            spans = rows.select("valid_from", "valid_to").iter_rows()
            return (Days(_year_of(first).first - DAY, _year_of(last).last) for first, last in spans)
        if table is tables.STRIKE_PRICES:  # it decides which periods are charged at all
            moved = _unlike(
                *(strike_by_day(each, reach).select("settlement_day", "pstr") for each in (before, after))
            )
            days = ranges(moved["settlement_day"])
            return (*days, *(event for span in days for event in self._events_under(moved, span)))
        if table is tables.RAMP_RATES:
            return _of_ramp_rates(rows, before, after)
        resource = str(table.resource)
        in_turn = (
            in_force(each.join(rows, resource, "semi"), reach.trading_days, resource).drop(
                "valid_from", "valid_to"
            )
            for each in (before, after)
        )
        return self._carried(table, map(_of_trading_day, _unlike(*in_turn)["trading_day"].unique()))

    def _standing(self, table: Table, snapshot: SnapshotId) -> pl.DataFrame:
        """Standing data is read only once, since each of a year's daily runs has its own snapshot."""
        if table.name not in self._standing_rows:
            self._standing_rows[table.name] = self._ever.rows(table).select(*table.names, "delivery")
        delivery = pl.col("delivery")
        held = self._standing_rows[table.name].filter(
            delivery.str.slice(1).cast(pl.Int64) <= snapshot.deliveries, ~delivery.is_in(snapshot.withdrawn)
        )
        return merging.merged(table, held).select(table.names)

    def _carried(self, table: Table, spans: Iterable[Days]) -> Iterator[Days]:
        """Add the rest of the Capacity Year after any of the days that may feed the balances."""
        for span in spans:
            yield span
            if table in self._in_balances:
                yield from self._events_in(span)

    def _events_in(self, days: Days) -> Iterator[Days]:
        """Prices are read by month, so that only those near a change are read, and only once."""
        for month in {_month_of(day) for day in days if MARKET_OPENING <= day <= LAST_DAY}:
            if month not in self._monthly_events:
                strikes = strike_by_day(self._standing(tables.STRIKE_PRICES, self._now), month)
                self._monthly_events[month] = self._events_under(strikes, month)
            yield from (event for event in self._monthly_events[month] if event.first in days)

    def _events_under(self, strikes: pl.DataFrame, days: Days) -> list[Days]:
        """Give the days from each one whose price ever passed its strike, to its Capacity Year's end."""
        prices = self._highest_prices(days)
        events = prices.join(strikes, "settlement_day").filter(pl.col("price") > pl.col("pstr"))
        return [Days(day, _year_of(of).last) for day, of in events["settlement_day", "trading_day"].rows()]

    def _highest_prices(self, days: Days) -> pl.DataFrame:
        prices = pl.concat(
            [
                self._ever.rows(tables.PRICES, days.window).select(time="period_start", price="pimb"),
                self._ever.rows(tables.PRICING_PERIODS, days.window).select(time="start_time", price="price"),
            ]
        )
        time = pl.col("time")
        by_day = prices.group_by(settlement_day=settlement_day(time), trading_day=trading_day(time))
        return by_day.agg(pl.max("price"))


def _unlike(*frames: pl.DataFrame) -> pl.DataFrame:
    """Give the rows that only one of the two frames has."""
    return pl.concat(frame.unique() for frame in frames).unique(keep="none")


def _reach(days: Collection[date]) -> Days:
    """Give the earlier days that can feed these days' stop-loss balances, with these."""
    return Days(capacity_year_of(min(days)).first - DAY, max(days))


def _month_of(day: date) -> Days:
    return Days(day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1]))


def _of_trading_day(day: date) -> Days:
    return Days(max(day, MARKET_OPENING) - DAY, day)


def _year_of(day: date) -> Days:
    return capacity_year_of(min(max(day, MARKET_OPENING), LAST_DAY))


def _of_offers(changed: pl.DataFrame, now: pl.DataFrame) -> Iterator[Days]:
    """A set is in force until the unit's next one of its kind."""
    key, start = ["unit_id", "cod"], pl.col("start_time")
    following = now.select(*key, until=start).unique().sort("until")
    spans = (
        changed.select(*key, start)
        .unique()
        .sort(start)
        .join_asof(
            following,
            left_on=start,
            right_on="until",
            by=key,
            strategy="forward",
            allow_exact_matches=False,
            check_sortedness=False,
        )
    )
    last = settlement_day(pl.col("until") - pl.duration(microseconds=1)).fill_null(LAST_DAY)
    yield from (Days(*row) for row in spans.select(settlement_day(start), last).unique().iter_rows())


def _of_ramp_rates(rows: pl.DataFrame, *both: pl.DataFrame) -> Iterator[Days]:
    """A unit's earliest set also serves earlier days."""
    earliest = pl.concat(both).group_by("unit_id").agg(earliest=pl.min("valid_from"))
    for first, unit_first in rows.join(earliest, "unit_id").select("valid_from", "earliest").iter_rows():
        yield Days(MARKET_OPENING if first == unit_first else _of_trading_day(first).first, LAST_DAY)
