"""The Airflow that lives in a home: its folder, settings, secrets and commands."""

import base64
import json
import os
import re
import secrets
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from pipeline import bundle
from pipeline.errors import SettlementError, UsageError
from pipeline.market.periods import Days, settlement_day_of
from pipeline.settlement.home import HOME_VARIABLE, Home
from pipeline.store import files

USER = "admin"
OUR_BUNDLE = "dags-folder"

_LOCAL_BUNDLE = "airflow.dag_processing.bundles.local.LocalDagBundle"

_FIRST_SETTINGS = """\
# Airflow's own settings, yours to change. `semsettle up` sets the addresses, the database and the DAGs.

[core]
parallelism = 2
simple_auth_manager_users = {user}:admin
fernet_key = {fernet_key}

[api]
instance_name = SEM settlement
secret_key = {secret_key}

[api_auth]
jwt_secret = {jwt_secret}

[dag_processor]
parsing_processes = 1

[workers]
execution_api_timeout = 30
"""


class Installation:
    def __init__(self, home: Home) -> None:
        self.home = home
        self.folder = home.path / "airflow"
        self.own_dags = home.path / "dags"
        self.passwords = self.folder / "simple_auth_manager_passwords.json.generated"

    def scheduled_since(self) -> date:
        """The date from which runs are scheduled: that of first use, so that history is not run unasked."""
        path = self.folder / "scheduled-since"
        _write_once(path, f"{settlement_day_of(datetime.now(UTC))}\n")
        try:
            return date.fromisoformat(path.read_text().strip())
        except ValueError:
            raise UsageError(f"{path} must hold one date, written as 2020-11-26.") from None

    def password(self) -> str:
        try:
            return str(json.loads(self.passwords.read_text())[USER])
        except (ValueError, KeyError, TypeError):
            raise UsageError(f"{self.passwords} has no password for {USER}. Remove it to get one.") from None

    @contextmanager
    def opened(self) -> Iterator[Self]:
        """Sets Airflow up or upgrades it, and keeps a second `up` or `demo` out."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self.folder.chmod(0o700)
        with ExitStack() as stack:
            try:
                stack.enter_context(FileLock(self.folder / "running.lock", timeout=0))
            except Timeout:
                raise SettlementError(f"Airflow is already running in {self.home.path}.") from None
            self.write_missing()
            self._run("database", "db", "migrate")
            yield self

    def write_missing(self) -> None:
        """Makes the folders, settings and secrets of a first start."""
        self.scheduled_since()
        self.home.inbox.mkdir(exist_ok=True)
        self.own_dags.mkdir(exist_ok=True)
        _write_once(self.passwords, json.dumps({USER: secrets.token_hex(12)}) + "\n")
        _write_once(
            self.folder / "airflow.cfg",
            _FIRST_SETTINGS.format(
                user=USER,
                fernet_key=base64.urlsafe_b64encode(secrets.token_bytes(32)).decode(),
                secret_key=secrets.token_hex(32),
                jwt_secret=secrets.token_hex(64),
            ),
        )

    def settle(self, days: Days) -> None:
        """Runs the daily DAG with no scheduler."""
        form = json.dumps({"first_day": str(days.first), "last_day": str(days.last)})
        self._run("daily_settlement", "dags", "test", "daily_settlement", "--conf", form)

    def log(self, name: str) -> Path:
        return self.folder / "logs" / f"{name}.log"

    def start(
        self, name: str, *arguments: str, preloaded: bool = False, **settings: str
    ) -> subprocess.Popen[bytes]:
        """Starts an `airflow` command, which writes to the log of that name."""
        self.log(name).parent.mkdir(exist_ok=True)
        module = "pipeline.orchestration.preloaded" if preloaded else "airflow"
        with self.log(name).open("wb") as log:
            return subprocess.Popen(
                # -P keeps a folder named airflow or pipeline in the working directory from being imported.
                [sys.executable, "-P", "-m", module, *arguments],
                env=self._environment() | settings,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    def _run(self, name: str, *arguments: str) -> None:
        process = self.start(name, *arguments)
        try:
            status = process.wait()
        finally:
            process.kill()
            process.wait()
        if status:
            raise SettlementError(f"`airflow {' '.join(arguments[:2])}` failed. See {self.log(name)}.")

    def _environment(self) -> dict[str, str]:
        # Settings meant for another Airflow could point this one at its database.
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("AIRFLOW__", "AIRFLOW_CONFIG", "OTEL_"))
        }
        inherited |= self._bundles()
        return inherited | {
            HOME_VARIABLE: str(self.home.path),
            "AIRFLOW_HOME": str(self.folder),
            "AIRFLOW__CORE__DAGS_FOLDER": str(bundle.DAGS),
            "AIRFLOW__CORE__EXECUTOR": "LocalExecutor",
            "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
            # The services share one writer's lock, and SQLite's own 5 seconds are short on a busy machine.
            "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{self.folder / 'airflow.db'}?timeout=20",
            "GX_ANALYTICS_ENABLED": "false",
            "NO_COLOR": "1",
            # Tasks report to the API server, and a company's proxy cannot reach it.
            "no_proxy": ",".join(
                filter(None, ["127.0.0.1", os.environ.get("no_proxy") or os.environ.get("NO_PROXY")])
            ),
        }

    def _bundles(self) -> dict[str, str]:
        """Our DAGs and the user's own, unless airflow.cfg has a list of bundles that is theirs."""
        if re.search(r"(?m)^dag_bundle_config_list\b", (self.folder / "airflow.cfg").read_text()):
            return {}
        own = {"path": str(self.own_dags), "refresh_interval": 30}
        bundles = [
            {"name": name, "classpath": _LOCAL_BUNDLE, "kwargs": options}
            for name, options in {OUR_BUNDLE: {}, "own": own}.items()
        ]
        return {"AIRFLOW__DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST": json.dumps(bundles)}


def _write_once(path: Path, text: str) -> None:
    """Only its owner can read the file."""
    if not path.exists():
        with files.replacing(path) as temporary:
            temporary.touch(mode=0o600)
            temporary.write_text(text)
