"""Airflow's services on loopback, started and stopped together."""

import errno
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import Self

import httpx
import psutil

from pipeline import bundle
from pipeline.errors import SettlementError
from pipeline.orchestration.installation import OUR_BUNDLE, USER, Installation

HOST = "127.0.0.1"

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
        self._start("api-server")
        self._start("dag-processor")
        # Runs that were missed begin at once, and would spend their retries on a server that is not there.
        self._wait_until(self._answers_tasks)
        self._start("scheduler", "--skip-serve-logs", preloaded=True)
        # Our DAGs need no triggerer, but users' own may, and the UI shows its absence as a fault.
        self._start("triggerer", "--skip-serve-logs")
        self._wait_until(self._ready)

    def _start(self, service: str, *options: str, preloaded: bool = False) -> None:
        self._services[service] = self._installation.start(
            service,
            service,
            *options,
            preloaded=preloaded,
            AIRFLOW__API__HOST=HOST,
            AIRFLOW__API__PORT=str(self._port),
            AIRFLOW__API__BASE_URL=self.url,
            AIRFLOW__CORE__EXECUTION_API_SERVER_URL=f"{self.url}/execution/",
        )

    def _wait_until(self, holds: Callable[[httpx.Client], bool]) -> None:
        deadline = time.monotonic() + _SECONDS_TO_START
        while time.monotonic() < deadline:
            with (
                suppress(httpx.HTTPError),
                httpx.Client(base_url=self.url, trust_env=False, timeout=30) as api,
            ):
                if holds(api):
                    return
            self._watch()
        raise SettlementError(f"Airflow did not start. See {self._installation.log('*')}.")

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

    @staticmethod
    def _answers_tasks(api: httpx.Client) -> bool:
        """The tasks' API builds its routes on its first request, which takes many seconds."""
        return api.get("/execution/health").is_success

    def _ready(self, api: httpx.Client) -> bool:
        health = api.get("/api/v2/monitor/health").raise_for_status().json()
        if any(health[name]["status"] != "healthy" for name in ("scheduler", "dag_processor", "triggerer")):
            return False
        login = {"username": USER, "password": self._installation.password()}
        token = api.post("/auth/token", json=login).raise_for_status().json()["access_token"]
        api.headers["Authorization"] = f"Bearer {token}"
        dags = api.get("/api/v2/dags", params={"bundle_name": OUR_BUNDLE}).raise_for_status().json()["dags"]
        errors = api.get("/api/v2/importErrors").raise_for_status().json()["import_errors"]
        self.not_loaded = [error["filename"] for error in errors]
        parsed = {dag["relative_fileloc"] for dag in dags}.union(self.not_loaded)
        return parsed >= {path.name for path in bundle.DAGS.glob("*.py")}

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
