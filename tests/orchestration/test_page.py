"""The Settlement page, in a real Airflow's UI."""

import httpx
import pytest
from playwright.sync_api import expect

from tests.orchestration import portfolio
from tests.orchestration.portfolio import PARTICIPANT
from tests.support.airflow import PATIENCE
from tests.support.browser import browser, button, page, rows, why, words

__all__ = ["browser", "page"]

DAYS = portfolio.days("2025-05-12", "2025-05-13")
CHOICE = {"from": str(DAYS.first), "to": str(DAYS.last)}
OTHER = """=1+1 "Tide" & 'Co' <i>"""


@pytest.fixture(scope="module")
def run(airflow):
    """The id of the run of two days. Beside the usual generator, OTHER is 5 MWh short, for 1,000 a day."""
    folder = airflow.home.path / "given-for-the-page"
    portfolio.write(folder, DAYS)
    quoted = OTHER.replace('"', '""')
    (folder / "other-unit.csv").write_text(
        "unit_id,valid_from,valid_to,participant,kind,cmu_id\n"
        f'GU_2,{DAYS.first},{DAYS.last},"{quoted}",generator,CMU_2\n'
    )
    periods = "".join(f"CMU_2,{period:%FT%TZ},5,0\n" for period in DAYS.window.periods())
    (folder / "other-cmu.csv").write_text(f"cmu_id,period_start,qcob,qdifftrack\n{periods}")
    portfolio.semsettle(airflow.home, "ingest", folder)
    portfolio.semsettle(airflow.home, "run", DAYS.first, DAYS.last)
    return airflow.home.store.runs.current(DAYS)[DAYS.first].id


def ask(airflow, route, params=None):
    return airflow.api.get(f"{airflow.url}/settlement/{route}", params=params)


def test_an_analyst_logs_in_chooses_days_and_a_participant_and_follows_an_amount(airflow, run, page):
    assert page.goto(f"{airflow.url}/settlement/").status == 401
    assert "needs Airflow's login" in words(page.get_by_role("alert"))

    page.goto(airflow.url)
    page.locator("[name=username]").fill(airflow.username)
    page.locator("[name=password]").fill(airflow.password)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Settlement", exact=True).click()
    frame = page.frame_locator("iframe")
    frame.locator("#findings").wait_for()
    page.faults.clear()  # any from Airflow's own pages

    def show(heading):
        button(frame, "Show").click()
        expect(frame.locator("h1")).to_have_text(heading)
        # Its script is last on the page.
        frame.locator("html").evaluate(
            "() => document.readyState == 'complete' || new Promise(loaded => onload = loaded)"
        )

    frame.get_by_label("From").fill(CHOICE["from"])
    frame.get_by_label("To", exact=True).fill(CHOICE["from"])
    show("12 May 2025")
    assert rows(frame.locator("#owed")) == [
        [f"{PARTICIPANT} CMU_1", "-20,000.00", "-20,000.00"],
        [f"{OTHER} CMU_2", "-1,000.00", "-1,000.00"],
    ]
    frame.get_by_label("To", exact=True).fill(CHOICE["to"])
    frame.get_by_label("Participant").select_option(OTHER)
    show(f"12 to 13 May 2025 · {OTHER}")
    assert rows(frame.locator("#owed")) == [[f"{OTHER} CMU_2", "-2,000.00", "-2,000.00"]]

    with page.expect_download() as download:
        button(frame, "Download").click()
    assert download.value.suggested_filename == "settlement-2025-05-12-to-2025-05-13.html"
    saved = download.value.path().read_text(encoding="utf-8")
    assert "-€2,000.00" in saved
    assert "CMU_1" not in saved

    dialog = why(frame, "owed", "-2,000.00")
    assert f"as run {run} published it" in words(dialog)
    assert "CDIFFCNP = -1000.00" in words(dialog)
    button(dialog, "Open every line").click()
    assert "other-cmu.csv" in words(dialog)

    expect(frame.locator("html")).to_have_css("color-scheme", "light")
    page.emulate_media(color_scheme="dark")
    expect(frame.locator("html")).to_have_css("color-scheme", "dark")

    # Outside Airflow's frame, which might notice first and leave for the login page.
    page.goto(str(httpx.URL(f"{airflow.url}/settlement/", params=CHOICE)))
    page.context.clear_cookies()
    assert "Your login has ended" in words(why(page, "owed", "-2,000.00"))
    assert [url for url in page.requests if url.startswith("http") and not url.startswith(airflow.url)] == []


def test_every_route_needs_the_login(airflow, run):
    from pipeline.orchestration.page import app

    params = CHOICE | {"run": run, "resource": "CMU_1", "period": "2025-05-12T17:00:00Z"}
    routes = [route.path.lstrip("/") for route in app.routes]
    assert routes == ["", "report.html", "explanation"]
    with httpx.Client(base_url=f"{airflow.url}/settlement/", trust_env=False, timeout=PATIENCE) as stranger:
        for route in routes:
            assert "CMU_1" in ask(airflow, route, params).raise_for_status().text
            for headers, status in (({}, 401), ({"Authorization": "Bearer wrong"}, 403)):
                refused = stranger.get(route, params=params, headers=headers)
                assert refused.status_code == status
                assert "CMU_1" not in refused.text
        for route in ("docs", "redoc", "openapi.json"):
            assert stranger.get(route).status_code == ask(airflow, route).status_code == 404


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"from": "<soon>"}, "&lt;soon&gt; is not a date"),
        ({"from": "2025-05-13", "to": "2025-05-12"}, "is before the first"),
        ({"from": "2018-09-30"}, "before the market opened"),
        (CHOICE | {"participant": "<Nobody>"}, "no participant named &lt;Nobody&gt;"),
    ],
)
def test_a_wrong_choice_is_named_above_the_form(airflow, run, params, message):
    answer = ask(airflow, "", params)
    assert answer.status_code == 400
    assert message in answer.text
    assert "<form" in answer.text


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"run": "R999999"}, "There is no run"),
        ({"period": "noon"}, "is not a period"),
        ({"resource": "CMU_9"}, "has no figure for CMU_9"),
        ({"period": "2025-05-14T17:00:00Z"}, "has no result for 2025-05-14"),
    ],
)
def test_an_explanation_that_does_not_exist_is_refused_by_name(airflow, run, wrong, message):
    right = {"run": run, "resource": "CMU_1", "period": "2025-05-12T17:00:00Z"}
    answer = ask(airflow, "explanation", right | wrong)
    assert answer.status_code == 400
    assert message in answer.json()["detail"]
