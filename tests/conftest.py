import os
from functools import partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pipeline.settlement.home import Home
from tests.support.command import run_command

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

LONG = ("test_packaging", "test_statement_properties")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture go to one process: a file's, and all that start an Airflow."""
    for item in items:
        shared = item.path.parent.name in ("orchestration", "faults")
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name if shared else item.path.stem))
    # The longest first, so that the rest run beside them.
    items.sort(key=lambda item: (item.path.parent.name != "orchestration", item.path.stem not in LONG))


@pytest.fixture
def home(tmp_path):
    return Home.at(tmp_path / "home")


@pytest.fixture
def store(home):
    return home.store


@pytest.fixture
def semsettle(home):
    """`semsettle("run", "2020-11-26")` on the test's home."""
    return partial(run_command, "--home", home.path)


@pytest.fixture(scope="session")
def reference_data():
    """The folder with `cases/` and `semo-samples/`, which are not ours to redistribute."""
    folder = os.environ.get("SEM_REFERENCE_DATA")
    if not folder:
        pytest.skip("SEM_REFERENCE_DATA is not set")
    return Path(folder)
