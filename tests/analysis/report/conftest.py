import pytest

from pipeline.settlement.demo import DAYS
from tests.support.browser import browser, page
from tests.support.command import run_command
from tests.support.fortnight import newcomer

__all__ = ["browser", "newcomer", "page"]


@pytest.fixture
def look(page, tmp_path):
    """Write the report of a home, or of a user's, and open it. The days are the demo's unless named."""

    def look(home, first=DAYS.first, last=DAYS.last, status=0):
        path = tmp_path / "report.html"
        finished = run_command("--home", home.path, "report", first, last, "--output", path)
        assert finished.status == status, finished.err
        page.goto(path.as_uri())
        return page

    return look
