"""Airflow's REST API, called in this process and as the visitor, so that its rights and audit log apply."""

from typing import Any
from urllib.parse import quote

import httpx

from pipeline.errors import SettlementError
from pipeline.orchestration.plugin import AIRFLOW
from pipeline.orchestration.web.visit import Visit

_PASSED_ON = ("authorization", "cookie", "referer")


def run_path(dag: str, run: str) -> str:
    return f"/dags/{quote(dag, safe='')}/dagRuns/{quote(run, safe='')}"


def root(visit: Visit) -> str:
    """The path under which Airflow is served."""
    return str(visit.request.scope["root_path"]).rpartition("/")[0]


async def call(visit: Visit, method: str, path: str, body: object = None, **query: str | int) -> Any:
    request = visit.request
    headers = {name: request.headers[name] for name in _PASSED_ON if name in request.headers}
    transport = httpx.ASGITransport(request.scope[AIRFLOW], raise_app_exceptions=False)
    async with httpx.AsyncClient(transport=transport, base_url="http://airflow", trust_env=False) as api:
        answer = await api.request(
            method, f"{root(visit)}/api/v2{path}", json=body, params=query, headers=headers
        )
    if not answer.is_success:
        detail = (
            answer.json().get("detail") if answer.is_client_error else "its server had a fault. Try again"
        )
        raise SettlementError(f"Airflow answered: {str(detail).rstrip('.')}.")
    return answer.json()
