"""The page as a server gives it: in the server's frame, and asking for its amounts and explanations."""

import json
from urllib.parse import parse_qsl, urlsplit

import pytest
from markupsafe import Markup

from pipeline.analysis.explain import period_named
from pipeline.analysis.report import amounts, explanations
from pipeline.analysis.report import page as pages
from pipeline.analysis.report.coverage import Coverage
from pipeline.errors import UsageError
from pipeline.market.periods import Days
from tests.support.browser import button, rows, why, words
from tests.support.week import SATURDAY, SUNDAY, UNREAD

FRAME = pages.Frame(
    navigation=Markup('<p id="ours">Ours</p>'),
    style="#ours { color: rgb(1, 2, 3); }",
    button=lambda remedy: (
        Markup("<button>{}</button>").format(remedy.label)
        if remedy.dag_id != "timetabled_reruns"
        else Markup()
    ),
    checks=lambda run: f"checks/{run}/",
    pages={"missing": "grid"},
)


@pytest.fixture
def served(analyst, page):
    """The browser's requests are answered in this process, and none leaves it."""

    def answer(route):
        address = urlsplit(route.request.url)
        asked = dict(parse_qsl(address.query))
        if address.path == "/amounts":
            route.fulfill(json=amounts.listed(analyst.home, asked["runs"], asked["pick"], int(asked["skip"])))
        elif address.path == "/explanation":
            at = asked["run"], asked["resource"], period_named(asked["period"])
            route.fulfill(json=explanations.one(analyst.home, *at))
        else:
            html = pages.served(Coverage(analyst.home, Days.asked(SUNDAY, SATURDAY)), FRAME)
            route.fulfill(body=html, content_type="text/html")

    page.route("**/*", answer)
    page.goto("http://127.0.0.1/")
    return page


def test_the_frame_gives_navigation_buttons_and_a_link_to_the_checks(served):
    assert served.locator("#ours").evaluate("ours => getComputedStyle(ours).color") == "rgb(1, 2, 3)"
    partial = served.locator(".item").first
    assert words(partial.locator(".remedies")) == "See what is missing Settle 2025-01-15"
    assert partial.get_by_role("link").get_attribute("href") == "grid"
    assert "--type initial" in words(served.locator(".item", has_text="Rerun due").locator("code"))
    assert served.get_by_role("link", name="Its checks").get_attribute("href") == "checks/R000001/"


def test_a_figure_opens_the_amounts_of_the_runs_that_the_page_saw(served, analyst):
    analyst.deliver("unit_id,period_start,qm", f"SU_1,{UNREAD},-10")
    analyst("run", "2025-01-15")
    dialog = why(served, "owed", "-28,800.00")
    assert "The sum of 288 amounts" in words(dialog)
    assert "CIMB = -100.00" in words(dialog)
    button(dialog, "Show more").click()
    dialog.get_by_role("radio").nth(199).wait_for()
    assert len({tuple(row) for row in rows(dialog)}) == 200 + 1

    served.keyboard.press("Escape")
    assert "COCMWP from 2025-01-14T10:00:00Z" in words(why(served, "weeks", "8,800.00"))
    served.keyboard.press("Escape")
    assert "GU_1: cold start" in why(served, "starts", "€9,000.00").locator(".picture").text_content()


@pytest.mark.parametrize(
    ("runs", "pick"),
    [
        ("week", {}),
        (f"{SUNDAY}/{SATURDAY}/x", {}),
        (f"{SUNDAY}/{SATURDAY}/1", {"start": "noon"}),
        ("a/b/1", {}),
    ],
)
def test_a_question_that_names_no_figure_is_refused(analyst, runs, pick):
    with pytest.raises(UsageError):
        amounts.listed(analyst.home, runs, json.dumps(pick))
