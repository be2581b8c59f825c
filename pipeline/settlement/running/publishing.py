"""From a settled draft to a published run: which days go in, with which rank, and the commit."""

from collections.abc import Collection, Iterable
from datetime import UTC, date, datetime

import polars as pl

from pipeline.market.findings import blocked_days, combined
from pipeline.market.periods import Days
from pipeline.market.results import FINDINGS, RUN_TABLES
from pipeline.settlement.running import engine, linking
from pipeline.settlement.running.drafting import FIGURES, Drafting
from pipeline.settlement.running.outcome import Outcome
from pipeline.settlement.since import staleness
from pipeline.store import files
from pipeline.store.runs import ADHOC, RANKS, Basis, Run, RunFile, Runs

ASKED, LINKED = "asked", "linked"


class Plan(files.Record):
    """Exactly what a draft would publish."""

    days: dict[date, str]  # with their ranks
    linked: list[date]
    blocked: list[date]  # asked for or linked
    files: list[RunFile]


def outranked(runs: Runs, days: Iterable[date], run_type: str) -> list[date]:
    if run_type == ADHOC:
        return []
    return [
        day for day, run in runs.current(days).items() if RANKS.index(run.days[day]) > RANKS.index(run_type)
    ]


def _repeats(runs: Runs, days: Iterable[date], run_type: str) -> dict[date, Run]:
    """The days whose latest attempt was published, with this rank."""
    return {day: run for day, run in runs.attempts(days).items() if run.days.get(day) == run_type}


def to_settle(runs: Runs, days: Collection[date], run_type: str, basis: Basis) -> list[date]:
    same = (day for day, run in _repeats(runs, days, run_type).items() if run.basis == basis)
    return sorted(set(days) - {*same, *outranked(runs, days, run_type)})


def plan(work: Drafting, findings: pl.DataFrame) -> tuple[Plan, pl.DataFrame]:
    """Settle the linked days too, and write the run's files. Also gives the findings that go with it."""
    draft, runs = work.draft, work.store.runs
    wanted = set(to_settle(runs, draft.to_settle, draft.type, draft.basis))
    blocked = blocked_days(findings) & wanted
    days = wanted - blocked - _unchanged(work, wanted - blocked, findings)

    candidates = linking.linked_days(work.store, draft.basis, days) - blocked
    linked_findings = work.settle(candidates, LINKED)
    linked = candidates - blocked_days(linked_findings)
    findings = combined([_of(findings, days | blocked), linked_findings])

    written = [
        work.for_run(step, part, table, kept)
        for step, settled, kept in ((ASKED, draft.to_settle, days), (LINKED, candidates, linked))
        for part in engine.split(settled)
        for table in FIGURES
    ]
    written.append(work.write_for_run(FINDINGS.name, findings))
    ranks = {day: run.days[day] for day, run in runs.current(days | linked).items()}
    ranks |= {} if draft.type == ADHOC else dict.fromkeys(days, draft.type)
    planned = Plan(
        days=dict(sorted(ranks.items())),
        linked=sorted(linked),
        blocked=sorted(blocked | (candidates - linked)),
        files=[file for file in written if file],
    )
    return planned, findings


def _of(findings: pl.DataFrame, days: Collection[date]) -> pl.DataFrame:
    return findings.filter(pl.col("settlement_day").is_in(list(days)))


def as_told(findings: pl.DataFrame, asked: Collection[date]) -> pl.DataFrame:
    """A linked day that is blocked keeps its result. It was not asked for, so it only warns."""
    held_back = (pl.col("severity") == "critical") & ~pl.col("settlement_day").is_in(list(asked))
    preface = pl.when(held_back).then(pl.lit("This linked day should be republished, but it is blocked. "))
    return findings.with_columns(
        severity=pl.when(held_back).then(pl.lit("warning")).otherwise("severity"),
        message=preface.otherwise(pl.lit("")) + pl.col("message"),
    )


def _unchanged(work: Drafting, days: Collection[date], findings: pl.DataFrame) -> set[date]:
    """Days that only other days' deliveries set apart from their latest run. The rows themselves decide."""
    runs = work.store.runs
    repeats = _repeats(runs, days, work.draft.type)
    stale = staleness.causes(work.store, work.draft.basis, repeats)
    same = {day: run for day, run in repeats.items() if day not in stale}
    differing: set[date] = set()
    for part in engine.split(work.draft.to_settle):
        if published := {day: run for day, run in same.items() if day in part}:
            for name, table in RUN_TABLES.items():
                new = findings.lazy() if table is FINDINGS else work.scan(ASKED, part, name)
                differing |= differing_days(runs.scan(table, published), new, part)
    return set(same) - differing


def differing_days(one: pl.LazyFrame, other: pl.LazyFrame, days: Days) -> set[date]:
    both = pl.concat([one, other]).filter(days.holds(pl.col("settlement_day")))
    return set(both.unique(keep="none").select(pl.col("settlement_day").unique()).collect().to_series())


def is_news(work: Drafting, planned: Plan) -> bool:
    """Blocked days alone are worth a run too, once, so that their findings are kept."""
    attempts = work.store.runs.attempts(planned.blocked)
    known = {day for day, run in attempts.items() if run.basis == work.draft.basis}
    return bool(planned.days) or known != set(planned.blocked)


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
    draft = work.draft
    rest = set(draft.days) - {*planned.days, *planned.blocked}
    skipped = outranked(work.store.runs, rest, draft.type)
    return Outcome(
        run_id=run.id if run and run.days else None,
        published=[day for day in planned.days if day not in planned.linked],
        linked=planned.linked,
        unchanged=sorted(rest - set(skipped)),
        skipped=skipped,
        blocked=[day for day in planned.blocked if day in draft.days],
        findings=as_told(findings, draft.days),
    )


def outcome_of(work: Drafting, run: Run) -> Outcome:
    """For a step that is repeated after it has published."""
    findings = work.store.runs.read(FINDINGS, dict.fromkeys((*run.days, *run.blocked), run))
    return outcome(work, run, run, findings)
