"""Adding files: see how each would be read, take them, and withdraw one."""

from functools import partial
from itertools import islice
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import Response
from starlette.datastructures import FormData

from pipeline.errors import UsageError
from pipeline.orchestration.web import views, work
from pipeline.orchestration.web.guards import Fields, Upload, Visitor, text, texts
from pipeline.orchestration.web.jobs import Job
from pipeline.orchestration.web.pages import results
from pipeline.readers.options import DecimalMark, Options
from pipeline.settlement.intake import inbox, ingest, withdraw

routes = APIRouter()

_ON_A_PAGE = 50


@routes.get("/files")
def show(visit: Visitor, find: str = "", skip: int = 0) -> Response:
    held, skip = visit.home.store.deliveries, max(skip, 0)
    everything, out = held.all(), set(held.withdrawn())
    found = [each for each in reversed(everything) if find.lower() in f"{each.id} {each.name}".lower()]
    reasons = sorted((visit.home.inbox / ingest.REFUSED).glob(f"*{inbox.REASON}"))
    return views.show(
        visit,
        "files.html",
        find=find,
        deliveries=found[skip : skip + _ON_A_PAGE],
        older=skip + _ON_A_PAGE if len(found) > skip + _ON_A_PAGE else 0,
        withdrawals={each.delivery: each for each in held.withdrawals.all()},
        replaced={old: each.id for each in everything for old in each.replaces if old in out},
        refusals=[path.read_text(encoding="utf-8") for path in islice(reasons, _ON_A_PAGE)],
    )


@routes.post("/files")
def upload(visit: Visitor, form: Upload) -> Response:
    job = Job.new(visit, "How the files would be read", "preview.html", "files")
    job.receive(form)
    files = [work.Given(path, Options()) for path in job.uploads]
    return results.started(visit, job, partial(work.preview, upload=job.id, files=files, keep=True))


@routes.post("/files/{job_id}")
def read_or_take(visit: Visitor, job_id: str, form: Fields) -> Response:
    files = [_given(form, number, path) for number, path in enumerate(Job.of(visit, job_id).uploads)]
    if "take" in form:
        job = Job.new(visit, "What was taken", "taken.html", "files")
        return results.started(visit, job, partial(work.take, files=files, keep="keep" in form))
    job = Job.new(visit, "How the files would be read", "preview.html", "files")
    return results.started(visit, job, partial(work.preview, upload=job_id, files=files, keep="keep" in form))


def _given(form: FormData, number: int, path: Path) -> work.Given:
    pairs = zip(texts(form, f"theirs-{number}"), texts(form, f"ours-{number}"), strict=False)
    options = Options(
        text(form, f"timezone-{number}") or None,
        next((mark for mark in DecimalMark if mark == text(form, f"mark-{number}")), None),
        text(form, f"variable-{number}") or None,
        {theirs: ours for theirs, ours in pairs if theirs and ours},
    )
    return work.Given(path, options, f"replace-{number}" in form, f"wanted-{number}" in form)


@routes.post("/withdraw")
def withdraw_one(visit: Visitor, form: Fields) -> Response:
    # Only an id is passed on, since other text could be taken for a path on the server.
    if not (delivery := visit.home.store.deliveries.ledger.parse(text(form, "delivery"))):
        raise UsageError("That is not a delivery's id. Choose one on the Files page.")
    withdraw.withdraw(visit.home, delivery, visit.name)
    return views.go(visit, "files")
