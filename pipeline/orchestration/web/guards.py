"""Who may see and change things, and how much they may send."""

from collections.abc import AsyncIterator
from typing import Annotated
from urllib.parse import urlsplit

from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
from airflow.api_fastapi.core_api.security import GetUserDep, requires_access_dag
from fastapi import Depends, Request
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.types import Message

from pipeline.analysis.report.remedies import ADHOC, DAILY
from pipeline.orchestration.web.visit import Visit
from pipeline.readers.limits import MB

UPLOAD_BYTES = 200 * MB
FORM_BYTES = 2 * MB
MOST_FILES = 500
# The form of the units has five fields for each.
_MOST_FIELDS = 20_000


class Refused(HTTPException):
    """A change that is not allowed. Its detail is for the user."""


def admit(request: Request, user: GetUserDep) -> Visit:
    """It runs before any route, and so before a byte of a request's body is read."""
    try:
        for dag in (DAILY, ADHOC):
            requires_access_dag("POST", DagAccessEntity.RUN, dag)(request, user)
        may_change = True
    except HTTPException:
        may_change = False
    if request.method != "GET":
        if not _is_from_this_site(request):
            raise Refused(
                403, "The request came from another site. Open the Settlement page, and do it there."
            )
        if not may_change:
            raise Refused(403, "Your login can only view. Ask for one that may trigger the DAGs.")
    return Visit(request, user.get_name(), may_change)


def _is_from_this_site(request: Request) -> bool:
    """A browser sends its cookie whichever page asks, but says which one did, and no page can forge that."""
    headers = request.headers
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] == "same-origin"
    if "origin" in headers:
        return urlsplit(headers["origin"]).netloc == headers.get("host")
    return headers.get("authorization", "").lower().startswith("bearer ")


def _limited(request: Request, most: int) -> Request:
    """The request, refused as soon as its body is known to pass the limit."""
    too_large = Refused(
        413, f"That is more than the limit of {most // MB} MB. Zip the files, or add fewer at a time."
    )
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    size = 0

    async def receive() -> Message:
        nonlocal size
        message = await request.receive()
        size += len(message.get("body", b""))
        if size > most:
            raise too_large
        return message

    return Request(request.scope, receive)


async def _fields(request: Request) -> FormData:
    return await _limited(request, FORM_BYTES).form(max_files=0, max_fields=_MOST_FIELDS)


async def _upload(request: Request) -> AsyncIterator[FormData]:
    async with _limited(request, UPLOAD_BYTES).form(max_files=MOST_FILES) as form:
        yield form


# Routes take these, and never FastAPI's own Form or File, which read the body before the guard has run.
Visitor = Annotated[Visit, Depends(admit)]
Fields = Annotated[FormData, Depends(_fields)]
Upload = Annotated[FormData, Depends(_upload)]


def text(form: FormData, name: str) -> str:
    value = form.get(name)
    return value.strip() if isinstance(value, str) else ""


def texts(form: FormData, name: str) -> list[str]:
    return [value for value in form.getlist(name) if isinstance(value, str)]
