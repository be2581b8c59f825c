import atexit
import os
import shutil
import tempfile

import pytest

from pipeline.settlement.home import Home
from tests.support.airflow import schedule_from, up

# Importing Airflow makes its home, which is ~/airflow unless this names another.
os.environ["AIRFLOW_HOME"] = tempfile.mkdtemp()
atexit.register(shutil.rmtree, os.environ["AIRFLOW_HOME"])


@pytest.fixture(scope="session")
def airflow(tmp_path_factory):
    """One `semsettle up` for all tests, with nothing scheduled. Each test keeps to days of its own."""
    home = Home.at(tmp_path_factory.mktemp("airflow"))
    schedule_from(home, "2090-01-01")
    with up(home) as started:
        yield started
