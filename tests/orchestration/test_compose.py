import re
import shutil
import stat
import subprocess
import sys
from functools import partial
from itertools import product
from pathlib import Path

import pytest

from pipeline.settlement.home import Home
from tests.orchestration import cluster, portfolio
from tests.support.airflow import Airflow, configure, eventually, family, schedule_from

STAGES = ("fndds", "qdiffcnp", "csu")


def test_the_compose_file_validates_with_ports_on_loopback_and_health_checks(tmp_path):
    services = cluster.compose_services(tmp_path)

    assert [port for service in services.values() for port in service.get("ports", ())] == [
        "127.0.0.1:8080:8080/tcp"
    ]
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["migrate"]


def test_there_is_no_default_secret(tmp_path):
    cluster.compose_services(tmp_path)
    secrets = tmp_path / ".env"
    assert stat.S_IMODE(secrets.stat().st_mode) == 0o600

    lines = secrets.read_text().splitlines()
    for left_out in lines:
        secrets.write_text("\n".join(line for line in lines if line != left_out))
        refused = cluster.compose_config(tmp_path)
        assert (refused.returncode, "run make .env" in refused.stderr) == (1, True), left_out


def test_a_relative_home_is_a_folder_and_not_the_name_of_a_volume(tmp_path):
    (mount,) = cluster.compose_services(tmp_path, SEMSETTLE_HOME="mine")["worker"]["volumes"]
    assert (mount["type"], Path(mount["source"]).name, mount["target"]) == ("bind", "mine", "/semsettle")


@pytest.mark.parametrize("logins", ["checker", "checker:", "admin:s3cret", "a:s3cret,a:s3cret"])
def test_a_faulty_login_is_refused_without_showing_its_password(logins):
    command = [sys.executable, "-m", "pipeline.orchestration.logins", "true"]
    variables = {"ADMIN_PASSWORD": "s3cret", "MORE_LOGINS": logins}
    refused = subprocess.run(command, env=variables, cwd=cluster.ROOT, capture_output=True, text=True)
    assert (refused.returncode, "NAME:PASSWORD" in refused.stderr) == (1, True)
    assert "s3cret" not in refused.stderr


def test_anyone_can_read_the_images_dags_though_the_clone_was_made_under_umask_027(tmp_path):
    shutil.copytree(cluster.ROOT / "dags", tmp_path / "dags")
    subprocess.run(["chmod", "-R", "o-rwx", "dags"], cwd=tmp_path, check=True)
    (command,) = re.findall(r"(?m)^RUN (.*/opt/dags.*)", (cluster.ROOT / "Dockerfile").read_text())

    subprocess.run(command.replace("/opt/dags", "installed"), shell=True, cwd=tmp_path, check=True)

    assert (tmp_path / "installed").stat().st_mode & 0o005 == 0o005
    assert {path.stat().st_mode & 0o004 for path in (tmp_path / "installed").glob("*.py")} == {0o004}


def pids(process):
    return [member.pid for member in family(process)]


def test_two_celery_workers_give_the_results_of_one_process_though_one_is_killed_mid_task(home, tmp_path):
    shared = Home.at(tmp_path / "shared")
    # Longer than a part, and it ends in the demo's days.
    earlier, span = portfolio.days("2020-10-20", "2020-11-24"), portfolio.days("2020-10-20", "2020-11-27")
    for inbox in (shared.inbox, tmp_path / "given"):
        portfolio.write_demo(inbox)
        portfolio.write(inbox, earlier)
    schedule_from(shared, "2090-01-01")
    configure(shared, (Path(__file__).parent / "stuck_task.py").read_text())
    (shared.path / "dags").mkdir()
    (shared.path / "dags" / "invoices.py").write_text(portfolio.OWN_DAG)
    stuck = shared.path / "stuck.pid"

    with cluster.started(tmp_path, shared) as started:
        checker = Airflow(shared, started.airflow.url, *cluster.CHECKER)
        run = checker.trigger("daily_settlement", first_day=str(span.first), last_day=str(span.last))
        pid = int(run.reaches(lambda: stuck.exists() and stuck.read_text(), "the task that gets stuck"))
        (victim,) = (name for name, worker in started.workers.items() if pid in pids(worker))
        cluster.kill(started.workers.pop(victim))

        (survivor,) = started.workers
        for service in ("scheduler", "dag-processor", "triggerer", "worker"):
            eventually(partial(started.is_healthy, service, survivor), f"a healthy {service}")
        assert not started.is_healthy("worker", victim)
        portfolio.semsettle(home, "ingest", tmp_path / "given")
        portfolio.semsettle(home, "run", span.first, span.last)
        tries = {(task["task_id"], task["map_index"]): task["try_number"] for task in run.ends().tasks()}

    assert tries["qdiffcnp", 1] == 2
    assert {task for task in tries if task[0] in STAGES} == set(product(STAGES, (0, 1)))
    assert list(shared.store.runs.current()) == list(span)
    assert portfolio.results(shared, span) == portfolio.results(home, span)
    assert portfolio.charge(shared, earlier.first) == portfolio.DAILY_CHARGE
    portfolio.semsettle(shared, "verify")
