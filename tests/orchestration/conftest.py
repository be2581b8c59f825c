import atexit
import os
import re
import shutil
import tempfile
from email import message_from_bytes, policy
from pathlib import Path

import pytest
from aiosmtpd.controller import Controller

from pipeline.settlement.home import Home
from tests.support.airflow import configure, free_port, schedule_from, up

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


@pytest.fixture(scope="session")
def mailbox():
    mailbox = Mailbox()
    server = Controller(mailbox, hostname="127.0.0.1", port=mailbox.port, ready_timeout=60)
    server.start()
    yield mailbox
    server.stop()


@pytest.fixture(scope="session")
def airflow(tmp_path_factory, mailbox):
    """One `semsettle up`, with the docs' alerts and nothing scheduled. Each test keeps to days of its own."""
    home = Home.at(tmp_path_factory.mktemp("airflow"))
    schedule_from(home, "2090-01-01")
    operations = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    configure(home, re.search(r"```python\n(def task_policy.*?)```", operations, re.DOTALL)[1])
    smtp = f"smtp://127.0.0.1:{mailbox.port}?disable_tls=true&disable_ssl=true"
    with up(home, env=os.environ | {"AIRFLOW_CONN_SMTP_DEFAULT": smtp}) as started:
        yield started
