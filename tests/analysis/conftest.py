import pytest

from tests.support.demo import copy_settled_demo
from tests.support.fortnight import user
from tests.support.statements import week

__all__ = ["user", "week"]


@pytest.fixture
def demo(semsettle, home, tmp_path_factory):
    """`semsettle` on a home in which R000001 has published the demo's three days."""
    copy_settled_demo(home, tmp_path_factory)
    return semsettle
