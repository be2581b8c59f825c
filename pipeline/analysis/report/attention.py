"""What needs attention, most urgent first, each with what to do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from pipeline.analysis.report import formats
from pipeline.analysis.report.scope import Scope
from pipeline.market.calendar import RERUNS
from pipeline.market.periods import Days, ranges
from pipeline.market.run_types import RANKS
from pipeline.settlement.resettlement import query_log
from pipeline.store.queries import Query

_CHANGED = {
    "inputs": "Inputs have changed since publication",
    "rules": "Rule dates have changed since publication",
    "version": "Published by another version of sem-settlement",
}


@dataclass(frozen=True)
class Item:
    label: str
    urgency: Literal["stop", "act", "note"]
    subject: str
    advice: str
    commands: Sequence[str] = ()
    details: Sequence[str] = ()


def items(scope: Scope) -> list[Item]:
    kinds = (_blocked, _out_of_date, _queries, _not_run, _reruns, _elsewhere)
    return [item for kind in kinds for item in kind(scope)]


def _days(rows: pl.DataFrame) -> list[date]:
    return rows["settlement_day"].to_list()


def _commands(name: str, days: list[date], options: str = "") -> list[str]:
    spans = (str(span).replace(" to ", " ") for span in ranges(days))
    return [f"semsettle {name} {span} {options}".strip() for span in spans]


def _run(days: list[date], run_type: str) -> list[str]:
    return _commands("run", days, "" if run_type == RANKS[0] else f"--type {run_type}")


def _type_to_run(scope: Scope, day: date) -> str:
    """A linked day may have been blocked in an ad-hoc run, or in one that its own rank would skip."""
    rank = scope.current[day].days[day] if day in scope.current else None
    return next(each for each in reversed(RANKS) if each in (rank, scope.attempts[day].type))


def _blocked(scope: Scope) -> Iterator[Item]:
    blocked = {day: _type_to_run(scope, day) for day, run in scope.attempts.items() if day in run.blocked}
    for run_type in RANKS:
        if not (days := [day for day, needed in blocked.items() if needed == run_type]):
            continue
        critical = scope.findings.filter(pl.col("settlement_day").is_in(days), severity="critical")
        alike = critical.group_by("message", maintain_order=True).agg("settlement_day")
        details = [text if len(days) == 1 else f"{formats.days(on)}: {text}" for text, on in alike.rows()]
        advice = "Ingest what is missing or wrong, and run again."
        if earlier := [day for day in days if day in scope.current]:
            advice += f" Until then, the figures for {formats.days(earlier)} are those of an earlier run."
        yield Item("Blocked", "stop", formats.days(days), advice, _run(days, run_type), details)


def _out_of_date(scope: Scope) -> Iterator[Item]:
    stale = scope.status.filter(state="out_of_date")
    if stale.is_empty():
        return
    details = [
        f"{changed}." if days == _days(stale) else f"{formats.days(days)}: {changed}."
        for cause, changed in _CHANGED.items()
        if (days := _days(stale.filter(pl.col("changed").str.contains(cause))))
    ]
    advice = "The figures here are as published. Wait for the next rerun, or raise a Settlement Query."
    commands = _commands("resettle", _days(stale), "--reason TEXT")
    yield Item("Out of date", "act", formats.days(_days(stale)), advice, commands, details)


def _open_queries(scope: Scope) -> Iterator[Query]:
    """A deferred query stays open until later runs have published all of its days."""
    store = scope.home.store
    for query in store.queries.all():
        outcome = query_log.standing(store, query)["outcome"]
        rerun = {day for run in store.runs.since(query.runs_seen, query.days) for day in run.days}
        if outcome == query_log.AWAITING_APPROVAL or (outcome == "deferred" and set(query.days) - rerun):
            yield query


def _concerns(query: Query, days: Days) -> bool:
    return any(day in days for day in query.days)


def _queries(scope: Scope) -> Iterator[Item]:
    for query in _open_queries(scope):
        if _concerns(query, scope.days):
            advice = (
                f"Its ad-hoc run is due by {query.due_on}. Approve it where it was raised: in Airflow's "
                "adhoc_resettlement, or by repeating the resettle command with --yes."
                if query.outcome == query_log.AWAITING_APPROVAL
                else f"It is deferred to the rerun of {query.due_on}."
            )
            change = (
                f"A change of {formats.money(query.change_eur, 'EUR')}, of {query.materiality} materiality."
            )
            subject = f"{query.id}, for {Days(query.first_day, query.last_day)}"
            yield Item(
                "Open query", "act", subject, f"{change} {advice}", details=[f"Reason: {query.reason}"]
            )


def _not_run(scope: Scope) -> Iterator[Item]:
    if days := _days(scope.status.filter(state="not_run")):
        yield Item(
            "Not run", "act", formats.days(days), "There is data, and no result.", _run(days, RANKS[0])
        )
    if days := _days(scope.status.filter(state="no_data")):
        yield Item("No data", "note", formats.days(days), "No market data has been ingested.")


def _reruns(scope: Scope) -> Iterator[Item]:
    due = scope.status.filter(pl.col("next_run_on") <= scope.today, pl.col("state") != "blocked")
    for rerun in RERUNS:
        rows = due.filter(next_run=rerun)
        if days := _days(rows):
            dates = rows["next_run_on"].to_list()
            first, last = min(dates), max(dates)
            when = f"on {first}" if first == last else f"between {first} and {last}"
            advice = f"The {rerun} run fell due {when}."
            yield Item("Rerun due", "act", formats.days(days), advice, _run(days, rerun))


def _elsewhere(scope: Scope) -> Iterator[Item]:
    """So that a look at the latest week does not hide an older day's trouble."""
    attempts = scope.home.store.runs.attempts()
    blocked = [day for day, run in attempts.items() if day in run.blocked and day not in scope.days]
    details = [f"Blocked: {formats.days(blocked)}."] if blocked else []
    details += [
        f"Open query {query.id}, for {Days(query.first_day, query.last_day)}."
        for query in _open_queries(scope)
        if not _concerns(query, scope.days)
    ]
    if details:
        yield Item("Other days", "note", "Outside this report", "", details=details)
