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
