"""The tasks of a Settlement Query: its materiality, a person's decision, and publishing."""

import logging
from typing import Any

from airflow.providers.standard.operators.hitl import ApprovalOperator
from airflow.sdk import Context, conf, get_current_context
from airflow.sdk.exceptions import TaskAwaitingInput

from pipeline.errors import SettlementError
from pipeline.market.periods import Days
from pipeline.orchestration import briefing, forms, tasks
from pipeline.orchestration.failures import at_home
from pipeline.settlement.home import Home
from pipeline.settlement.resettlement import queries, query_log
from pipeline.store.queries import Query

log = logging.getLogger(__name__)


def check() -> list[tasks.Part]:
    """Fixes the inputs of the query, and checks them. Its days must have been published."""
    with at_home() as home:
        if asked := query_log.put_to_approval(home.store, _origin()):
            log.warning(
                "This run has raised query %s, and keeps to its figures. "
                "To include what has changed since, trigger a new run.",
                asked.id,
            )
            tasks.hand_on([asked.draft])
            return []
        context = get_current_context()
        form, raised_by = context["params"], context["dag_run"].triggering_user_name
        days, reason = forms.query(form)
        force = bool(form.get("force"))
        draft = queries.open_query(home, days, reason, tasks.run_date(), force, raised_by, _origin())
        return tasks.checked_parts(home, [draft])


def _origin() -> str:
    """A run's id alone may be used again, once that run or its database is gone."""
    run = get_current_context()["dag_run"]
    return f"{run.run_id} at {run.run_after.isoformat()}"


def _query(home: Home) -> Query:
    """The run's query, recorded.

    Airflow keeps the text of a run's first request for approval, whichever tasks are cleared. So the
    first query that needs approval stays the run's query for good.
    """
    if asked := query_log.put_to_approval(home.store, _origin()):
        return asked
    (draft,) = tasks.opened_drafts()
    return queries.recorded(home, draft)


def materiality() -> str | None:
    """Measures the change and records the query. Where no amount moves, nothing follows."""
    with at_home() as home:
        query = _query(home)
        log.info("Query %s: %s", query.id, queries.assess(home, query.draft).summary())
        return {"deferred": "deferred", query_log.AWAITING_APPROVAL: "approve"}.get(query.outcome)


def deferred() -> None:
    """The change is of low materiality, and waits for the next timetabled rerun."""
    with at_home() as home:
        log.info("Deferred to the timetabled rerun of %s.", _query(home).due_on)


class Approve(ApprovalOperator):
    """Shows a person the change, and waits for their decision."""

    # The text holds users' own words, so it is made when the task runs and is never a template.
    template_fields = ()

    def execute(self, context: Context) -> None:
        with at_home() as home:
            query = _query(home)
            self.subject = (
                f"Settlement Query {query.id}: publish {Days(query.first_day, query.last_day)} again?"
            )
            self.body = briefing.write(home, query, queries.assess(home, query.draft))
            # Airflow itself then turns others away. Only under this auth manager is a login also its id.
            if conf.get("core", "auth_manager").endswith(".SimpleAuthManager"):
                self.assigned_users = [
                    {"id": name, "name": name} for name in queries.deciders(home, query) or ()
                ]
        try:
            super().execute(context)
        except TaskAwaitingInput as waiting:
            waiting.method_name, waiting.kwargs = "decided", {"draft": query.draft}
            raise

    def decided(self, context: Context, event: dict[str, Any], draft: str) -> dict[str, str]:
        decision = {
            "draft": draft,
            "approver": event["responded_by_user"]["name"],
            "note": (event["params_input"] or {}).get("note") or "",
        }
        with at_home() as home:
            queries.require_decidable(home, draft, decision["approver"])
            if event["chosen_options"] == [self.REJECT]:
                queries.reject(home, **decision)
        self.execute_complete(context, event)  # on a rejection, this skips `publish` and does not return
        return decision


def publish() -> None:
    """Publishes exactly what was approved, unless its days have been published again since."""
    with at_home() as home:
        decision = get_current_context()["ti"].xcom_pull("approve")
        if not decision:
            raise SettlementError("Nobody has approved this change. Clear `approve` to be asked.")
        tasks.announce([queries.approve(home, **decision)])
