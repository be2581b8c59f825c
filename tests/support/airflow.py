"""A real Airflow on loopback, driven through its REST API."""

import json
import re
import signal
import socket
import subprocess
import time
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import quote

import httpx
import psutil

from tests.support.command import SEMSETTLE

# Generous, for a loaded machine. Only a failing test waits this long.
PATIENCE = 600


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(find, what, pause=1):
    """The first true value of `find()`."""
    deadline = time.monotonic() + PATIENCE
    while not (found := find()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(pause)
    return found


def running(processes):
    def is_running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(is_running, processes))


def family(process):
    """A started process and all its descendants."""
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


class Airflow:
    def __init__(self, home, url, username, password):
        self.home, self.url, self.username, self.password = home, url, username, password
        self.api = httpx.Client(base_url=f"{url}/api/v2", trust_env=False, timeout=PATIENCE)
        login = self.api.post(f"{url}/auth/token", json={"username": username, "password": password})
        self.api.headers["Authorization"] = f"Bearer {login.raise_for_status().json()['access_token']}"
        # A pooled connection may be closed by the server just as it is used again.
        self.api.headers["Connection"] = "close"

    def login(self, username):
        """Another user of the same Airflow, with the password that it made for them."""
        (passwords,) = (self.home.path / "airflow").glob("*passwords*")
        return Airflow(self.home, self.url, username, json.loads(passwords.read_text())[username])

    def get(self, path, **params):
        return self.api.get(path, params=params).raise_for_status().json()

    def request_run(self, dag, logical_date=None, **conf):
        body = {"dag_run_id": uuid.uuid4().hex, "logical_date": logical_date, "conf": conf}
        return self.api.post(f"/dags/{dag}/dagRuns", json=body)

    def trigger(self, dag, logical_date=None, **conf):
        response = self.request_run(dag, logical_date, **conf)
        assert response.is_success, response.text
        return DagRun(self, dag, response.json()["dag_run_id"])

    def runs(self, dag, **filters):
        found = self.get(f"/dags/{dag}/dagRuns", order_by="logical_date", **filters)["dag_runs"]
        return [DagRun(self, dag, run["dag_run_id"]) for run in found]


@dataclass
class DagRun:
    airflow: Airflow
    dag: str
    id: str

    @property
    def path(self):
        return f"/dags/{self.dag}/dagRuns/{quote(self.id)}"

    def details(self):
        return self.airflow.get(self.path)

    def tasks(self):
        return self.airflow.get(f"{self.path}/taskInstances")["task_instances"]

    def states(self):
        return {task["task_id"]: task["state"] for task in self.tasks()}

    def records(self, task_id, try_number=None):
        """The log of one try, by default the last."""
        task = next(task for task in self.tasks() if task["task_id"] == task_id)
        path = f"{self.path}/taskInstances/{task_id}/logs/{try_number or task['try_number']}"
        return self.airflow.get(path, map_index=task["map_index"])["content"]

    def log(self, task_id, level=None, try_number=None):
        """A try's lines, of one level or of all, with the message of its exception."""
        lines = [line for line in self.records(task_id, try_number) if level in (None, line.get("level"))]
        errors = [error["exc_value"] for line in lines for error in line.get("error_detail") or ()]
        return "\n".join([*(line["event"] for line in lines), *errors])

    def ends(self, expected="success"):
        def ended():
            return (state := self.details()["state"]) in ("success", "failed") and state

        assert eventually(ended, f"{self.dag} to end") == expected, self._story()
        return self

    def reaches(self, find, what):
        """The first true value of `find()`, which must come before the run ends."""

        def reached():
            assert self.details()["state"] not in ("success", "failed"), self._story()
            return find()

        return eventually(reached, what)

    def question(self):
        """What the approver is shown, once the run waits for them."""
        self.reaches(lambda: self.states().get("approve") == "awaiting_input", "the request for approval")
        return self.airflow.get(self._approval)

    def send_answer(self, user, option, **form):
        self.question()
        return user.api.patch(self._approval, json={"chosen_options": [option], "params_input": form})

    def answer(self, user, option, **form):
        """Airflow asks again if an answer comes before its scheduler has seen the task pause."""

        def taken():
            state = self.states()["approve"]
            if state == "awaiting_input" and not self.airflow.get(self._approval)["response_received"]:
                self.send_answer(user, option, **form).raise_for_status()
            return state in ("success", "failed")

        self.question()
        eventually(taken, "the answer to be taken")
        return self

    def clear(self, *task_ids, downstream=False):
        body = {"dag_run_id": self.id, "task_ids": task_ids, "only_failed": False, "dry_run": False}
        body["include_downstream"] = downstream
        self.airflow.api.post(f"/dags/{self.dag}/clearTaskInstances", json=body).raise_for_status()
        return self

    @property
    def _approval(self):
        return f"{self.path}/taskInstances/approve/-1/hitlDetails"

    def _story(self):
        states = self.states()
        return "\n".join([str(states), *(self.log(task) for task in states if states[task] == "failed")])


def schedule_from(home, day):
    (home.path / "airflow").mkdir(parents=True, exist_ok=True)
    (home.path / "airflow" / "scheduled-since").write_text(str(day))


def configure(home, policies):
    (home.path / "airflow" / "config").mkdir(parents=True, exist_ok=True)
    (home.path / "airflow" / "config" / "airflow_local_settings.py").write_text(policies)


@contextmanager
def up(home, stop=signal.SIGTERM, env=None):
    """`semsettle up`, logged in to with what it prints. It must stop cleanly and leave nothing running."""
    command = [SEMSETTLE, "--home", home.path, "up", "--port", str(free_port())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as process:
        try:
            printed = "".join(process.stdout.readline() for _ in range(3))
            login = re.fullmatch(r"Airflow: +(\S+)\nUsername: (\S+)\nPassword: (\S+)\n", printed)
            assert login, printed
            airflow = Airflow(home, *login.groups())
            airflow.process = process
            yield airflow
        finally:
            started = family(process) if process.poll() is None else []
            process.send_signal(stop)
            process.wait(PATIENCE)
    assert process.returncode == 0
    eventually(lambda: not running(started), "Airflow's processes to end")
