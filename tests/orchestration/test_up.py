import os
import signal
import socket
import stat
from datetime import UTC, datetime

import httpx
import psutil

from pipeline.market.calendar import SettlementCalendar
from pipeline.market.periods import DAY, Days, settlement_day_of
from tests.orchestration import portfolio
from tests.support.airflow import configure, eventually, family, free_port, running, schedule_from, up
from tests.support.command import run_command


def test_it_listens_on_one_loopback_port_and_nowhere_else(airflow):
    listening = set()
    for process in running(family(airflow.process)):
        try:
            listening |= {c.laddr for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
        except psutil.NoSuchProcess:
            continue
    assert [f"http://{address.ip}:{address.port}" for address in listening] == [airflow.url]
    assert airflow.url.startswith("http://127.0.0.1:")


def test_the_api_needs_the_login(airflow):
    with httpx.Client(base_url=airflow.url, trust_env=False, timeout=60) as stranger:
        assert stranger.get("/api/v2/dags").status_code == 401
        assert (
            stranger.post("/auth/token", json={"username": "admin", "password": "admin"}).status_code == 401
        )


def test_only_its_owner_can_read_the_secrets(airflow):
    folder = airflow.home.path / "airflow"
    (passwords,) = folder.glob("*passwords*")
    assert airflow.password in passwords.read_text()
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (folder, passwords, folder / "airflow.cfg")]
    assert modes == [0o700, 0o600, 0o600]


def test_a_port_in_use_is_refused_by_name(semsettle):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        finished = semsettle("up", "--port", port)
    assert finished.status == 1
    assert f"Port {port} is in use. Choose another with --port." in finished.err


def test_a_second_airflow_on_one_home_is_refused(airflow):
    finished = run_command("up", "--home", airflow.home.path, "--port", free_port())
    assert finished.status == 1
    assert "already running" in finished.err


def test_the_scheduler_makes_up_the_reruns_that_fell_due_while_it_was_down(home, tmp_path):
    """It is stopped with Ctrl-C here, and is given the settings of another Airflow, which it must ignore."""
    calendar = SettlementCalendar()
    now = datetime.now(UTC)
    passed = [
        day
        for day in Days(settlement_day_of(now) - DAY * 12, settlement_day_of(now) - DAY)
        if calendar.is_working_day(day)
    ][-2:]
    initial = [span for on in passed for run, span in calendar.due(on) if run == "initial"]
    span = Days(initial[0].first, initial[-1].last)
    portfolio.deliver(home, span)
    schedule_from(home, passed[0])
    configure(home, "def dag_policy(dag): dag.is_paused_upon_creation = dag.dag_id == 'daily_settlement'")
    other = {
        "AIRFLOW__CORE__DAGS_FOLDER": str(tmp_path),
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": "x:viewer",
    }

    with up(home, stop=signal.SIGINT, env=os.environ | other) as airflow:
        eventually(lambda: len(airflow.runs("timetabled_reruns")) >= 2, "the two missed runs")
        made = [run.ends().details() for run in airflow.runs("timetabled_reruns")[:2]]
        dag = airflow.get("/dags/timetabled_reruns")

    assert [(run["run_type"], run["logical_date"][:10]) for run in made] == [
        ("scheduled", str(on)) for on in passed
    ]
    assert portfolio.ranks(home, span) == {str(day): "initial" for day in span}
    assert dag["next_dagrun_run_after"][:10] > str(passed[-1])
    assert dag["timetable_summary"].startswith("Next on ")
