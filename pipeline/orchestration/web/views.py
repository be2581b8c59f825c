"""Pages as HTML, in the report's style. They load nothing, and every value in them is escaped."""

import base64
import hashlib
from functools import partial
from importlib.resources import files

from fastapi import Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from pipeline.analysis.report import formats, page
from pipeline.errors import SettlementError, StoreError
from pipeline.orchestration.web import guards, wording
from pipeline.orchestration.web.visit import CHOICE, Visit, address
from pipeline.wording import counted

STYLE, _SCRIPT = (
    files(__package__).joinpath("templates", name).read_text(encoding="utf-8")
    for name in ("web.css", "web.js")
)
PRIVATE = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
# The report states the rest of its policy itself.
FRAMED = {**PRIVATE, "Content-Security-Policy": "frame-ancestors 'self'"}

_PAGES = {
    "": "Report",
    "begin": "Begin",
    "files": "Files",
    "missing": "What is missing",
    "settle": "Settle",
    "statements": "Statements",
    "whatif": "What if",
    "workbook": "Workbook",
}


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


_POLICY = (
    f"default-src 'none'; style-src {_digest(page.STYLE + STYLE)}; img-src data:; form-action 'self'; "
    f"script-src {_digest(page.THEME)} {_digest(_SCRIPT)}; base-uri 'none'; frame-ancestors 'self'"
)
_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    style=page.STYLE + STYLE, theme=page.THEME, script=_SCRIPT, PAGES=_PAGES, UPLOAD_BYTES=guards.UPLOAD_BYTES
)
_TEMPLATES.filters.update(counted=counted, time=formats.time, worded=wording.for_the_page)


def fragment(request: Request, template: str, **context: object) -> Markup:
    """`url` gives a page's address, and `chosen` carries the days and the participant from page to page."""
    chosen = {name: request.query_params.get(name, "") for name in CHOICE}
    return Markup(
        _TEMPLATES.get_template(template).render(context, url=partial(address, request), chosen=chosen)
    )


def show(visit: Visit, template: str, status: int = 200, refresh: int = 0, **context: object) -> Response:
    """With `refresh`, the browser asks for the page again after that many seconds."""
    response = _page(fragment(visit.request, template, visit=visit, **context), status)
    if refresh:
        response.headers["Refresh"] = str(refresh)
    return response


def problem(request: Request, title: str, message: str, status: int) -> Response:
    return _page(fragment(request, "problem.html", title=title, message=message), status)


def _page(html: str, status: int) -> Response:
    return HTMLResponse(html, status, {**PRIVATE, "Content-Security-Policy": _POLICY})


def go(visit: Visit, path: str, **query: object) -> Response:
    """After a change, so that reloading the page does not make the change again."""
    return RedirectResponse(address(visit.request, path, **query), 303, PRIVATE)


def status_of(error: SettlementError) -> int:
    return 500 if isinstance(error, StoreError) else 400
