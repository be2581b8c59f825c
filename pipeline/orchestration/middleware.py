"""What stands in front of Airflow's own APIs."""

import asyncio
import json
import re
from collections import deque
from contextlib import suppress

from airflow.configuration import conf
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pipeline.errors import UsageError
from pipeline.orchestration import forms

_TRIGGER = re.compile(r"/api/v2/dags/(daily_settlement|timetabled_reruns|adhoc_resettlement)/dagRuns/?$")
_AIRFLOWS_APIS = ("/api/v2/", "/ui/", "/execution/")
_WRITES = ("POST", "PUT", "PATCH", "DELETE")


class RefuseImpossibleTriggers:
    """Airflow validates each field alone, so it would accept a last day before the first."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        trigger = scope.get("method") == "POST" and _TRIGGER.search(scope["path"])
        if not trigger:
            return await self._app(scope, receive, send)

        body, replay = await _read_ahead(receive)
        read = forms.query if trigger[1] == "adhoc_resettlement" else forms.named_days
        try:
            # Airflow has its own answer to a body that is not a JSON object.
            with suppress(ValueError, AttributeError):
                read(json.loads(body).get("conf") or {})
        except UsageError as error:
            return await JSONResponse({"detail": str(error)}, 400)(scope, receive, send)
        return await self._app(scope, replay, send)


class WritesTakeTurns:
    """On SQLite, two requests that write at once would each wait for the other, until one failed.

    Airflow stops its event loop to write a request's audit entry. SQLite has one writer at a time, and a
    request that is already writing, such as a task's heartbeat, needs that loop to reach its commit.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._on_sqlite = conf.get_mandatory_value("database", "sql_alchemy_conn").startswith("sqlite")
        self._turn = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # The Settlement page writes by calling those APIs, so it must not hold the turn itself.
        path = scope.get("path", "").removeprefix(scope.get("root_path", ""))
        if not (self._on_sqlite and scope.get("method") in _WRITES and path.startswith(_AIRFLOWS_APIS)):
            return await self._app(scope, receive, send)

        # A slow sender must not keep the others waiting.
        _, replay = await _read_ahead(receive)
        async with self._turn:
            return await self._app(scope, replay, send)


async def _read_ahead(receive: Receive) -> tuple[bytes, Receive]:
    """A request's body, and a `receive` that gives it again, or says that its sender has gone."""
    unread = deque([await receive()])
    while unread[-1].get("more_body"):
        unread.append(await receive())

    async def replay() -> Message:
        return unread.popleft() if unread else await receive()

    return b"".join(message.get("body", b"") for message in unread), replay
