import atexit
import os
import re
import shutil
import signal
import tempfile
from email import message_from_bytes, policy
from pathlib import Path

import pytest
from aiosmtpd.controller import Controller

from pipeline.orchestration.installation import Installation
from pipeline.settlement.home import Home
from tests.orchestration import downtime, portfolio
from tests.support.airflow import configure, free_port, up
from tests.support.semo import serving

# Importing Airflow makes its home, which is ~/airflow unless this names another.
os.environ["AIRFLOW_HOME"] = tempfile.mkdtemp()
atexit.register(shutil.rmtree, os.environ["AIRFLOW_HOME"])


class Mailbox:
    def __init__(self):
        self.port = free_port()
        self.messages = []

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@pytest.fixture(scope="package")
def mailbox():
    mailbox = Mailbox()
    server = Controller(mailbox, hostname="127.0.0.1", port=mailbox.port, ready_timeout=60)
    server.start()
    yield mailbox
    server.stop()


@pytest.fixture(scope="package")
def semo():
    with serving() as server:
        yield server


@pytest.fixture(scope="package")
def airflow(tmp_path_factory, mailbox, semo):
    """One `semsettle up` after downtime, set up as the docs say. Each test keeps to days of its own.

    It is stopped with Ctrl-C, and is given the settings of another Airflow, which it must ignore.
    """
    home = Home.at(tmp_path_factory.mktemp("airflow"))
    downtime.prepare(home, semo)
    (home.path / "semsettle.toml").write_text(
        f'approvers = ["admin", "checker"]\n[fetch]\nenabled = true\nbase_url = "{semo.url}"\n'
    )
    Installation(home).write_missing()
    settings = home.path / "airflow" / "airflow.cfg"
    settings.write_text(settings.read_text().replace("admin:admin", "admin:admin,checker:user,reader:viewer"))
    (home.path / "dags" / "invoices.py").write_text(portfolio.OWN_DAG)
    operations = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    alerts = re.search(r"```python\n(def task_policy.*?)```", operations, re.DOTALL)[1]
    configure(home, alerts + downtime.LAST_RUNS)
    variables = {
        "AIRFLOW_CONN_SMTP_DEFAULT": f"smtp://127.0.0.1:{mailbox.port}?disable_tls=true&disable_ssl=true",
        "AIRFLOW__CORE__DAGS_FOLDER": str(tmp_path_factory.mktemp("other")),
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": "x:viewer",
    }
    with up(home, stop=signal.SIGINT, env=os.environ | variables) as started:
        yield started


@pytest.fixture(scope="package")
def restarted(airflow):
    """The same Airflow once it has made up its missed runs, which take whatever is in the inbox."""
    downtime.scheduled(airflow, downtime.DAILY, 1)
    downtime.scheduled(airflow, downtime.RERUNS, 2)
    return airflow
