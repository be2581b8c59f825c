"""Whether a published day rests on inputs, rule dates or a version that have changed since."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cached_property

import polars as pl

from pipeline.market import tables
from pipeline.market.periods import (
    DAY,
    LAST_DAY,
    MARKET_OPENING,
    Days,
    billing_period_of,
    capacity_year_of,
    settlement_day,
)
from pipeline.market.schema import Table
from pipeline.market.validity import strike_by_day
from pipeline.rules.versions import STAGES, RuleDates
from pipeline.store.deliveries import Delivery
from pipeline.store.runs import Basis, Run
from pipeline.store.snapshot import SnapshotId
from pipeline.store.store import Store

_FOR_CHARGES = (tables.PRICES, tables.PRICING_PERIODS, tables.UNIT_PERIODS, tables.CMU_PERIODS, tables.TRADES)
_FOR_STARTS = (tables.UNIT_PERIODS, tables.INSTRUCTIONS, tables.PHYSICAL_NOTIFICATIONS, tables.ACCEPTANCES)
# How far back a change is looked for that could alter a start's warmth or its unit's profile.
_STARTS_LOOK_BACK = DAY * 14


def causes(store: Store, now: Basis, runs: Mapping[date, Run]) -> dict[date, list[str]]:
    """For each day that is out of date: which of inputs, rules and version have changed."""
    inputs = _Changes(store, now).days_among(runs)
    found = {
        day: [
            cause
            for cause, changed in (
                ("inputs", day in inputs),
                ("rules", _rules_changed(run.basis, now, day)),
                ("version", run.basis.version != now.version),
            )
            if changed
        ]
        for day, run in runs.items()
    }
    return {day: named for day, named in found.items() if named}


def _rules_changed(then: Basis, now: Basis, day: date) -> bool:
    if then.rule_dates == now.rule_dates:
        return False
    before, after = RuleDates(then.rule_dates), RuleDates(now.rule_dates)
    for stage in STAGES:
        # The stop-loss balances carry the capacity rules of every earlier day of the year.
        since = day if stage == "csu" else max(capacity_year_of(day).first - DAY, MARKET_OPENING)
        turns = {since, *before.dates[stage].values(), *after.dates[stage].values()}
        if any(before.on(stage, turn) != after.on(stage, turn) for turn in turns if since <= turn <= day):
            return True
    return False


class _Changes:
    """Told from the deliveries' records wherever they can tell, so that it costs next to nothing."""

    def __init__(self, store: Store, now: Basis) -> None:
        self._store, self._now = store, now
        self._snapshot = store.snapshot(now.snapshot)

    def days_among(self, runs: Mapping[date, Run]) -> set[date]:
        days_of: dict[SnapshotId, list[date]] = defaultdict(list)
        for day, run in runs.items():
            if run.basis.snapshot != self._now.snapshot:
                days_of[run.basis.snapshot].append(day)
        changed: set[date] = set()
        doubtful: dict[date, Run] = {}
        for then, days in days_of.items():
            deliveries = self._between(then)
            reach = list(self._reach(then, deliveries, max(days)))
            changed.update(day for day in days if any(day in span for span in reach))
            doubtful |= {day: runs[day] for day in days if day not in changed and self._near(day, deliveries)}
        if doubtful:
            from pipeline.settlement.linking import moved_verdicts  # loads the rules

            same_rules = {
                d: run for d, run in doubtful.items() if not _rules_changed(run.basis, self._now, d)
            }
            changed |= moved_verdicts(
                self._store.runs, self._snapshot, RuleDates(self._now.rule_dates), same_rules
            )
        return changed

    def _between(self, then: SnapshotId) -> list[Delivery]:
        """The deliveries that one of the two snapshots has, and the other has not."""
        now, held = self._now.snapshot, self._store.deliveries
        fewer, more = sorted((then.deliveries, now.deliveries))
        ids = {*map(held.ledger.id_of, range(fewer + 1, more + 1)), *then.withdrawn, *now.withdrawn}
        return [held.get(each) for each in sorted(ids) if then.has(each) != now.has(each)]

    def _reach(self, then: SnapshotId, deliveries: list[Delivery], last: date) -> Iterator[Days]:
        """The days whose figures rest on those deliveries for certain."""
        yield from _days_of(deliveries, tables.MARKET_DATA)
        for span in _days_of(deliveries, _FOR_CHARGES):
            if span.first < last:
                events = (day for day in self._event_days if day in span)
                yield from (Days(day, capacity_year_of(day).last) for day in events)
        for name in {name for delivery in deliveries for name in delivery.tables}:
            table = tables.DELIVERED_TABLES[name]
            if table not in tables.MARKET_DATA and table is not tables.CALENDAR:
                rows = pl.concat([self._store.snapshot(then).read(table), self._snapshot.read(table)])
                dates = rows.unique(keep="none").select(first=table.time, last=_last_day(table)).unique()
                yield from (_standing_reach(table, *row) for row in dates.iter_rows())

    @cached_property
    def _event_days(self) -> list[date]:
        """The days for which a price above the strike was ever delivered. They feed later balances."""
        ever = self._store.snapshot(SnapshotId(deliveries=self._store.deliveries.ledger.count()))
        prices = pl.concat(
            [
                ever.rows(tables.PRICES).select(time="period_start", price="pimb"),
                ever.rows(tables.PRICING_PERIODS).select(time="start_time", price="price"),
            ]
        )
        highest = prices.group_by(settlement_day=settlement_day(pl.col("time"))).agg(pl.max("price"))
        strikes = strike_by_day(self._snapshot.read(tables.STRIKE_PRICES), Days(MARKET_OPENING, LAST_DAY))
        events = highest.join(strikes, "settlement_day").filter(pl.col("price") > pl.col("pstr"))
        return events["settlement_day"].to_list()

    def _near(self, day: date, deliveries: list[Delivery]) -> bool:
        """Whether a neighbouring day has changed that one of this day's starts may depend on."""
        week = billing_period_of(day)
        # Any later run in the Billing Period has already judged this day's starts again, on its own inputs.
        seen = [self._current[each].basis.snapshot for each in week if each in self._current]
        unseen = [
            d for d in deliveries if not any(then.has(d.id) == self._now.snapshot.has(d.id) for then in seen)
        ]
        near = Days(day - _STARTS_LOOK_BACK, week.last + DAY)
        return any(span.overlaps(near) for span in _days_of(unseen, _FOR_STARTS))

    @cached_property
    def _current(self) -> dict[date, Run]:
        return self._store.runs.current()


def _days_of(deliveries: list[Delivery], among: tuple[Table, ...]) -> set[Days]:
    names = [table.name for table in among]
    return {
        Days(*span) for d in deliveries for name in names if name in d.tables for span in d.tables[name].days
    }


def _last_day(table: Table) -> pl.Expr:
    # In the other tables a row also ends the one before it, so its effect outlasts its own valid_to.
    return pl.col("valid_to") if table is tables.CAPACITY_REGISTER else pl.lit(LAST_DAY)


def _standing_reach(table: Table, first: date, last: date) -> Days:
    """The Settlement Days that a changed row of standing data can bear on."""
    first, last = (min(max(day, MARKET_OPENING), LAST_DAY) for day in (first, last))
    if table is tables.RAMP_RATES:  # the earliest set also serves earlier days
        return Days(MARKET_OPENING, LAST_DAY)
    if table is tables.CAPACITY_REGISTER:  # an entry counts toward the limits of its whole Capacity Year
        return Days(capacity_year_of(first).first - DAY, capacity_year_of(last).last)
    if table is tables.OPENING_BALANCES:
        return Days(first, capacity_year_of(first).last)
    if table is tables.STRIKE_PRICES:
        return Days(first, last)
    # The rest go by Trading Days, which begin on the Settlement Day before.
    return Days(first - DAY, first if table.time == "trading_day" else last)
