"""From a settled draft to a published run: read what stands, decide, and then commit."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime

import polars as pl

from pipeline.market.findings import combined
from pipeline.market.results import FINDINGS, HELD, SUBJECTS
from pipeline.market.run_types import ADHOC, above
from pipeline.rules.holding import Verdict
from pipeline.settlement.running import engine, linking
from pipeline.settlement.running.drafting import Drafting, figures
from pipeline.settlement.running.outcome import Outcome
from pipeline.settlement.since import staleness
from pipeline.settlement.since.published import differing_days, settled_by
from pipeline.store import files
from pipeline.store.drafts import Draft
from pipeline.store.runs import Basis, Run, RunFile, Runs

ASKED, LINKED = "asked", "linked"


@dataclass(frozen=True)
class Standing:
    """The published runs at one moment, oldest first, and the latest of each day."""

    runs: list[Run]
    current: dict[date, Run]
    attempts: dict[date, Run]  # the latest that published or blocked the day

    @classmethod
    def read(cls, runs: Runs) -> "Standing":
        every = runs.all()
        attempts = {day: run for run in every for day in (*run.days, *run.blocked)}
        return cls(every, {day: run for run in every for day in run.days}, attempts)

    def outranking(self, days: Iterable[date], run_type: str) -> set[date]:
        higher = above(run_type) if run_type != ADHOC else ()
        return {day for day in days if day in self.current and self.current[day].days[day] in higher}

    def repeats(self, days: Iterable[date], run_type: str) -> dict[date, Run]:
        """The days whose latest attempt was published, with this rank."""
        attempts = ((day, self.attempts.get(day)) for day in days)
        return {day: run for day, run in attempts if run and run.days.get(day) == run_type}

    def to_settle(self, days: Collection[date], run_type: str, basis: Basis) -> list[date]:
        same = (day for day, run in self.repeats(days, run_type).items() if run.basis == basis)
        return sorted(set(days) - {*same, *self.outranking(days, run_type)})


class Plan(files.Record):
    """Exactly what a draft would publish."""

    days: dict[date, str]  # with their ranks
    linked: list[date]
    blocked: list[date]  # asked for or linked
    partial: list[date] = []
    files: list[RunFile]


@dataclass(frozen=True)
class Decision:
    plan: Plan
    findings: pl.DataFrame
    is_news: bool  # blocked days alone are worth a run too, once, so that their findings are kept
    overtaken: bool  # another process has meanwhile run one of these days on later inputs or rule dates


def decide(
    draft: Draft, standing: Standing, days: set[date], asked: Verdict, linked: set[date], near: Verdict
) -> Decision:
    """Decide what to publish. `asked` is the verdict on `days`, and `near` that on the `linked` days."""
    ranks = {day: standing.current[day].days[day] for day in days | linked if day in standing.current}
    ranks |= {} if draft.type == ADHOC else dict.fromkeys(days, draft.type)
    blocked, basis = asked.blocked | near.blocked, draft.basis
    plan = Plan(
        days=dict(sorted(ranks.items())),
        linked=sorted(linked),
        blocked=sorted(blocked),
        partial=sorted(asked.partial | near.partial),
        files=[],
    )
    known = {day for day, run in standing.attempts.items() if run.basis == basis}
    later = (run for run in standing.runs[draft.runs_seen :] if run.days.keys() & {*ranks, *blocked})
    return Decision(
        plan,
        combined([asked.findings, near.findings]),
        is_news=bool(ranks or blocked - known),
        overtaken=any(
            run.basis.snapshot.is_newer_than(basis.snapshot) or run.basis.rule_dates != basis.rule_dates
            for run in later
        ),
    )


def prepare(work: Drafting, verdict: Verdict) -> Decision:
    """Settle the linked days too, decide, and write the run's files."""
    draft, runs = work.draft, work.store.runs
    standing = Standing.read(runs)
    wanted = set(standing.to_settle(draft.to_settle, draft.type, draft.basis))
    asked = keeping(runs, standing, verdict.of(wanted))
    days = wanted - asked.blocked
    days -= _unchanged(work, standing.repeats(days, draft.type), asked)

    candidates = linking.linked_days(work.store, draft.basis, standing.current, days) - asked.blocked
    near = keeping(runs, standing, work.settle(candidates, LINKED))
    # A figure that the suites hold back seems to move each time, since the rules alone would give it.
    held_before = {day: standing.current[day] for day in near.partial}
    linked = (
        candidates
        - near.blocked
        - (held_before.keys() - _differing(work, LINKED, candidates, held_before, near))
    )

    asked, near = asked.of(days | asked.blocked), near.of(linked | near.blocked)
    decision = decide(draft, standing, days, asked, linked, near)
    written = [
        work.for_run(step, part, table, kept, own)
        for step, settled, kept, own in (
            (ASKED, draft.to_settle, days, asked),
            (LINKED, candidates, linked, near),
        )
        for part in engine.split(settled)
        for table in (*figures(work.rule_dates), SUBJECTS)
    ]
    written.append(work.write_for_run(FINDINGS.name, decision.findings))
    written.append(work.write_for_run(HELD.name, pl.concat([asked.held, near.held])))
    written.append(work.validations_for_run([*decision.plan.days, *decision.plan.blocked]))
    decision.plan.files.extend(file for file in written if file)
    return decision


def keeping(runs: Runs, standing: Standing, verdict: Verdict) -> Verdict:
    """Block each day on which the verdict would hold a figure that the day's latest run settled."""
    latest = {day: standing.current[day] for day in verdict.partial if day in standing.current}
    return verdict.keeping(settled_by(runs, latest)) if latest else verdict


def _unchanged(work: Drafting, repeats: dict[date, Run], verdict: Verdict) -> set[date]:
    """Find the repeated days that need no new run, since their findings and figures are the same."""
    stale = staleness.causes(work.store, work.draft.basis, repeats)
    same = {day: run for day, run in repeats.items() if day not in stale}
    worded = (
        differing_days(work.store.runs.scan(FINDINGS, same), verdict.findings.lazy(), same) if same else set()
    )
    return set(same) - worded - _differing(work, ASKED, work.draft.to_settle, same, verdict)


def _differing(
    work: Drafting, step: str, settled: Iterable[date], published: dict[date, Run], verdict: Verdict
) -> set[date]:
    """Find the published days whose figures the draft would change."""
    runs, differing = work.store.runs, set()
    for part in engine.split(settled):
        if own := {day: run for day, run in published.items() if day in part}:
            differing |= differing_days(runs.scan(HELD, own), verdict.held.lazy(), own)
            for table in figures(work.rule_dates):
                new = verdict.rows(table, work.scan(step, part, table.name))
                differing |= differing_days(runs.scan(table, own), new, own)
    return differing


def as_told(findings: pl.DataFrame, asked: Collection[date], blocked: Collection[date]) -> pl.DataFrame:
    """A linked day was not asked for, so its faults only warn. One that is blocked keeps its result."""
    day = pl.col("settlement_day")
    linked = (pl.col("severity") == "critical") & ~day.is_in(list(asked))
    preface = (
        pl.when(linked & day.is_in(list(blocked)))
        .then(pl.lit("This linked day should be republished, but it is blocked. "))
        .when(linked)
        .then(pl.lit("This linked day is partial. "))
    )
    return findings.with_columns(
        severity=pl.when(linked).then(pl.lit("warning")).otherwise("severity"),
        message=preface.otherwise(pl.lit("")) + pl.col("message"),
    )


def commit(
    work: Drafting,
    planned: Plan,
    query: str | None = None,
    approver: str | None = None,
    note: str | None = None,
) -> Run:
    """The caller holds the runs' lock."""
    draft, runs = work.draft, work.store.runs
    run = Run(
        id=runs.ledger.next_id(),
        type=draft.type,
        published_at=datetime.now(UTC).replace(microsecond=0),
        basis=draft.basis,
        draft=draft.id,
        query=query,
        approver=approver,
        note=note,
        **dict(planned),
    )
    runs.add(run, work.folder)
    return run


def outcome(work: Drafting, planned: Plan | Run, run: Run | None, findings: pl.DataFrame) -> Outcome:
    draft, runs = work.draft, work.store.runs
    standing = Standing.read(runs)
    rest = set(draft.days) - {*planned.days, *planned.blocked}
    skipped = standing.outranking(rest, draft.type)
    # A day that is unchanged is as partial as it was, and says so again.
    still = {
        day: latest
        for day in rest - skipped
        if (latest := standing.current.get(day)) and day in latest.partial
    }
    partial = still | {day: run for day in planned.partial if run and day in draft.days}
    critical = runs.read(FINDINGS, still).filter(severity="critical")
    return Outcome(
        run_id=run.id if run and run.days else None,
        published=[day for day in planned.days if day not in planned.linked],
        linked=planned.linked,
        unchanged=sorted(rest - skipped),
        skipped=sorted(skipped),
        blocked=[day for day in planned.blocked if day in draft.days],
        findings=as_told(pl.concat([findings, critical]), draft.days, planned.blocked),
        held=runs.read(HELD, partial),
    )


def outcome_of(work: Drafting, run: Run) -> Outcome:
    """Give the outcome again, to a step that is repeated after it has published."""
    findings = work.store.runs.read(FINDINGS, dict.fromkeys((*run.days, *run.blocked), run))
    return outcome(work, run, run, findings)
