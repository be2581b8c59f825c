"""A job's page: its progress, then its result, and the file that it made."""

from fastapi import APIRouter
from fastapi.responses import FileResponse, Response
from starlette.exceptions import HTTPException

from pipeline.errors import SettlementError
from pipeline.market.tables import INPUT_TABLES, UNITS
from pipeline.orchestration.web import views
from pipeline.orchestration.web.guards import Visitor
from pipeline.orchestration.web.jobs import Job, Work
from pipeline.orchestration.web.visit import CHOICE, Visit

routes = APIRouter()


def started(visit: Visit, job: Job, work: Work) -> Response:
    job.start(work)
    return views.go(
        visit, f"jobs/{job.id}", **{name: visit.request.query_params.get(name) for name in CHOICE}
    )


def waiting(visit: Visit, job: Job) -> Response:
    return views.show(visit, "waiting.html", 202, refresh=1, job=job, **job.about)


@routes.get("/jobs/{job_id}")
def show(visit: Visitor, job_id: str) -> Response:
    job = Job.of(visit, job_id)
    if (result := job.result()) is None:
        return waiting(visit, job)
    if "error" in result:
        raise SettlementError(result["error"])
    return views.show(
        visit, job.about["view"], job=job, TABLES=INPUT_TABLES, UNITS=UNITS, **job.about, **result
    )


@routes.get("/jobs/{job_id}/file")
def download(visit: Visitor, job_id: str) -> Response:
    return file_of(Job.of(visit, job_id))


def file_of(job: Job) -> Response:
    result = job.result() or {}
    if "error" in result:
        raise SettlementError(result["error"])
    if not result.get("file"):
        raise HTTPException(404, "There is no file to download")
    return FileResponse(job.desk.download, filename=result["file"], headers=views.FRAMED)
