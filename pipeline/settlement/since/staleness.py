"""Whether a published day rests on inputs, rule dates or a version that have changed since."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from pipeline.market import tables
from pipeline.market.periods import (
    DAY,
    MARKET_OPENING,
    Days,
    billing_period_of,
    capacity_year_of,
    trading_day_of,
)
from pipeline.rules.versions import STAGES, RuleDates
from pipeline.settlement.since.input_changes import InputChanges
from pipeline.store.deliveries import Delivery
from pipeline.store.runs import Basis, Run
from pipeline.store.snapshot import SnapshotId
from pipeline.store.store import Store

FOR_STARTS = (tables.UNIT_PERIODS, tables.INSTRUCTIONS, tables.PHYSICAL_NOTIFICATIONS, tables.ACCEPTANCES)
# How far back a change is looked for that could alter a start's warmth or its unit's profile.
STARTS_LOOK_BACK = DAY * 14


def causes(store: Store, now: Basis, runs: Mapping[date, Run]) -> dict[date, list[str]]:
    """For each day that is out of date: which of inputs, rules and version have changed."""
    inputs = _with_other_inputs(store, now, runs)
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


def _with_other_inputs(store: Store, now: Basis, runs: Mapping[date, Run]) -> set[date]:
    days_of: dict[SnapshotId, set[date]] = defaultdict(set)
    for day, run in runs.items():
        if run.basis.snapshot != now.snapshot:
            days_of[run.basis.snapshot].add(day)
    if not days_of:
        return set()
    changes = InputChanges(store, now.snapshot)
    changed = {day for then, days in days_of.items() for day in changes.among(then, days)}
    rest = {day for days in days_of.values() for day in days} - changed
    doubtful = {
        day: runs[day]
        for day in _near_other_inputs(store, changes, {day: runs[day] for day in rest})
        if not _rules_changed(runs[day].basis, now, day)
    }
    if doubtful:
        from pipeline.settlement.running.linking import moved_verdicts  # loads the rules

        inputs = store.snapshot(now.snapshot)
        changed |= moved_verdicts(store.runs, inputs, RuleDates(now.rule_dates), doubtful)
    return changed


def _near_other_inputs(store: Store, changes: InputChanges, runs: Mapping[date, Run]) -> Iterator[date]:
    """The days whose starts may depend on something delivered for a neighbouring day."""
    current, attempts = store.runs.current(), store.runs.attempts()
    unseen: dict[SnapshotId, set[tuple[date, Days]]] = {}
    for day, run in runs.items():
        week, judged = billing_period_of(day), run
        # A later run in the Billing Period judged this day's starts again, and found that they stood.
        if attempts[day].id == run.id:
            judged = max((current[each] for each in week if each in current), key=lambda each: each.id)
        if (then := judged.basis.snapshot) not in unseen:
            unseen[then] = _days_for_starts(changes.deliveries(then))
        # Up to the end of the Trading Day that holds the Billing Period's last hour.
        near = Days(day - STARTS_LOOK_BACK, week.last + DAY)
        if any(begins <= near.last and span.overlaps(near) for begins, span in unseen[then]):
            yield day


def _days_for_starts(deliveries: list[Delivery]) -> set[tuple[date, Days]]:
    """Each range of days with rows, after the Trading Day on which its delivery begins."""
    held = (each.tables.get(table.name) for each in deliveries for table in FOR_STARTS)
    return {
        (trading_day_of(rows.first), Days(*span))
        for rows in held
        if rows and rows.first
        for span in rows.days
    }
