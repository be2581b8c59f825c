"""Settling: trigger a DAG, follow its run, and decide a query that waits for approval."""

import asyncio
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter
from fastapi.responses import Response
from markdown_it import MarkdownIt
from markupsafe import Markup
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from pipeline.analysis.report.remedies import ADHOC, DAILY, RERUNS
from pipeline.errors import UsageError
from pipeline.orchestration.web import rest, views
from pipeline.orchestration.web.guards import Fields, Visitor, text
from pipeline.orchestration.web.visit import Visit, days_named
from pipeline.settlement.resettlement import queries, query_log

routes = APIRouter()

_TITLES = {DAILY: "Indicative run", RERUNS: "Timetabled reruns", ADHOC: "Settlement Query"}
_APPROVAL = "/taskInstances/approve/-1/hitlDetails"
_LATEST = 15
# These tasks' logs say what became of a run. The stages' findings are in the report.
_TELLING = ("materiality", "deferred", "publish", "reconcile")
# The briefing escapes users' text, and this makes no link, image or HTML of it either.
_MARKDOWN = MarkdownIt("zero").enable(["heading", "table", "emphasis", "escape"])


def _known(dag: str) -> str:
    if dag not in _TITLES:
        raise HTTPException(404, "That is not one of the settlement DAGs")
    return dag


def _page_of(dag: str, run: str) -> str:
    """Airflow loads its frame a second time if the path has an escape, so a run id's time keeps its signs."""
    return f"runs/{dag}/{quote(run, safe=':+')}"


@routes.get("/settle")
async def show(visit: Visitor) -> Response:
    paths = (f"/dags/{dag}/dagRuns" for dag in _TITLES)
    listed = await asyncio.gather(
        *(rest.call(visit, "GET", at, order_by="-run_after", limit=_LATEST) for at in paths)
    )
    runs = sorted(
        (run for each in listed for run in each["dag_runs"]), key=lambda run: run["run_after"], reverse=True
    )

    def page() -> Response:
        # A query's origin begins with the id of the run that raised it.
        waiting = [
            (each, each.origin.rpartition(" at ")[0])
            for each in query_log.awaiting(visit.home.store)
            if each.origin
        ]
        context = {"runs": runs[:_LATEST], "waiting": waiting, "TITLES": _TITLES, "page_of": _page_of}
        return views.show(visit, "settle.html", 200, 0, **context)

    return await run_in_threadpool(page)


@routes.post("/settle")
async def trigger(visit: Visitor, form: Fields) -> Response:
    dag, days = _known(text(form, "dag")), days_named(text(form, "from"), text(form, "to"))
    if days is None:
        raise UsageError("No day was given. Go back, and choose the days.")
    conf: dict[str, object] = {"first_day": str(days.first), "last_day": str(days.last)}
    if dag == ADHOC:
        conf |= {"reason": text(form, "reason"), "force": "force" in form}
    run = await rest.call(visit, "POST", f"/dags/{dag}/dagRuns", {"logical_date": None, "conf": conf})
    return views.go(visit, _page_of(dag, run["dag_run_id"]))


@routes.get("/runs/{dag}/{run_id}")
async def follow(visit: Visitor, dag: str, run_id: str) -> Response:
    path = rest.run_path(_known(dag), run_id)
    run = await rest.call(visit, "GET", path)
    tasks = (await rest.call(visit, "GET", f"{path}/taskInstances", limit=1_000))["task_instances"]
    tasks.sort(key=lambda task: (-(task["priority_weight"] or 0), task["task_id"], task["map_index"]))
    states = {task["task_id"]: task["state"] for task in tasks}
    question = (
        await rest.call(visit, "GET", path + _APPROVAL) if states.get("approve") == "awaiting_input" else None
    )
    asks = bool(question and not question["response_received"])
    going = run["state"] not in ("success", "failed") and not asks
    telling = (
        t for t in tasks if t["state"] == "failed" or (t["task_id"] in _TELLING and t["state"] == "success")
    )
    checked = not going and states.get("check") == "success"
    return views.show(
        visit,
        "run.html",
        refresh=2 * going,
        title=_TITLES[dag],
        run=run,
        tasks=tasks,
        going=going,
        paused=run["state"] == "queued" and (await rest.call(visit, "GET", f"/dags/{dag}"))["is_paused"],
        said=[] if going or asks else [line for task in telling for line in await _said(visit, path, task)],
        question=question if asks else None,
        briefing=_briefing(question["body"]) if question else "",
        why_not=await run_in_threadpool(_why_not, visit, run_id) if asks else None,
        drafts=(
            await rest.call(visit, "GET", f"{path}/taskInstances/check/xcomEntries/drafts", stringify="false")
        )["value"]
        if checked
        else [],
        in_airflow=f"{rest.root(visit)}/dags/{dag}/runs/{quote(run_id, safe='')}",
        here=_page_of(dag, run_id),
    )


def _briefing(markdown: str) -> Markup:
    """The pages' policy allows no inline style, so a column's alignment becomes a class."""
    html = _MARKDOWN.render(markdown).replace('style="text-align:right"', 'class="number"')
    return Markup(html.replace(' style="text-align:left"', ""))


async def _said(visit: Visit, path: str, task: dict[str, Any]) -> list[tuple[bool, str]]:
    """The product's own sentences in a task's log, each with whether it is an error."""
    at = f"{path}/taskInstances/{task['task_id']}/logs/{task['try_number']}"
    lines = (await rest.call(visit, "GET", at, map_index=task["map_index"]))["content"]
    own = [line for line in lines if line.get("logger", "").startswith("pipeline.")]
    said = [
        (line["level"] == "error", sentence)
        for line in own
        if line["level"] != "warning"
        for sentence in line["event"].splitlines()
    ]
    if task["state"] == "failed" and not any(is_error for is_error, _ in said):
        said.append((True, f"The task {task['task_id']} had a fault. Its log in Airflow says more."))
    return said


def _why_not(visit: Visit, run_id: str) -> str | None:
    """Why the visitor may not decide the run's query. The task checks that again when it has the answer."""
    own = (
        each
        for each in query_log.awaiting(visit.home.store)
        if (each.origin or "").startswith(f"{run_id} at ")
    )
    return next((queries.why_not(visit.home, query, visit.name) for query in own), None)


@routes.post("/runs/{dag}/{run_id}")
async def decide(visit: Visitor, dag: str, run_id: str, form: Fields) -> Response:
    if why_not := await run_in_threadpool(_why_not, visit, run_id):
        raise UsageError(why_not)
    answer = {
        "chosen_options": [text(form, "decision")],
        "params_input": {"note": text(form, "note") or None},
    }
    await rest.call(visit, "PATCH", rest.run_path(_known(dag), run_id) + _APPROVAL, answer)
    return views.go(visit, _page_of(dag, run_id))
