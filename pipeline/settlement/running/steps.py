"""A run's steps: open, check, the three stages, publish.

Airflow calls them one by one, in any process, with a draft's id. Each is safe to repeat. `run` takes the
same steps in one process, where the tables stay in memory between them.
"""

from collections.abc import Iterable
from datetime import date
from functools import partial

import polars as pl

from pipeline.errors import SettlementError, UsageError
from pipeline.market import exact
from pipeline.market.findings import combined
from pipeline.market.periods import Days
from pipeline.market.schema import Table
from pipeline.rules.versions import STAGES
from pipeline.settlement import checks
from pipeline.settlement.home import Home
from pipeline.settlement.resettlement import query_log
from pipeline.settlement.running import engine, publishing
from pipeline.settlement.running.drafting import Drafting, inspection_of, name_of
from pipeline.settlement.running.engine import Part, Progress, Tables
from pipeline.settlement.running.outcome import Outcome
from pipeline.settlement.running.preloading import Preloaded
from pipeline.settlement.running.publishing import ASKED
from pipeline.store.drafts import Draft, QueryRequest
from pipeline.store.runs import ADHOC, RANKS

_INPUT_FINDINGS = "check.findings"
_STAGE_TABLES = ("fndds", "difference_charges", "boas", "starts")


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
        to_settle=publishing.to_settle(store.runs, asked, run_type, basis),
        runs_seen=runs_seen,
        query=query,
    )
    store.drafts.sweep(spared={waiting.draft for waiting in query_log.awaiting(store)})
    store.drafts.add(draft)
    return draft.id


def drafting(home: Home, draft: str) -> Drafting:
    work = Drafting(home.store, home.store.drafts.get(draft))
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
    inspection = inspection_of(work.snapshot, work.draft.to_settle, work.rule_dates)
    for part in engine.parts(work.snapshot, work.draft.to_settle, work.rule_dates):
        inspection.add_inputs(part.inputs, part.days)
    findings = inspection.findings()
    home.store.drafts.keep(work.draft, _INPUT_FINDINGS, findings)
    return findings


def stage_graph(home: Home) -> dict[str, tuple[str, ...]]:
    """The stages that the home settles, in order, each with those that must be done before it."""
    return {"fndds": (), "qdiffcnp": ("fndds",), "csu": ()}


def stage(home: Home, draft: str, part: str, name: str) -> pl.DataFrame:
    """Settle one stage of one part, and keep its tables for the later steps. Gives its findings."""
    work, settling = _part(home, draft, part)
    if name == "qdiffcnp":
        settling.capacity.use_fndds(exact.scaled(work.scan(ASKED, settling.days, "fndds").collect()))
    tables = getattr(settling, name)()
    findings: pl.DataFrame = tables["findings"]
    _keep(work, name, settling.days, tables)
    return findings


def _part(home: Home, draft: str, name: str) -> tuple[Drafting, Part]:
    work = drafting(home, draft)
    for days in engine.split(work.draft.to_settle):
        if name_of(days) == name:
            return work, Part(Preloaded(work.snapshot, days, {}), days, work.rule_dates)
    raise SettlementError(f"Draft {draft} has no part {name!r}.")


def _keep(work: Drafting, stage: str, part: Days, tables: Tables) -> None:
    work.keep(stage, part, {"findings": tables.pop("findings")})
    work.keep(ASKED, part, tables)


def gather(work: Drafting) -> pl.DataFrame:
    """After the stages: add up each part, and run the suites on the results. Gives all the findings."""
    checks.warm_up()
    inspection = checks.Inspection(work.rule_dates)
    findings = [work.store.drafts.scan(work.draft, _INPUT_FINDINGS).collect()]
    for part in engine.parts(work.snapshot, work.draft.to_settle, work.rule_dates):
        tables = {name: work.scan(ASKED, part.days, name).collect() for name in _STAGE_TABLES}
        totals = part.totals(tables)
        findings += [
            totals.pop("findings"),
            *(work.scan(s, part.days, "findings").collect() for s in STAGES),
        ]
        work.keep(ASKED, part.days, totals)
        inspection.add_results(partial(_scan_result, work, part.days))
    return combined([*findings, inspection.findings()])


def _scan_result(work: Drafting, part: Days, table: Table) -> pl.LazyFrame:
    return work.scan(ASKED, part, table.name)


def publish(home: Home, draft: str) -> Outcome:
    """Publish the days that are not blocked, with their linked days."""
    work = drafting(home, draft)
    if work.draft.query:
        raise SettlementError("A Settlement Query is published only by its approval.")
    done = home.store.runs.of_draft(draft)
    outcome = publishing.outcome_of(work, done) if done else _publish(home, work, gather(work))
    if outcome.blocked and (done or not outcome.run_id) and home.basis() != work.draft.basis:
        # The task was cleared after what was missing had been delivered.
        return run(home, outcome.blocked, work.draft.type)
    return outcome


def run(
    home: Home, days: Iterable[date], run_type: str = "indicative", progress: Progress | None = None
) -> Outcome:
    work = drafting(home, open_run(home, days, run_type))
    try:
        return _publish(home, work, work.settle(work.draft.to_settle, ASKED, progress))
    finally:
        home.store.drafts.discard(work.draft.id)


def _publish(home: Home, work: Drafting, findings: pl.DataFrame) -> Outcome:
    runs = home.store.runs
    with runs.ledger.locked():
        if done := runs.of_draft(work.draft.id):
            return publishing.outcome_of(work, done)
        planned, findings = publishing.plan(work, findings)
        if not _overtaken(work, planned):
            published = publishing.commit(work, planned) if publishing.is_news(work, planned) else None
            return publishing.outcome(work, planned, published, findings)
    return run(home, work.draft.days, work.draft.type)


def _overtaken(work: Drafting, planned: publishing.Plan) -> bool:
    """Whether another process has meanwhile run one of these days on later inputs or rule dates."""
    draft = work.draft
    return any(
        run.basis.snapshot.is_newer_than(draft.basis.snapshot)
        or run.basis.rule_dates != draft.basis.rule_dates
        for run in work.store.runs.since(draft.runs_seen, [*planned.days, *planned.blocked])
    )


def preview(home: Home, days: Days, progress: Progress | None = None) -> pl.DataFrame:
    """The findings that a run of these days would have. Nothing is written."""
    snapshot, rule_dates = home.store.snapshot(), home.settings().rule_dates
    inspection = inspection_of(snapshot, days, rule_dates)
    return engine.settle(snapshot, days, rule_dates, only=(), inspection=inspection, progress=progress)[
        "findings"
    ]
