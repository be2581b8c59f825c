import signal
import socket
import stat
import subprocess

import httpx
import psutil
import pytest

from tests.support.airflow import PATIENCE, eventually, family, free_port, running
from tests.support.command import SEMSETTLE, run_command


def test_it_listens_on_one_loopback_port_and_nowhere_else(airflow):
    listening = set()
    for process in running(family(airflow.process)):
        try:
            listening |= {c.laddr for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
        except psutil.NoSuchProcess:
            continue
    assert [f"http://{address.ip}:{address.port}" for address in listening] == [airflow.url]
    assert airflow.url.startswith("http://127.0.0.1:")


def test_the_processes_that_fork_the_tasks_have_loaded_the_checks_library(airflow):
    """Great Expectations brings SciPy, which nothing else in the scheduler uses."""
    services = psutil.Process(airflow.process.pid).children()
    (scheduler,) = (service for service in services if "scheduler" in service.cmdline())
    loaded = [any("/scipy/" in each.path for each in worker.memory_maps()) for worker in scheduler.children()]
    assert loaded == [True, True]


def test_every_service_on_the_uis_home_page_is_healthy(airflow):
    def unhealthy():
        return [name for name, each in airflow.get("/monitor/health").items() if each["status"] != "healthy"]

    assert "triggerer" in airflow.get("/monitor/health")
    eventually(lambda: not unhealthy(), "every service to be healthy")


def test_sigterm_stops_it_like_ctrl_c(home):
    with subprocess.Popen([SEMSETTLE, "--home", home.path, "up", "--port", str(free_port())]) as process:
        eventually(lambda: family(process)[1:], "a process of Airflow's", pause=0.1)
        started = family(process)
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 0
    assert running(started) == []


@pytest.mark.parametrize("before", [True, False])
def test_the_demo_keeps_out_of_a_home_that_is_in_use(home, tmp_path, monkeypatch, before):
    monkeypatch.chdir(tmp_path)
    run_command("--home", home.path, "init")
    held = sorted(tmp_path.rglob("*"))

    finished = run_command(*(("--home", home.path, "demo") if before else ("demo", "--home", home.path)))

    assert (finished.status, "a home of its own" in finished.err) == (2, True)
    assert sorted(tmp_path.rglob("*")) == held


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
