"""The Settlement page in Airflow's UI: the report, with a choice of days and participant."""

from collections.abc import Callable
from datetime import date
from typing import Annotated

from airflow.api_fastapi.core_api.security import requires_authenticated
from fastapi import Depends, FastAPI, Query, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response
from starlette.exceptions import HTTPException

from pipeline.analysis.explain import period_named
from pipeline.analysis.report import amounts, explanations, formats, page
from pipeline.analysis.report.coverage import Coverage, latest_days
from pipeline.errors import SettlementError, StoreError, UsageError
from pipeline.market.periods import Days
from pipeline.settlement.home import Home

# The login guards routes only. So there are no static files, and no /docs or /openapi.json.
app = FastAPI(dependencies=[Depends(requires_authenticated())], openapi_url=None)

_PRIVATE = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_PAGE = {**_PRIVATE, "Content-Security-Policy": "frame-ancestors 'self'"}


def _choice(
    first: Annotated[str, Query(alias="from")] = "",
    last: Annotated[str, Query(alias="to")] = "",
    participant: str = "",
) -> page.Choice:
    return page.Choice(first.strip(), last.strip(), participant)


@app.get("/")
def show(choice: Annotated[page.Choice, Depends(_choice)]) -> Response:
    return _answer(choice, lambda scope: HTMLResponse(page.served(scope), headers=_PAGE))


@app.get("/report.html")
def download(choice: Annotated[page.Choice, Depends(_choice)]) -> Response:
    def attachment(scope: Coverage) -> Response:
        saved_as = {"Content-Disposition": f'attachment; filename="{formats.file_name(scope.days)}"'}
        return HTMLResponse(page.standalone(scope), headers=_PAGE | saved_as)

    return _answer(choice, attachment)


@app.get("/explanation")
def explanation(run: str, resource: str, period: str) -> Response:
    try:
        found = explanations.one(Home.at(), run, resource, period_named(period))
        return JSONResponse(found, headers=_PRIVATE)
    except SettlementError as error:
        return JSONResponse({"detail": str(error)}, _status(error), _PRIVATE)


@app.get("/amounts")
def amounts_of(runs: str, pick: str, skip: int = 0) -> Response:
    try:
        return JSONResponse(amounts.listed(Home.at(), runs, pick, skip), headers=_PRIVATE)
    except SettlementError as error:
        return JSONResponse({"detail": str(error)}, _status(error), _PRIVATE)


@app.exception_handler(401)
@app.exception_handler(403)
def refuse(request: Request, error: HTTPException) -> Response:
    notice = page.notice("Log in first", "This page needs Airflow's login. Log in to Airflow, and reload it.")
    return HTMLResponse(notice, error.status_code, _PAGE)


def _answer(choice: page.Choice, render: Callable[[Coverage], Response]) -> Response:
    try:
        home = Home.at()
        days = _days(choice) or latest_days(home)
        if days is None:
            advice = f"Put your files in {home.inbox}, and trigger the daily_settlement DAG for their days."
            return HTMLResponse(page.notice("Nothing is settled yet", advice), headers=_PAGE)
        scope = Coverage(home, days, choice.participant or None)
        if scope.participant and scope.participant not in scope.participants:
            raise UsageError(f"There is no participant named {scope.participant}.")
        return render(scope)
    except SettlementError as error:
        notice = page.notice("The report cannot be shown", str(error), choice)
        return HTMLResponse(notice, _status(error), _PAGE)


def _days(choice: page.Choice) -> Days | None:
    """One date is that day."""
    named = []
    for text in filter(None, (choice.first, choice.last)):
        try:
            named.append(date.fromisoformat(text))
        except ValueError:
            raise UsageError(f"{text} is not a date. Write it as 2020-11-26.") from None
    return Days.asked(*named) if named else None


def _status(error: SettlementError) -> int:
    return 500 if isinstance(error, StoreError) else 400
