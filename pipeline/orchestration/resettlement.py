"""The tasks of a Settlement Query: its materiality, a person's decision, and publishing."""

import logging
from typing import Any

from airflow.providers.standard.operators.hitl import ApprovalOperator
from airflow.sdk import Context, get_current_context
from airflow.sdk.exceptions import TaskAwaitingInput

from pipeline.errors import SettlementError
from pipeline.orchestration import briefing, forms, tasks
from pipeline.settlement.resettlement import queries

log = logging.getLogger(__name__)


def check() -> list[tasks.Part]:
    """Fixes the inputs of the query, and checks them. Its days must have been published."""
    with tasks.at_home() as home:
        days, reason = forms.query(get_current_context()["params"])
        return tasks.checked_parts(home, [queries.open_query(home, days, reason, tasks.run_date())])


def materiality() -> str | None:
    """Measures the change and records the query. Where no amount moves, nothing follows."""
    with tasks.at_home() as home:
        (draft,) = tasks.opened_drafts()
        assessment = queries.assess(home, draft)
        log.info("Query %s: %s", queries.record(home, draft), assessment.summary())
        if assessment.materiality == "none":
            return None
        return "approve" if assessment.needs_approval else "deferred"


def deferred() -> None:
    """The change is of low materiality, and waits for the next timetabled rerun."""
    with tasks.at_home() as home:
        (draft,) = tasks.opened_drafts()
        log.info("Deferred to the timetabled rerun of %s.", queries.assess(home, draft).due_on)


class Approve(ApprovalOperator):
    """Shows a person the change, and waits for their decision."""

    # The text holds users' own words, so it is made when the task runs and is never a template.
    template_fields = ()

    def execute(self, context: Context) -> None:
        with tasks.at_home() as home:
            (draft,) = tasks.opened_drafts()
            days, reason = forms.query(context["params"])
            self.subject = f"Settlement Query {queries.record(home, draft)}: publish {days} again?"
            self.body = briefing.write(home, queries.assess(home, draft), reason)
        try:
            super().execute(context)
        except TaskAwaitingInput as waiting:
            # The decision is on the draft that was shown, even if `check` is run again meanwhile.
            waiting.method_name, waiting.kwargs = "decided", {"draft": draft}
            raise

    def decided(self, context: Context, event: dict[str, Any], draft: str) -> dict[str, str]:
        decision = {
            "draft": draft,
            "approver": event["responded_by_user"]["name"],
            "note": (event["params_input"] or {}).get("note") or "",
        }
        if event["chosen_options"] == [self.REJECT]:
            with tasks.at_home() as home:
                queries.reject(home, **decision)
        self.execute_complete(context, event)  # on a rejection, this skips `publish` and does not return
        return decision


def publish() -> None:
    """Publishes exactly what was approved, unless its days have been published again since."""
    with tasks.at_home() as home:
        decision = get_current_context()["ti"].xcom_pull("approve")
        if not decision:
            raise SettlementError("Nobody has approved this change. Clear `approve` to be asked.")
        tasks.announce([queries.approve(home, **decision)])
