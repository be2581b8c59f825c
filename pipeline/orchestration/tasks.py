"""What the DAGs' tasks do: each calls, on the home, the functions behind the command line."""

import logging
from collections.abc import Callable, Iterable
from datetime import date

import polars as pl
from airflow.sdk import Asset, get_current_context
from airflow.sdk.exceptions import AirflowSkipException

from pipeline.errors import SettlementError
from pipeline.market.periods import DAY, Days, name_days, ranges, settlement_day_of
from pipeline.orchestration import forms, links, reruns
from pipeline.orchestration.failures import Passing, at_home
from pipeline.orchestration.installation import Installation
from pipeline.orchestration.timetables import day_to_settle
from pipeline.settlement.causes import in_words
from pipeline.settlement.home import Home
from pipeline.settlement.intake import fetch, inbox
from pipeline.settlement.running import selection, steps
from pipeline.settlement.running.outcome import Outcome
from pipeline.wording import some_days

# A stage task's arguments: the id of a draft, and the name of one of its parts.
Part = dict[str, str]

RESULTS = Asset(name="settlement_results", group="settlement")

# SEMO revises its reports in the days after they first come out.
_FETCHED_AGAIN_FOR = DAY * 7

log = logging.getLogger(__name__)
# Its 200 lines about its own loading would bury the findings in a task's log.
logging.getLogger("great_expectations").setLevel(logging.WARNING)


def ingest() -> None:
    """Takes the files in the inbox. It fails if one is refused, and the run goes on."""
    with at_home() as home:
        _fail_if_any(_take_inbox(home))


def ingest_daily() -> None:
    """Fetches SEMO's reports if that is enabled, and takes the inbox. If it fails, the run goes on."""
    _fetch_and_ingest(_recent_days)


def ingest_reruns() -> None:
    """Fetches the days that are due if that is enabled, and takes the inbox. If it fails, the run goes on."""
    named = forms.named_days(get_current_context()["params"])
    _fetch_and_ingest(
        lambda home: named or reruns.to_fetch(home, run_date(), Installation(home).scheduled_since())
    )


def _fetch_and_ingest(days: Callable[[Home], Iterable[date]]) -> None:
    with at_home() as home:
        spans = ranges(days(home)) if home.settings().fetch.enabled else []
        fetches = [fetch.fetch(home, span) for span in spans]
        for fetched in fetches:
            log.info("%s", fetched.summary())
        faults = [error for fetched in fetches for error in fetched.errors]
        this = get_current_context()["ti"]
        # The inbox waits for the last try, so that its files follow SEMO's and a refusal stays in view.
        if any(fetched.may_pass for fetched in fetches) and this.try_number <= this.max_tries:
            raise Passing("\n".join(faults))
        _fail_if_any(faults + _take_inbox(home))


def _recent_days(home: Home) -> Days:
    if named := forms.named_days(get_current_context()["params"]):
        return named
    day = _scheduled_day()
    recent = selection.days_with_data(home, Days(day - _FETCHED_AGAIN_FOR, day))
    return Days(min(recent, default=day), day)


def _take_inbox(home: Home) -> list[str]:
    """Take the inbox, and give the refusals."""
    intakes = inbox.take(home)
    for intake in intakes:
        if intake.status != "refused":
            log.info("%s", intake.message)
        for warning in intake.warnings:
            log.warning("%s", warning)
    return [intake.message for intake in intakes if intake.status == "refused"]


def check_daily() -> list[Part]:
    """Fixes the inputs of an indicative run, and checks them."""
    with at_home() as home:
        named = forms.named_days(get_current_context()["params"])
        days = list(named) if named else selection.daily(home, _scheduled_day())
        log.info("Settling %s.", name_days(days))
        return checked_parts(home, [steps.open_run(home, days)])


def _scheduled_day() -> date:
    run = get_current_context()["dag_run"]
    return Days.asked(day_to_settle(run.logical_date, run.run_after)).first


def check_reruns() -> list[Part]:
    """Fixes the inputs of each rerun that is due, and checks them. Days with no data are left out."""
    with at_home() as home:
        drafts, named = [], forms.named_days(get_current_context()["params"])
        for run_type, days in reruns.due(
            home, run_date(), Installation(home).scheduled_since(), named
        ).items():
            log.info("The %s run is due for %s.", run_type, name_days(days))
            drafts.append(steps.open_run(home, days, run_type))
        if not drafts:
            raise AirflowSkipException(f"No day that has data is owed a rerun on {run_date()}.")
        return checked_parts(home, drafts)


def run_date() -> date:
    run = get_current_context()["dag_run"]
    return settlement_day_of(run.logical_date or run.run_after)


def checked_parts(home: Home, drafts: list[str]) -> list[Part]:
    for draft in drafts:
        _show(steps.check(home, draft))
        log.info("The Data Docs are at %s.", links.checks_of(draft))
    hand_on(drafts)
    return [{"draft": draft, "part": part} for draft in drafts for part in steps.parts(home, draft)]


def _show(findings: pl.DataFrame) -> None:
    """The task that finds a fault says so. It still succeeds, since the other days need its work."""
    for severity, level in (("critical", logging.ERROR), ("warning", logging.WARNING)):
        for sentence in in_words(findings, severity):
            log.log(level, "%s", sentence)


def hand_on(drafts: list[str]) -> None:
    get_current_context()["ti"].xcom_push("drafts", drafts)


def opened_drafts() -> list[str]:
    drafts: list[str] | None = get_current_context()["ti"].xcom_pull("check", key="drafts")
    if not drafts:
        raise AirflowSkipException("`check` found nothing to settle.")
    return drafts


def stage(name: str, draft: str, part: str) -> None:
    """Settles one stage of one part. Its log names any gap, and so does its label in the list of tasks."""
    context = get_current_context()
    context["label"] = part  # type: ignore[typeddict-unknown-key]
    with at_home() as home:
        findings = steps.stage(home, draft, part, name)
    _show(findings)
    if days := findings.filter(severity="critical")["settlement_day"].unique().sort().to_list():
        context["label"] = f"{part}, with a gap on {some_days(days, 3)}"  # type: ignore[typeddict-unknown-key]


def publish() -> None:
    """Publishes the days that can be settled, and then fails if any is blocked or partial."""
    with at_home() as home:
        announce([steps.publish(home, draft) for draft in opened_drafts()])


def announce(outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        for warning in outcome.warnings:
            log.warning("%s", warning)
        if outcome.published or outcome.linked or outcome.unchanged:
            done = Outcome(outcome.run_id, outcome.published, outcome.linked, outcome.unchanged)
            log.info("%s", done.summary())
    # The errors alone, so that the log's red line and an alert begin with what is missing.
    _fail_if_any(error for outcome in outcomes for error in outcome.errors)
    get_current_context()["outlet_events"][RESULTS].extra = {
        "runs": [outcome.run_id for outcome in outcomes if outcome.run_id],
        "days": name_days(day for outcome in outcomes for day in (*outcome.published, *outcome.linked)),
    }


def reconcile() -> str:
    """Compares the results with the operator's lines, where either is new. A difference does not fail it."""
    from pipeline.analysis.reconcile import rounds  # every parse of a DAG file imports this module

    this = get_current_context()["ti"]
    with at_home() as home:
        done = rounds.make(home, by=f"{this.dag_id}/{this.run_id}")
    for warning in done.warnings:
        log.warning("%s", warning)
    for note in (*done.notes, done.summary):
        log.info("%s", note)
    return done.summary


def _fail_if_any(faults: Iterable[str]) -> None:
    if message := "\n".join(faults):
        raise SettlementError(message)
