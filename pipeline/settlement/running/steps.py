"""A run's steps: open, check, a step for each stage, and publish.

Airflow calls them one by one, in any process, with a draft's id. Each is safe to repeat. `run` takes the
same steps in one process, where the tables stay in memory between them.
"""

from collections.abc import Iterable
from datetime import date

import polars as pl

from pipeline.errors import SettlementError, UsageError
from pipeline.market.periods import Days
from pipeline.market.results import FINDINGS
from pipeline.market.run_types import ADHOC, RANKS
from pipeline.rules import stages
from pipeline.rules.holding import Verdict
from pipeline.rules.settling import Tables
from pipeline.rules.stage import Stage
from pipeline.settlement.home import Home
from pipeline.settlement.resettlement import query_log
from pipeline.settlement.running import engine, publishing
from pipeline.settlement.running.drafting import Drafting, inspection_of, name_of
from pipeline.settlement.running.engine import Part, Progress
from pipeline.settlement.running.outcome import Outcome
from pipeline.settlement.running.publishing import ASKED, Standing
from pipeline.store.drafts import Draft, QueryRequest

_INPUT_FINDINGS = "check.findings"


def open_run(
    home: Home, days: Iterable[date], run_type: str = "indicative", query: QueryRequest | None = None
) -> str:
    """Fix the snapshot and the rule dates that every later step uses. Gives the draft's id."""
    if run_type not in RANKS and not (query and run_type == ADHOC):
        raise UsageError(f"There is no run type {run_type!r}. The types are {', '.join(RANKS)}.")
    store, asked = home.store, sorted(set(days))
    # Counted first: a run that is published from here on may know more than this draft does.
    runs_seen, basis = store.runs.ledger.count(), home.basis()
    draft = Draft(
        id=store.drafts.new_id(),
        type=run_type,
        basis=basis,
        days=asked,
        to_settle=Standing.read(store.runs).to_settle(asked, run_type, basis),
        runs_seen=runs_seen,
        query=query,
    )
    store.drafts.sweep(spared={waiting.draft for waiting in query_log.awaiting(store)})
    store.drafts.add(draft)
    return draft.id


def drafting(home: Home, draft: str) -> Drafting:
    work = Drafting(home, draft)
    if (opened := work.draft.basis.version) != (running := home.basis().version):
        raise SettlementError(
            f"Version {opened} began this run, and this is {running}. Start again from its check."
        )
    return work


def parts(home: Home, draft: str) -> list[str]:
    return [name_of(part) for part in engine.split(home.store.drafts.get(draft).to_settle)]


def check(home: Home, draft: str) -> pl.DataFrame:
    """Run the suites on the inputs, and give their findings."""
    work = drafting(home, draft)
    inspection = work.inspection(work.draft.to_settle)
    for part in engine.parts(work.snapshot, work.draft.to_settle, work.rule_dates):
        part.inspect(inspection)
    findings = work.conclude("check", inspection)
    home.store.drafts.keep(work.draft, _INPUT_FINDINGS, findings)
    return findings.filter(pl.col("settlement_day").is_in(work.draft.to_settle))


def stage_graph(home: Home) -> dict[str, tuple[str, ...]]:
    """The stages that the home settles, in order, each with those that must be done before it."""
    try:
        settled = home.settings().rule_dates.stages
    except SettlementError:  # the DAGs must still load, so that a task can say what is wrong
        settled = stages.with_needs(stages.DEFAULT)
    return {each.name: tuple(each.needs) for each in settled}


def stage(home: Home, draft: str, part: str, name: str) -> pl.DataFrame:
    """Settle one stage of one part, and keep its tables for the later steps. Gives its findings."""
    work = drafting(home, draft)
    spans = [days for days in engine.split(work.draft.to_settle) if name_of(days) == part]
    if not spans:
        raise SettlementError(f"Draft {draft} has no part {part!r}.")
    if name not in work.draft.basis.stages:  # the setting has changed since the DAG was read
        return FINDINGS.empty()
    (own,) = engine.parts(work.snapshot, spans[0], work.rule_dates)
    tables = own.stage(stages.named(name))
    work.keep(name, own.days, tables)
    return tables[FINDINGS.name]


def _settled(work: Drafting, part: Part, stage: Stage) -> Tables:
    """Give the tables that the stage's step kept. A stage that had no step is settled now."""
    tables = (*(output.table for output in stage.outputs), *engine.SHARED)
    if not all(work.has(stage.name, part.days, table.name) for table in tables):
        return part.stage(stage)
    return {table.name: work.scan(stage.name, part.days, table.name).collect() for table in tables}


def gather(work: Drafting) -> Verdict:
    """Merge the tables that the stages kept for each part, and run the suites on them."""
    inspection, judge = work.inspection(()), work.judge()
    of_inputs = work.store.drafts.scan(work.draft, _INPUT_FINDINGS).collect()
    for part in engine.parts(work.snapshot, work.draft.to_settle, work.rule_dates):
        tables = part.together(_settled(work, part, each) for each in work.rule_dates.stages)
        work.keep_settled(ASKED, part.days, tables)
        judge.add(part.days, tables)
        inspection.add_results(tables, part.days)
    return judge.verdict(of_inputs, work.conclude(ASKED, inspection))


def publish(home: Home, draft: str) -> Outcome:
    """Publish the days that are not blocked, with their linked days."""
    work = drafting(home, draft)
    if work.draft.query:
        raise SettlementError("A Settlement Query is published only by its approval.")
    done = home.store.runs.of_draft(draft)
    if not done and home.basis().suites != work.draft.basis.suites:
        return run(home, work.draft.days, work.draft.type)
    outcome = publishing.outcome_of(work, done) if done else _publish(home, work, gather(work))
    lacking = sorted({*outcome.blocked, *outcome.partial})
    if lacking and (done or not outcome.run_id) and home.basis() != work.draft.basis:
        # The task was cleared after what was missing had been delivered.
        return run(home, lacking, work.draft.type)
    return outcome


def run(
    home: Home, days: Iterable[date], run_type: str = "indicative", progress: Progress | None = None
) -> Outcome:
    work = drafting(home, open_run(home, days, run_type))
    try:
        return _publish(home, work, work.settle(work.draft.to_settle, ASKED, progress))
    finally:
        home.store.drafts.discard(work.draft.id)


def _publish(home: Home, work: Drafting, verdict: Verdict) -> Outcome:
    runs = home.store.runs
    with runs.ledger.locked():
        if done := runs.of_draft(work.draft.id):
            return publishing.outcome_of(work, done)
        decision = publishing.prepare(work, verdict)
        if not decision.overtaken:
            published = publishing.commit(work, decision.plan) if decision.is_news else None
            return publishing.outcome(work, decision.plan, published, decision.findings)
    return run(home, work.draft.days, work.draft.type)


def preview(home: Home, days: Days, progress: Progress | None = None) -> Verdict:
    """What a run of these days would find, block and hold. Nothing is written."""
    snapshot, settings, runs = home.store.snapshot(), home.settings(), home.store.runs
    settled = engine.settle(
        snapshot,
        days,
        settings.rule_dates,
        only=(),
        partial_days=settings.partial_days,
        inspection=inspection_of(snapshot, days, settings.rule_dates, home.suites()),
        progress=progress,
    )
    return publishing.keeping(runs, Standing.read(runs), settled.verdict)
