"""The compose file's services as plain processes on loopback, with its own commands and settings."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import yaml

from tests.support.airflow import Airflow, eventually, family, free_port, running

ROOT = Path(__file__).parents[2]
CHECKER = ("checker", "a:password")


def program(name):
    debians = os.pathsep.join(map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)))
    return shutil.which(name) or shutil.which(name, path=debians) or pytest.skip(f"{name} is not installed")


def compose_config(folder, **variables):
    """What Compose makes of the file, with the secrets of the .env in that folder, if there is one."""
    for name in ("docker-compose.yml", "Dockerfile"):
        shutil.copy(ROOT / name, folder)
    command = [program("docker-compose"), "config"]
    return subprocess.run(
        command, cwd=folder, env={"PATH": os.defpath} | variables, capture_output=True, text=True
    )


def compose_services(folder, **variables):
    subprocess.run(
        ["make", "-sf", ROOT / "Makefile", ".env", f"PYTHON={sys.executable}"], cwd=folder, check=True
    )
    config = compose_config(folder, **variables)
    assert config.returncode == 0, config.stderr
    return yaml.safe_load(config.stdout)["services"]


class Cluster:
    def __init__(self, folder, home, stack):
        self.services = compose_services(folder, MORE_LOGINS=":".join(CHECKER))
        self._folder, self._home, self._stack = folder, home, stack
        self._ports = {name: free_port() for name in ("postgres", "redis", "api-server")}

    def start(self):
        self._start_postgres()
        redis = ["--bind", "127.0.0.1", "--port", self._ports["redis"], "--save", ""]
        self._start("redis", program("redis-server"), *self.services["redis"]["command"][1:], *redis)
        assert self._start_airflow("migrate").wait() == 0, (self._folder / "migrate.log").read_text()
        self._others = {
            name: self._start_airflow(name)
            for name in ("api-server", "scheduler", "dag-processor", "triggerer")
        }
        names = (f"worker-{number}" for number in range(self.services["worker"]["deploy"]["replicas"]))
        self.workers = {
            name: self._start_airflow("worker", "--celery-hostname", name, name=name) for name in names
        }
        eventually(lambda: self.is_healthy("api-server"), "the API server", pause=2)
        password = self.services["api-server"]["environment"]["ADMIN_PASSWORD"]
        self.airflow = Airflow(self._home, f"http://127.0.0.1:{self._ports['api-server']}", "admin", password)
        self.airflow.api.event_hooks["request"] = [lambda _: self._require_alive()]
        eventually(lambda: self.airflow.get("/dags")["total_entries"] == 4, "our DAGs and the user's")

    def _require_alive(self):
        """A service that has stopped fails the test at once, with its last words."""
        for name, process in (self._others | self.workers).items():
            assert process.poll() is None, (self._folder / f"{name}.log").read_text()[-5000:]

    def is_healthy(self, service, hostname=""):
        self._require_alive()
        kind, *command = self.services[service]["healthcheck"]["test"]
        if kind == "CMD-SHELL":
            command = ["sh", "-c", command[0].replace("$$", "$").replace("$(hostname)", hostname)]
        check = subprocess.run(map(self._here, command), env=self._environment(service), capture_output=True)
        return check.returncode == 0

    def _here(self, text):
        """The containers' hosts and paths, as they are on this machine."""
        paths = {"/semsettle": self._home.path, "/opt/dags": ROOT / "dags", "/tmp": self._folder}
        text = re.sub("|".join(paths), lambda found: str(paths[found[0]]), text)
        hosts = "|".join(self._ports)
        return re.sub(rf"({hosts}):\d+", lambda found: f"127.0.0.1:{self._ports[found[1]]}", text)

    def _environment(self, service):
        return {name: self._here(value) for name, value in self.services[service]["environment"].items()} | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.defpath]),
            "PYTHONPATH": str(ROOT),
            "HOME": str(self._folder),
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(self._ports["api-server"]),
        }

    def _start_airflow(self, service, *more, name=None):
        command = map(self._here, self.services[service]["command"])
        return self._start(name or service, *command, *more, env=self._environment(service))

    def _start_postgres(self):
        settings = self.services["postgres"]["environment"]
        user, password = settings["POSTGRES_USER"], settings["POSTGRES_PASSWORD"]
        # It refuses to run as root, and another user cannot enter pytest's folders.
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        owner = {"cwd": folder} | ({"user": "nobody"} if os.geteuid() == 0 else {})
        shutil.chown(folder, owner.get("user", os.geteuid()))
        (folder / "password").write_text(password)
        (folder / "password").chmod(0o644)
        login = ["-U", user, "-A", "scram-sha-256", "--pwfile=password"]
        subprocess.run([program("initdb"), *login, "-NE", "UTF8", "data"], check=True, **owner)
        address = ["-h", "127.0.0.1", "-p", str(self._ports["postgres"])]
        server = self._start("postgres", program("postgres"), "-D", "data", "-F", "-k", "", *address, **owner)
        # Killed, it would leave its shared memory behind.
        self._stack.callback(server.wait)
        self._stack.callback(server.send_signal, signal.SIGQUIT)
        createdb = [program("createdb"), *address, "-U", user, user]
        eventually(
            lambda: subprocess.run(createdb, env={"PGPASSWORD": password}).returncode == 0, "PostgreSQL"
        )

    def _start(self, name, *command, cwd=None, **options):
        with (self._folder / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(
                list(map(str, command)), stdout=log, stderr=log, cwd=cwd or self._folder, **options
            )
        self._stack.callback(kill, process)
        return process


def kill(process):
    """As when its machine is lost: every process at once, with no time to report."""
    if process.poll() is None:
        members = family(process)
        for member in members:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()
        eventually(lambda: not running(members), "the killed processes to end", pause=0.05)


@contextmanager
def started(folder, home):
    with ExitStack() as stack:
        cluster = Cluster(folder, home, stack)
        cluster.start()
        yield cluster
