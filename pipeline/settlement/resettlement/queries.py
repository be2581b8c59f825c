"""Settlement Queries: raise one, assess it, and then publish exactly what was approved, or nothing.

The days are settled by the same steps as any run. Each function here is safe to repeat.
"""

import getpass
from datetime import UTC, date, datetime

import polars as pl

from pipeline.errors import SettlementError, UsageError
from pipeline.market.periods import Days, name_days, settlement_day_of
from pipeline.market.results import TOTALS
from pipeline.market.run_types import ADHOC
from pipeline.rules import holding
from pipeline.settlement import calendar
from pipeline.settlement.causes import describe
from pipeline.settlement.home import Home
from pipeline.settlement.resettlement import changes, materiality, query_log
from pipeline.settlement.resettlement.materiality import Assessment, Verdict
from pipeline.settlement.resettlement.query_log import AWAITING_APPROVAL
from pipeline.settlement.running import publishing, steps
from pipeline.settlement.running.drafting import Drafting
from pipeline.settlement.running.engine import Progress
from pipeline.settlement.running.outcome import Outcome
from pipeline.store import files
from pipeline.store.drafts import Draft, QueryRequest
from pipeline.store.queries import Query

ASSESSED = "assessed.json"


class Assessed(files.Record):
    verdict: Verdict
    plan: publishing.Plan
    before: dict[date, str]  # the run that each day was compared with
    shown: dict[str, str]  # the checksums of the tables that the approver sees

    @property
    def checksums(self) -> dict[str, str]:
        """Give the checksum of each file that the query rests on, by its path within the draft."""
        return self.shown | {file.path: file.sha256 for file in self.plan.files}


def system_user() -> str:
    """The name under which the command line and the Python API act."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "the command line"


def submit(
    home: Home,
    days: Days,
    reason: str,
    raised_on: date | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> tuple[Query, Assessment]:
    """Take a query as far as its decision. Its date is today, unless one is given."""
    draft = raise_query(
        home, days, reason, raised_on or settlement_day_of(datetime.now(UTC)), force, progress
    )
    query, assessment = recorded(home, draft), assess(home, draft)
    if not assessment.needs_approval:
        home.store.drafts.discard(draft)
    return query, assessment


def open_query(
    home: Home,
    days: Days,
    reason: str,
    raised_on: date,
    force: bool = False,
    raised_by: str | None = None,
    origin: str | None = None,
) -> str:
    """Open the query's draft and give its id, for the steps of a run. Nothing is recorded yet."""
    reason = reason.encode(errors="replace").decode()  # a terminal's bytes need not be UTF-8
    if not reason.strip():
        raise UsageError("A Settlement Query needs a reason.")
    published, attempted = home.store.runs.current(days), home.store.runs.attempts(days)
    if missing := [day for day in days if day not in published]:
        blocked = [day for day in missing if day in attempted]
        raise SettlementError(
            f"A Settlement Query is about published days, and {name_days(missing)} is not published. "
            + (f"Blocked: {name_days(blocked)}. " if blocked else "")
            + "Settle with `semsettle run` first. Nothing was recorded."
        )
    request = QueryRequest(
        reason=reason, raised_on=raised_on, force=force, raised_by=raised_by, origin=origin
    )
    return steps.open_run(home, days, ADHOC, request)


def raise_query(
    home: Home,
    days: Days,
    reason: str,
    raised_on: date,
    force: bool = False,
    progress: Progress | None = None,
) -> str:
    """Open, settle, assess and record a query in this process. An open one that is the same is reused."""
    drafts = home.store.drafts
    work = steps.drafting(home, open_query(home, days, reason, raised_on, force, system_user()))
    for query in query_log.awaiting(home.store):
        if drafts.has(query.draft) and _question(drafts.get(query.draft)) == _question(work.draft):
            drafts.discard(work.draft.id)
            return query.draft
    try:
        _assess(home, work, work.settle(work.draft.to_settle, publishing.ASKED, progress))
    except BaseException:
        drafts.discard(work.draft.id)
        raise
    recorded(home, work.draft.id)
    return work.draft.id


def _question(draft: Draft) -> object:
    """What makes two queries the same, whoever asks them."""
    request = _request(draft)
    return draft.days, draft.basis, request.reason, request.raised_on, request.force


def assess(home: Home, draft: str) -> Assessment:
    """Give the query's assessment. It is worked out once, so it stays what the approver saw."""
    work = Drafting(home, draft)
    if not (work.folder / ASSESSED).exists() and not home.store.queries.of_draft(draft):
        _assess(home, work, steps.gather(steps.drafting(home, draft)))
    assessed = Assessed.read(work.folder / ASSESSED)
    shown = {
        path: pl.read_parquet(files.verified(work.folder / path, sha256), glob=False)
        for path, sha256 in assessed.shown.items()
    }
    return Assessment(
        **dict(assessed.verdict),
        changes=shown["changes.parquet"],
        # Format 1 had no cost that is paid through another stage.
        counted=shown.get("counted.parquet", shown["changes.parquet"]),
        findings=shown["findings.parquet"],
        linked=assessed.plan.linked,
        partial=assessed.plan.partial,
        before={day: home.store.runs.get(run_id) for day, run_id in assessed.before.items()},
        after=work.draft.basis,
    )


def _assess(home: Home, work: Drafting, settled: holding.Verdict) -> None:
    decision = publishing.prepare(work, settled)
    plan, findings = decision.plan, decision.findings
    if blocked := set(plan.blocked).intersection(work.draft.days):
        closing = f"Blocked: {name_days(blocked)}. The query cannot be assessed, and nothing was recorded."
        raise SettlementError("\n".join([closing, *describe(findings, "critical")]))
    before = home.store.runs.current(plan.days)
    totals = (pl.read_parquet(work.folder / f.path, glob=False) for f in plan.files if f.table == TOTALS.name)
    moved = changes.between(home.store, before, pl.concat([TOTALS.empty(), *totals]), work.draft.basis)
    threshold = home.settings().high_materiality
    counted = changes.counted(home.store, before, moved, work.draft.basis)
    verdict = materiality.judge(counted, plan.days, _request(work.draft), threshold, calendar.of(home))
    told = publishing.as_told(findings, work.draft.days, plan.blocked)
    tables = {"changes": moved, "counted": counted, "findings": told}
    shown = (home.store.drafts.write(work.draft, name, rows) for name, rows in tables.items())
    Assessed(
        verdict=verdict,
        plan=plan,
        before={day: run.id for day, run in before.items()},
        shown={path.name: files.checksum(path) for path in shown},
    ).write(work.folder / ASSESSED)


def _request(draft: Draft) -> QueryRequest:
    if draft.query is None:
        raise SettlementError(f"Draft {draft.id} is not a Settlement Query.")
    return draft.query


def recorded(home: Home, draft: str) -> Query:
    """The draft's query, which the first call adds to the store."""
    queries = home.store.queries
    if query := queries.of_draft(draft):
        return query
    opened, assessed = home.store.drafts.get(draft), assess(home, draft)
    request = _request(opened)
    undecided = "deferred" if assessed.due_on else "no_change"
    with queries.ledger.locked():
        if query := queries.of_draft(draft):
            return query
        query = Query(
            id=queries.ledger.next_id(),
            raised_on=request.raised_on,
            first_day=opened.days[0],
            last_day=opened.days[-1],
            reason=request.reason,
            change_eur=assessed.change_eur,
            materiality=assessed.materiality,
            outcome=AWAITING_APPROVAL if assessed.needs_approval else undecided,
            due_on=assessed.due_on,
            draft=draft,
            days=list(assessed.before),
            runs_seen=opened.runs_seen,
            raised_by=request.raised_by,
            origin=request.origin,
        )
        queries.ledger.add(query)
    return query


def deciders(home: Home, query: Query) -> list[str] | None:
    """Who may decide the query. None means anyone, since the settings name no approvers."""
    approvers = home.settings().approvers
    return [name for name in approvers if name != query.raised_by] if approvers else None


def who_decides(home: Home, query: Query) -> str:
    if (names := deciders(home, query)) is None:
        return "Anyone may approve it."
    if not names:
        return f"Nobody may approve it, since `approvers` names only {query.raised_by}, who raised it."
    return f"Only {' or '.join(names)} may approve it."


def why_not(home: Home, query: Query, name: str) -> str | None:
    """Why that person may not decide the query, if they may not."""
    if (names := deciders(home, query)) is None or name in names:
        return None
    cause = f"{name} raised it" if name == query.raised_by else f"{name} is not among the `approvers`"
    return f"Query {query.id} still awaits approval: {cause}. {who_decides(home, query)}"


def approve(home: Home, draft: str, approver: str, note: str = "") -> Outcome:
    """Publish the very files that were assessed, whatever has been delivered since."""
    store, query = home.store, require_decidable(home, draft, approver)
    work = Drafting(home, draft)
    with store.runs.ledger.locked():
        run = store.runs.of_draft(draft)
        if run is None:
            if rejection := store.queries.rejection(query):
                raise SettlementError(f"Query {query.id} was rejected. {rejection.note}".strip())
            if why := query_log.overtaken(store, query):
                store.queries.reject(query, approver, why)
                raise SettlementError(f"Query {query.id}: {why} Raise it again.")
            plan = Assessed.read(work.folder / ASSESSED).plan
            run = publishing.commit(work, plan, query.id, approver, note or None)
    return publishing.outcome_of(work, run)


def reject(home: Home, draft: str, approver: str, note: str = "") -> None:
    query = require_decidable(home, draft, approver)
    with home.store.runs.ledger.locked():
        if run := home.store.runs.of_draft(draft):
            raise SettlementError(f"Query {query.id} cannot be rejected: run {run.id} has published it.")
        home.store.queries.reject(query, approver, note)


def require_decidable(home: Home, draft: str, name: str) -> Query:
    query = recorded(home, draft)
    if query.outcome != AWAITING_APPROVAL:
        raise SettlementError(f"Query {query.id} needs no approval: its outcome is {query.outcome}.")
    if refusal := why_not(home, query, name):
        raise SettlementError(refusal)
    return query
