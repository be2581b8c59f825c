"""The pages that change nothing: what is missing, what if, and the workbook."""

from functools import partial

from fastapi import APIRouter
from fastapi.responses import Response

from pipeline.analysis import day_grid
from pipeline.analysis.report import remedies
from pipeline.analysis.report.coverage import Coverage
from pipeline.errors import UsageError
from pipeline.orchestration.web import views, work
from pipeline.orchestration.web.guards import Visitor
from pipeline.orchestration.web.jobs import Job
from pipeline.orchestration.web.pages import report, results
from pipeline.orchestration.web.visit import Visit, amount_named

routes = APIRouter()

_MOST_DAYS = 62
_TO_SETTLE = {"held", "blocked", "out of date", "not run"}


def _participants(visit: Visit) -> list[str]:
    return Coverage(visit.home, visit.days).participants if visit.days else []


@routes.get("/missing")
def grid(visit: Visitor) -> Response:
    days = visit.days
    if days and len(days) > _MOST_DAYS:
        raise UsageError(f"The grid shows up to {_MOST_DAYS} days, and {days} has {len(days)}. Choose fewer.")
    rows = day_grid.rows(visit.home, days, visit.participant) if days else []
    lacking = {day for row in rows for day, state in row.states.items() if state in _TO_SETTLE}
    to_do = remedies.settle(Coverage(visit.home, days), sorted(lacking)) if days else []
    buttons = [report.button(visit, remedy) for remedy in to_do]
    return views.show(visit, "missing.html", rows=rows, buttons=buttons, participants=_participants(visit))


@routes.get("/missing/cells")
def cells(visit: Visitor, resource: str = "") -> Response:
    days = visit.required_days()
    job = Job.new(visit, f"What {resource or 'everyone'} lacks on {days}", "lacking.html", "missing")
    job.start(partial(work.lacking, days=days, resource=resource or None))
    return views.go(visit, f"jobs/{job.id}")


@routes.get("/whatif")
def whatif_form(visit: Visitor) -> Response:
    stages = [stage for stage in visit.home.settings().rule_dates.stages if stage.versions[1:]]
    return views.show(visit, "whatif.html", stages=stages)


@routes.get("/whatif/result")
def whatif(visit: Visitor, strike: str = "") -> Response:
    asked = visit.request.query_params.items()
    rules = {
        name.removeprefix("rule-"): version for name, version in asked if name.startswith("rule-") and version
    }
    suppose = partial(work.suppose, days=visit.required_days(), rules=rules, strike=amount_named(strike))
    return results.started(visit, Job.new(visit, "What if", "supposed.html", "whatif"), suppose)


@routes.get("/workbook")
def workbook_form(visit: Visitor) -> Response:
    return views.show(visit, "workbook.html", participants=_participants(visit))


@routes.get("/workbook/result")
def workbook(visit: Visitor) -> Response:
    days = visit.required_days()
    job = Job.new(
        visit, f"The workbook of {days}, for {visit.participant or 'everyone'}", "download.html", "workbook"
    )
    return results.started(visit, job, partial(work.take_away, days=days, participant=visit.participant))
