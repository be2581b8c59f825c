"""Checking the operator's statements against the results, and our formulas against their numbers."""

from decimal import Decimal
from functools import partial

from fastapi import APIRouter
from fastapi.responses import Response

from pipeline.analysis import reconcile
from pipeline.analysis.reconcile.statement import Source
from pipeline.orchestration.web import views, work
from pipeline.orchestration.web.guards import Upload, Visitor, text
from pipeline.orchestration.web.jobs import Job
from pipeline.orchestration.web.pages import results
from pipeline.orchestration.web.visit import amount_named
from pipeline.readers.options import Options

routes = APIRouter()

_JOB = ("The statement, checked", "checked.html", "statements")


@routes.get("/statements")
def show(visit: Visitor) -> Response:
    return views.show(visit, "statements.html")


@routes.post("/statements")
def check_files(visit: Visitor, form: Upload) -> Response:
    tolerance, job = _tolerance(text(form, "tolerance")), Job.new(visit, *_JOB)
    job.receive(form)
    source = Source(job.uploads, None, Options(text(form, "timezone") or None))
    return results.started(
        visit, job, partial(work.check_statement, source=source, tolerance=tolerance, keep="keep" in form)
    )


@routes.get("/statements/kept")
def check_kept(visit: Visitor, tolerance: str = "") -> Response:
    source = Source([], visit.required_days(), Options())
    check = partial(work.check_statement, source=source, tolerance=_tolerance(tolerance), keep=False)
    return results.started(visit, Job.new(visit, *_JOB), check)


def _tolerance(given: str) -> Decimal:
    tolerance = amount_named(given) or Decimal(0)
    reconcile.require_tolerance(tolerance)
    return tolerance
