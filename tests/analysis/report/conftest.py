import pytest

from pipeline.settlement.demo import DAYS, WEEK
from pipeline.settlement.home import Home
from tests.support.browser import browser, page
from tests.support.command import run_command
from tests.support.demo import copy_settled_demo
from tests.support.fortnight import newcomer
from tests.support.week import analyst

__all__ = ["analyst", "browser", "newcomer", "page"]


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


@pytest.fixture
def week(page, home, tmp_path_factory):
    """The report of the demo's whole week, which is written once."""
    copy_settled_demo(home, tmp_path_factory, whole_week=True)
    path = tmp_path_factory.getbasetemp() / "week.html"
    if not path.exists():
        assert run_command("--home", home.path, "report", WEEK.first, WEEK.last, "--output", path).status == 0
    page.goto(path.as_uri())
    return page


@pytest.fixture(scope="session")
def statement_week(reference_data, tmp_path_factory):
    """The home of the reference case with every stage and a partial Saturday, and its report's path."""
    folder = tmp_path_factory.mktemp("statement_week")
    days, path = ("2024-09-29", "2024-10-05"), folder / "report.html"
    for command, status in (
        (("init", "--all"), 0),
        (("ingest", reference_data / "cases" / "statement_week" / "given"), 0),
        (("run", *days), 1),
        (("report", *days, "--output", path), 1),
    ):
        finished = run_command("--home", folder / "home", *command)
        assert finished.status == status, finished.err
    return Home.at(folder / "home"), path
