"""SQLite has one writer at a time, and nobody's request may fail for that."""

import asyncio
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import httpx
import pytest

from pipeline.orchestration.installation import Installation
from tests.support.airflow import PATIENCE


def save(airflow, key):
    return airflow.api.post("/variables", json={"key": key, "value": "saved"}).status_code


def test_people_who_write_at_once_all_succeed(airflow):
    with ThreadPoolExecutor(4) as people:
        assert list(people.map(lambda n: save(airflow, f"at-once-{n}"), range(12))) == [201] * 12


def test_a_write_outwaits_another_services_slow_one(airflow):
    """Left to itself, SQLite gives up after 5 seconds."""
    database = sqlite3.connect(Installation(airflow.home).folder / "airflow.db", timeout=PATIENCE)
    with ThreadPoolExecutor() as person, closing(database):
        database.execute("begin immediate")
        saved = person.submit(save, airflow, "outwaits")
        assert not wait([saved], timeout=6).done
    assert saved.result() == 201


def test_a_request_that_is_half_sent_keeps_no_other_waiting_and_may_be_dropped(airflow):
    address = httpx.URL(airflow.url)
    with socket.create_connection((address.host, address.port)) as slow:
        slow.sendall(
            b"POST /api/v2/variables HTTP/1.1\r\nHost: 127.0.0.1\r\nExpect: 100-continue\r\n"
            b"Content-Type: application/json\r\nContent-Length: 9\r\n\r\n"
        )
        assert slow.recv(100).startswith(b"HTTP/1.1 100")
        assert save(airflow, "overtakes") == 201
    assert save(airflow, "follows") == 201
    assert "ClientDisconnect" not in Installation(airflow.home).log("api-server").read_text()


@pytest.mark.parametrize(
    ("database", "method", "path", "waits"),
    [
        ("sqlite", "PUT", "/execution/task-instances/1/heartbeat", True),
        ("sqlite", "PATCH", "/execution/task-instances/1/state", True),
        ("sqlite", "POST", "/ui/backfills", True),
        ("sqlite", "DELETE", "/api/v2/variables/a", True),
        ("sqlite", "GET", "/api/v2/dags", False),
        ("sqlite", "POST", "/settlement/settle", False),
        ("postgresql", "DELETE", "/api/v2/variables/a", False),
    ],
)
def test_which_requests_wait_for_a_trigger(monkeypatch, database, method, path, waits):
    from pipeline.orchestration.middleware import WritesTakeTurns

    monkeypatch.setenv("AIRFLOW__DATABASE__SQL_ALCHEMY_CONN", f"{database}:///airflow")
    events = []

    async def app(scope, receive, send):
        events.append("begins")
        await asyncio.sleep(0)
        events.append("ends")

    async def receive():
        return {"type": "http.request"}

    async def both():
        turns = WritesTakeTurns(app)
        requests = [("POST", "/api/v2/dags/daily_settlement/dagRuns"), (method, path)]
        await asyncio.gather(
            *(turns({"type": "http", "method": m, "path": p}, receive, None) for m, p in requests)
        )

    asyncio.run(both())
    assert events[:2] == ["begins", "ends" if waits else "begins"]
