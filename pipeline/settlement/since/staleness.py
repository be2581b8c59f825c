"""Whether a published day rests on inputs, settings or a version that have changed since."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from pipeline.market import tables
from pipeline.market.periods import DAY, Days, billing_period_of, trading_day_of
from pipeline.rules import stages
from pipeline.rules.stage import Stage
from pipeline.rules.versions import RuleDates
from pipeline.settlement.since import published
from pipeline.settlement.since.input_changes import InputChanges
from pipeline.store.deliveries import Delivery
from pipeline.store.runs import Basis, Run
from pipeline.store.snapshot import SnapshotId
from pipeline.store.store import Store

# Each cause, as a sentence names it.
CAUSES = {
    "inputs": "the inputs",
    "rules": "the rule dates",
    "stages": "the stages that are settled",
    "checks": "the data-quality suites",
    "version": "the version of sem-settlement",
}


def causes(store: Store, now: Basis, runs: Mapping[date, Run]) -> dict[date, list[str]]:
    """Say which of CAUSES have changed, for each day that is out of date."""
    inputs = _with_other_inputs(store, now, runs)
    found = {
        day: [
            cause
            for cause, changed in (
                ("inputs", day in inputs),
                ("rules", _rules_changed(run.basis, now, day)),
                ("stages", run.basis.stages != now.stages),
                # Another version brings its own suites, which goes without saying.
                ("checks", run.basis.suites != now.suites and run.basis.version == now.version),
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
    for stage in (each for each in after.stages if each.name in then.stages):
        # A balance or a week's sum carries the rules of the earlier days in it.
        since = stage.reach.since(day)
        for name in (each.name for each in stages.with_needs([stage.name])):
            turns = {since, *before.dates[name].values(), *after.dates[name].values()}
            if any(before.on(name, turn) != after.on(name, turn) for turn in turns if since <= turn <= day):
                return True
    return False


def _with_other_inputs(store: Store, now: Basis, runs: Mapping[date, Run]) -> set[date]:
    days_of: dict[tuple[SnapshotId, bool], set[date]] = defaultdict(set)
    for day, run in runs.items():
        if run.basis.snapshot != now.snapshot:
            days_of[run.basis.snapshot, day in run.partial].add(day)
    if not days_of:
        return set()
    rules = RuleDates(now.rule_dates)
    changes = InputChanges(store, now.snapshot, rules.stages)
    changed = {day for (then, partial), days in days_of.items() for day in changes.among(then, days, partial)}
    for stage in (each for each in rules.stages if each.reach.looks_around):
        rest = {
            day: runs[day]
            for days in days_of.values()
            for day in days - changed
            if stage.reach.has_figures(day) and not _rules_changed(runs[day].basis, now, day)
        }
        doubtful = {day: runs[day] for day in _near_other_inputs(store, changes, stage, rest)}
        changed |= published.moved(store.runs, store.snapshot(now.snapshot), rules, stage, doubtful)
    return changed


def _near_other_inputs(
    store: Store, changes: InputChanges, stage: Stage, runs: Mapping[date, Run]
) -> Iterator[date]:
    """The days whose figures of the stage may depend on something delivered for a neighbouring day."""
    current, attempts = store.runs.current(), store.runs.attempts()
    unseen: dict[SnapshotId, set[tuple[date, Days]]] = {}
    for day, run in runs.items():
        judged = run
        # A later run in the Billing Period worked this day's figures out again, and found that they stood.
        if attempts[day].id == run.id:
            week = (current[each] for each in billing_period_of(day) if each in current)
            judged = max(
                (each for each in week if stage.name in each.basis.stages),
                key=lambda each: each.id,
                default=run,
            )
        if (then := judged.basis.snapshot) not in unseen:
            unseen[then] = _days_with_rows(stage, changes.deliveries(then))
        around, since = stage.reach.around(day), stage.reach.since(day)
        # Up to the end of the Trading Day that holds the Billing Period's last hour.
        near = Days(around.first, around.last + DAY)
        if any(begins <= near.last and span.overlaps(near) for begins, span in unseen[then]) or (
            since < day and changes.among(then, list(Days(since, day)), partial=True)
        ):
            yield day


def _days_with_rows(stage: Stage, deliveries: list[Delivery]) -> set[tuple[date, Days]]:
    """List the ranges of days that have the stage's market data, with each delivery's first day."""
    held = (
        each.tables.get(table.name)
        for each in deliveries
        for table in tables.MARKET_DATA
        if table in stage.reads
    )
    return {
        (trading_day_of(rows.first), Days(*span))
        for rows in held
        if rows and rows.first
        for span in rows.days
    }
