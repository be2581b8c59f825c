import stat
from contextlib import suppress

import psutil

from pipeline.settlement.home import Home
from tests.orchestration import cluster, portfolio
from tests.support.airflow import eventually, family, schedule_from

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


def kill_a_worker_in_a_stage(run, workers):
    """The task that it was running. The worker is frozen first, so that the task cannot end meanwhile."""

    def running_stages():
        return [t for t in run.tasks() if t["task_id"] in STAGES and t["state"] == "running"]

    for task in running_stages():
        for worker in workers:
            members = family(worker)
            if task["pid"] in [member.pid for member in members]:
                signal_all(members, psutil.Process.suspend)
                if task["id"] in [still["id"] for still in running_stages()]:
                    cluster.kill(worker)
                    return task
                signal_all(members, psutil.Process.resume)
    assert run.details()["state"] in ("queued", "running"), run.states()
    return None


def signal_all(processes, send):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            send(process)


def test_two_celery_workers_give_the_results_of_one_process_though_one_is_killed_mid_task(home, tmp_path):
    shared = Home.at(tmp_path / "shared")
    # Longer than a part, and it ends in the demo's days.
    earlier, span = portfolio.days("2020-10-20", "2020-11-24"), portfolio.days("2020-10-20", "2020-11-27")
    for inbox in (shared.inbox, tmp_path / "given"):
        portfolio.write_demo(inbox)
        portfolio.write(inbox, earlier)
    schedule_from(shared, "2090-01-01")

    with cluster.started(tmp_path, shared) as started:
        for name in ("worker-0", "worker-1"):
            eventually(lambda name=name: started.is_healthy("worker", name), name)
        run = started.airflow.trigger("daily_settlement", first_day=str(span.first), last_day=str(span.last))
        killed = eventually(lambda: kill_a_worker_in_a_stage(run, started.workers), "a stage", pause=0.1)
        assert started.is_healthy("scheduler")
        assert started.is_healthy("dag-processor")
        portfolio.semsettle(home, "ingest", tmp_path / "given")
        portfolio.semsettle(home, "run", span.first, span.last)
        tries = {(task["task_id"], task["map_index"]): task["try_number"] for task in run.ends().tasks()}

    assert tries[killed["task_id"], killed["map_index"]] == 2
    assert {(stage, part) for stage in STAGES for part in (0, 1)} <= set(tries)
    assert list(shared.store.runs.current()) == list(span)
    assert portfolio.results(shared, span) == portfolio.results(home, span)
