"""What needs attention, most urgent first, each with what to do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Literal

import polars as pl

from pipeline.analysis.reconcile import standing
from pipeline.analysis.report import formats, remedies
from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.report.remedies import Remedy
from pipeline.market.periods import Days
from pipeline.market.run_types import RERUNS
from pipeline.settlement import causes
from pipeline.settlement.intake.inbox import REASON
from pipeline.settlement.intake.ingest import REFUSED
from pipeline.settlement.resettlement import queries, query_log
from pipeline.settlement.since.staleness import CAUSES
from pipeline.store.queries import Query
from pipeline.wording import counted

_MOST_DETAILS = 200


@dataclass(frozen=True)
class Item:
    label: str
    urgency: Literal["stop", "act", "note"]
    subject: str
    advice: str
    remedies: Sequence[Remedy] = ()
    details: Sequence[str] = ()
    page: Literal["", "files", "missing", "statements"] = ""  # the analyst's page that helps with it


def items(coverage: Coverage) -> list[Item]:
    kinds = (
        _blocked,
        _partial,
        _statements,
        _refused,
        _out_of_date,
        _queries,
        _warnings,
        _not_run,
        _reruns,
        _elsewhere,
    )
    return [item for kind in kinds for item in kind(coverage)]


def _in_state(coverage: Coverage, state: str) -> list[date]:
    return coverage.status.filter(state=state)["settlement_day"].to_list()


def _faults(coverage: Coverage, days: list[date]) -> list[str]:
    critical = coverage.findings.filter(pl.col("settlement_day").is_in(days), severity="critical")
    alike = critical.group_by("message", maintain_order=True).agg("settlement_day")
    return _some([text if len(days) == 1 else f"{formats.days(on)}: {text}" for text, on in alike.rows()])


def _some(details: list[str]) -> list[str]:
    rest = len(details) - _MOST_DETAILS
    return details[:_MOST_DETAILS] + ([f"And {rest:,} more."] if rest > 0 else [])


def _blocked(coverage: Coverage) -> Iterator[Item]:
    if days := _in_state(coverage, "blocked"):
        advice = "Supply what is missing or wrong, and then settle again."
        if earlier := [day for day in days if day in coverage.current]:
            advice += f" Until then, the figures for {formats.days(earlier)} are those of an earlier run."
        faults = _faults(coverage, days) or ["The cause lies in another participant's inputs."]
        yield Item(
            "Blocked", "stop", formats.days(days), advice, remedies.settle(coverage, days), faults, "missing"
        )


def _partial(coverage: Coverage) -> Iterator[Item]:
    held = coverage.held.filter(pl.col("settlement_day").is_in(_in_state(coverage, "partial")))
    if days := held["settlement_day"].unique().sort().to_list():
        whose = formats.names(held["resource_id"].unique().sort().to_list())
        advice = f"Figures of {whose} are held. Supply what is missing or wrong, and then settle again."
        again = remedies.settle(coverage, days)
        yield Item("Partial", "stop", formats.days(days), advice, again, _faults(coverage, days), "missing")


def _statements(coverage: Coverage) -> Iterator[Item]:
    lines = standing.differences(coverage.home, coverage.current)
    if coverage.participant:
        lines = lines.filter(
            pl.col("resource_id").is_null() | (pl.col("participant") == coverage.participant)
        )
    # The sentences follow the order of the lines, so the largest sum of money comes first.
    size = pl.when(pl.col("currency").is_not_null()).then(pl.coalesce("difference", "theirs").abs())
    if found := standing.in_words(lines.sort(size, descending=True, nulls_last=True, maintain_order=True)):
        days = {each.day for each in found}
        advice = "If our inputs are wrong, correct them. If the operator's are, query the statement."
        details, compare = _some([each.message for each in found]), remedies.reconcile(coverage, days)
        yield Item("Statement", "act", formats.days(days), advice, compare, details, "statements")


def _refused(coverage: Coverage) -> Iterator[Item]:
    """A refusal stands until the file is removed, or one of its name is taken."""
    folder = coverage.home.inbox / REFUSED
    if not (reasons := sorted(folder.glob(f"*{REASON}"))):
        return
    taken = {each.archive or each.name: each.received_at for each in coverage.home.store.deliveries.all()}
    unmended = []
    for path in reasons:
        name = path.name.removesuffix(REASON)
        try:
            refused_at = datetime.fromtimestamp(path.stat().st_mtime, UTC).replace(microsecond=0)
            why = path.read_text(encoding="utf-8", errors="replace").strip()
        except OSError:  # it was removed meanwhile
            continue
        # The other files of a refused zip are taken in the same moment, so only a later one mends it.
        if (folder / name).exists() and taken.get(name, refused_at) <= refused_at:
            unmended.append(why.replace(f"{coverage.home.inbox}/", ""))
    if unmended:
        advice = (
            "What was refused is in no figure. Mend it and add it again under the same name, or remove it "
            "from inbox/refused/."
        )
        # A reason may quote the cells of any participant.
        details = [] if coverage.participant else unmended
        yield Item("Refused", "act", counted(len(unmended), "file"), advice, details=details, page="files")


def _out_of_date(coverage: Coverage) -> Iterator[Item]:
    # A partial day can be out of date too. A blocked one has been tried on the new basis.
    stale = coverage.status.filter(pl.col("changed").is_not_null(), pl.col("state") != "blocked")
    if not (days := stale["settlement_day"].to_list()):
        return
    changed = {
        words: own
        for cause, words in CAUSES.items()
        if (own := stale.filter(pl.col("changed").str.contains(cause))["settlement_day"].to_list())
    }
    details = [
        f"Changed since publication{'' if own == days else f', for {formats.days(own)}'}: {words}."
        for words, own in changed.items()
    ]
    advice = (
        "The figures here are as published. Wait for the next rerun, or raise a Settlement Query, which "
        "shows the change and asks for approval."
    )
    again = remedies.resettle(coverage, days, f"Changed: {', '.join(changed)}")
    yield Item("Out of date", "act", formats.days(days), advice, again, details)


def _open_queries(coverage: Coverage) -> Iterator[Query]:
    """A deferred query stays open until later runs have published all of its days."""
    store = coverage.home.store
    for query in store.queries.all():
        outcome = query_log.standing(store, query)["outcome"]
        rerun = {day for run in store.runs.since(query.runs_seen, query.days) for day in run.days}
        if outcome == query_log.AWAITING_APPROVAL or (outcome == "deferred" and set(query.days) - rerun):
            yield query


def _concerns(query: Query, days: Days) -> bool:
    return any(day in days for day in query.days)


def _queries(coverage: Coverage) -> Iterator[Item]:
    for query in (each for each in _open_queries(coverage) if _concerns(each, coverage.days)):
        days, approval = Days(query.first_day, query.last_day), []
        # A query's reason and its change may be another participant's business.
        whole = coverage.participant is None
        change = f"A change of {formats.money(query.change_eur, 'EUR')}, of {query.materiality} materiality. "
        advice, details = (change, [f"Reason: {query.reason}"]) if whole else ("", [])
        if query.outcome != query_log.AWAITING_APPROVAL:
            advice += f"It is deferred to the rerun of {query.due_on}."
        else:
            advice += f"Its ad-hoc run is due by {query.due_on}. {queries.who_decides(coverage.home, query)}"
            if query.origin:
                advice += " It waits in Airflow, under Required Actions."
            elif whole:
                approval = [_approval(coverage, query, days)]
        yield Item("Open query", "act", f"{query.id}, for {days}", advice, approval, details)


def _approval(coverage: Coverage, query: Query, days: Days) -> Remedy:
    """The command that raised the query takes it up again."""
    drafts = coverage.home.store.drafts
    request = drafts.get(query.draft).query if drafts.has(query.draft) else None
    options = (
        "--reason",
        query.reason,
        "--on",
        query.raised_on,
        "--force" if request and request.force else "",
    )
    return Remedy(f"Decide {query.id}", None, days, remedies.command(coverage, "resettle", days, *options))


def _warnings(coverage: Coverage) -> Iterator[Item]:
    warnings = coverage.caveats.filter(severity="warning")
    found = causes.by_cause(warnings, coverage.totals).filter("bears_on_money")
    if details := [f"{cause['example']} ({formats.extent(cause)})" for cause in found.iter_rows(named=True)]:
        subject = f"{counted(len(details), 'warning')} that may bear on money"
        yield Item("Warnings", "act", subject, "Data findings, below, has them all.", details=details)


def _not_run(coverage: Coverage) -> Iterator[Item]:
    if days := _in_state(coverage, "not_run"):
        advice = "There is data, and no result."
        yield Item("Not run", "act", formats.days(days), advice, remedies.settle(coverage, days))
    if days := _in_state(coverage, "no_data"):
        yield Item("No data", "note", formats.days(days), "No market data has been ingested.", page="files")


def _reruns(coverage: Coverage) -> Iterator[Item]:
    rows = coverage.status.filter(pl.col("next_run_on") <= coverage.today, pl.col("state") != "blocked")
    for rerun in RERUNS:
        if due := dict(rows.filter(next_run=rerun).select("settlement_day", "next_run_on").iter_rows()):
            first, last = min(due.values()), max(due.values())
            when = f"on {first}" if first == last else f"between {first} and {last}"
            advice = f"The {rerun} run fell due {when}."
            yield Item("Rerun due", "act", formats.days(due), advice, remedies.rerun(coverage, due, rerun))


def _elsewhere(coverage: Coverage) -> Iterator[Item]:
    """A look at the latest week must not hide an older day's trouble."""
    others = {
        day: run for day, run in coverage.home.store.runs.attempts().items() if day not in coverage.days
    }
    troubled = {
        "Blocked": [day for day, run in others.items() if day in run.blocked],
        "Partial": [day for day, run in others.items() if day in run.partial],
    }
    details = [f"{state}: {formats.days(days)}." for state, days in troubled.items() if days]
    details += [
        f"Open query {query.id}, for {Days(query.first_day, query.last_day)}."
        for query in _open_queries(coverage)
        if not _concerns(query, coverage.days)
    ]
    if details:
        yield Item("Other days", "note", "Outside this report", "", details=details)
