"""The app: every page behind the same guard, and every error as a sentence with a next step."""

from fastapi import Depends, FastAPI, Request
from fastapi.responses import Response
from starlette.exceptions import HTTPException

from pipeline.errors import SettlementError
from pipeline.orchestration.web import guards, views
from pipeline.orchestration.web.pages import analysis, begin, files, report, results, runs, statements

# The guard covers routes only. So there are no static files, and no /docs or /openapi.json.
app = FastAPI(dependencies=[Depends(guards.admit)], openapi_url=None)
for module in (report, begin, files, runs, statements, analysis, results):
    app.include_router(module.routes)


@app.exception_handler(SettlementError)
def cannot(request: Request, error: SettlementError) -> Response:
    return views.problem(request, "That cannot be done", str(error), views.status_of(error))


@app.exception_handler(HTTPException)
def refuse(request: Request, error: HTTPException) -> Response:
    if isinstance(error, guards.Refused):
        return views.problem(request, "Nothing was changed", error.detail, error.status_code)
    if error.status_code in (401, 403):
        advice = "This page needs Airflow's login. Log in to Airflow, and reload it."
        return views.problem(request, "Log in first", advice, error.status_code)
    advice = f"{error.detail.rstrip('.')}. Choose a page above to start again."
    return views.problem(request, "This page cannot be shown", advice, error.status_code)
