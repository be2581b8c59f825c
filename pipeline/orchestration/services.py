"""Airflow's three services on loopback, started and stopped together."""

import errno
import socket
import subprocess
import time
from contextlib import suppress
from types import TracebackType
from typing import Self

import httpx
import psutil

from pipeline import bundle
from pipeline.errors import SettlementError
from pipeline.orchestration.installation import USER, Installation

HOST = "127.0.0.1"

_COMMANDS = (("api-server",), ("scheduler", "--skip-serve-logs"), ("dag-processor",))
_SECONDS_TO_START = 600
_SECONDS_TO_STOP = 8


def require_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used: {error.strerror}"
            raise SettlementError(f"Port {port} {cause}. Choose another with --port.") from None


class Services:
    def __init__(self, installation: Installation, port: int) -> None:
        self.url = f"http://{HOST}:{port}"
        self.not_loaded: list[str] = []
        self._installation = installation
        self._port = port
        self._services: dict[str, subprocess.Popen[bytes]] = {}
        self._processes: set[psutil.Process] = set()

    def __enter__(self) -> Self:
        return self

    def start(self) -> None:
        """Returns once the DAGs can be triggered, but for the files in `not_loaded`."""
        for command in _COMMANDS:
            self._services[command[0]] = self._installation.start(
                command[0],
                *command,
                AIRFLOW__API__HOST=HOST,
                AIRFLOW__API__PORT=str(self._port),
                AIRFLOW__API__BASE_URL=self.url,
                AIRFLOW__CORE__EXECUTION_API_SERVER_URL=f"{self.url}/execution/",
            )
        deadline = time.monotonic() + _SECONDS_TO_START
        while not self._ready():
            if time.monotonic() > deadline:
                raise SettlementError(f"Airflow did not start. See {self._installation.log('*')}.")
            self._watch()

    def serve(self) -> None:
        """Until interrupted, or until a service ends."""
        while True:
            self._watch()

    def _watch(self) -> None:
        time.sleep(1)
        for name, service in self._services.items():
            if service.poll() is not None:
                raise SettlementError(f"Airflow's {name} stopped. See {self._installation.log(name)}.")
        self._note_processes()

    def _note_processes(self) -> None:
        """A worker outlives a service that dies, and then nothing else shows that it is ours."""
        self._processes = {process for process in self._processes if process.is_running()}
        self._processes.update(psutil.Process().children(recursive=True))

    def _ready(self) -> bool:
        login = {"username": USER, "password": self._installation.password()}
        with suppress(httpx.HTTPError), httpx.Client(base_url=self.url, trust_env=False, timeout=30) as api:
            health = api.get("/api/v2/monitor/health").raise_for_status().json()
            if any(health[service]["status"] != "healthy" for service in ("scheduler", "dag_processor")):
                return False
            token = api.post("/auth/token", json=login).raise_for_status().json()["access_token"]
            api.headers["Authorization"] = f"Bearer {token}"
            dags = api.get("/api/v2/dags").raise_for_status().json()["dags"]
            errors = api.get("/api/v2/importErrors").raise_for_status().json()["import_errors"]
            self.not_loaded = [error["filename"] for error in errors]
            parsed = {dag["relative_fileloc"] for dag in dags}.union(self.not_loaded)
            return parsed >= {path.name for path in bundle.DAGS.glob("*.py")}
        return False

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._note_processes()
        for service in self._services.values():
            service.terminate()
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for service in self._services.values():
            with suppress(subprocess.TimeoutExpired):
                service.wait(deadline - time.monotonic())
        # A task that is cut off leaves the store whole, and is run again at the next start.
        self._note_processes()
        for process in self._processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for service in self._services.values():
            service.wait()
