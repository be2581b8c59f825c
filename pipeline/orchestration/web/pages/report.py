"""The report, with a button for each remedy, and the Data Docs of its runs."""

import asyncio
from collections.abc import Callable
from functools import partial

from fastapi import APIRouter
from fastapi.responses import HTMLResponse, JSONResponse, Response
from markupsafe import Markup
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from pipeline.analysis.explain import period_named
from pipeline.analysis.report import amounts, explanations, page
from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.report.remedies import Remedy
from pipeline.errors import SettlementError, UsageError
from pipeline.orchestration.web import views, work
from pipeline.orchestration.web.guards import Visitor
from pipeline.orchestration.web.jobs import Job
from pipeline.orchestration.web.pages import begin, results
from pipeline.orchestration.web.visit import Visit, address

routes = APIRouter()

_DOCS_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"


@routes.get("/")
def show(visit: Visitor) -> Response:
    try:
        if not (visit.choice.first or visit.choice.last or visit.home.store.runs.ledger.count()):
            return begin.show(visit)
        return HTMLResponse(page.served(_coverage(visit), _frame(visit)), headers=views.FRAMED)
    except SettlementError as error:
        notice = page.notice("The report cannot be shown", str(error), visit.choice, _frame(visit))
        return HTMLResponse(notice, views.status_of(error), views.FRAMED)


def _coverage(visit: Visit) -> Coverage:
    coverage = Coverage(visit.home, visit.required_days(), visit.participant)
    if visit.participant and visit.participant not in coverage.participants:
        raise UsageError(f"There is no participant named {visit.participant}.")
    return coverage


def _frame(visit: Visit) -> page.Frame:
    chosen = {"from": visit.choice.first, "to": visit.choice.last, "participant": visit.participant}
    return page.Frame(
        views.fragment(visit.request, "navigation.html", tab=""),
        views.STYLE,
        partial(button, visit),
        lambda run: address(visit.request, f"checks/{run}/index.html"),
        {name: address(visit.request, name, **chosen) for name in ("files", "statements", "missing")},
    )


def button(visit: Visit, remedy: Remedy) -> Markup:
    return views.fragment(visit.request, "remedy.html", remedy=remedy) if visit.may_change else Markup()


@routes.get("/report.html")
async def download(visit: Visitor) -> Response:
    coverage = await run_in_threadpool(_coverage, visit)
    job = await run_in_threadpool(Job.new, visit, "The report", "download.html", "")
    await asyncio.wrap_future(
        job.start(partial(work.report, days=coverage.days, participant=visit.participant))
    )
    return results.file_of(job)


@routes.get("/explanation")
def explanation(visit: Visitor, run: str, resource: str, period: str) -> Response:
    return _json(lambda: explanations.one(visit.home, run, resource, period_named(period)))


@routes.get("/amounts")
def amounts_of(visit: Visitor, runs: str, pick: str, skip: int = 0) -> Response:
    return _json(lambda: amounts.listed(visit.home, runs, pick, skip))


def _json(find: Callable[[], object]) -> Response:
    try:
        return JSONResponse(find(), headers=views.PRIVATE)
    except SettlementError as error:
        return JSONResponse({"detail": str(error)}, views.status_of(error), views.PRIVATE)


@routes.get("/checks/{run_or_draft}/{path:path}")
def checks(visit: Visitor, run_or_draft: str, path: str) -> Response:
    """One job makes all of a run's pages. A draft gains results as it goes, so each state has its own job."""
    store = visit.home.store
    if store.runs.ledger.parse(run_or_draft):
        state: object = store.runs.named(run_or_draft).id
    elif run := store.runs.of_draft(run_or_draft):
        state = run.id
    else:
        state = (run_or_draft, store.drafts.names(store.drafts.get(run_or_draft), "*"))
    job = Job.once(visit, f"checks {state}", "The checks", partial(work.checks, run_or_draft=run_or_draft))
    if (result := job.result()) is None:
        return results.waiting(visit, job)
    if "error" in result:
        job.forget()
        raise SettlementError(result["error"])
    if (html := result["pages"].get(path or "index.html")) is None:
        raise HTTPException(404, "The checks have no such page")
    back = Markup('<body><p><a href="{}">Settlement</a></p>').format(address(visit.request))
    return HTMLResponse(
        html.replace("<body>", str(back), 1),
        headers=views.PRIVATE | {"Content-Security-Policy": _DOCS_POLICY},
    )
