"""An analyst's week in a browser, on a real Airflow, from an empty home to an approved query."""

from datetime import UTC, date, datetime
from decimal import Decimal

import httpx
import openpyxl
import polars as pl
import pytest
from playwright.sync_api import expect

from pipeline.settlement import settings_editing, specimen
from pipeline.settlement.home import Home
from tests.orchestration import portfolio
from tests.support.airflow import PATIENCE, DagRun
from tests.support.browser import browser, button, page, rows, why, words

__all__ = ["browser", "page"]

WEEK = portfolio.days("2025-05-11", "2025-05-17")
OURS, OTHER = "PT_400001", """=1+1 "Tide" & 'Co' <i>"""
OWN_FILE, JUNK = "obligations <b>.csv", "<img src=x>.txt"
REASON = "Price <b>republished</b> | [see](x)"


@pytest.fixture
def empty(restarted, tmp_path):
    """The shared Airflow's home, with all but Airflow's own files put aside meanwhile."""
    home = restarted.home.path

    def move(source, target):
        target.mkdir(exist_ok=True)
        for path in source.iterdir():
            if path.name not in ("airflow", "dags"):
                path.rename(target / path.name)

    move(home, tmp_path / "before")
    yield Home.at(home)
    move(home, tmp_path / "after")
    move(tmp_path / "before", home)


def file(name, *lines):
    content = lines[0] if isinstance(lines[0], bytes) else "\n".join(lines).encode()
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def semos_reports():
    """The price is 700 at 17:00 each day, and otherwise 50."""
    periods = [(f"{at:%F}", f"{at:%FT%T}", at) for at in WEEK.window.periods()]
    prices = (f"{day},{start},{700 if (at.hour, at.minute) == (17, 0) else 50}" for day, start, at in periods)
    units = (("PT_400001,GU_400001", "ROI"), ("PT_400002,GU_400002", "ROI"), ("PT_500003,GU_500003", "NI"))
    meter = (f"{day},{who},GEN,{start},{where},0" for day, start, _ in periods for who, where in units)
    meter_header = "TradeDate,ParticipantName,ResourceName,ResourceType,StartTime,Jurisdiction,MeteredMW"
    return [
        file("prices.csv", "TradeDate,StartTime,ImbalanceSettlementPrice", *prices),
        file("meter.csv", meter_header, *meter),
    ]


def obligations(second):
    """Neither CMU delivers anything. CMU_1 owes 100 MWh a period."""
    owed = {"CMU_1": 100, "CMU_2": second}
    lines = (f"{cmu},{at:%FT%TZ},{mwh},0" for cmu, mwh in owed.items() for at in WEEK.window.periods())
    return file(OWN_FILE, "Asset Ref,period_start,qcob,qdifftrack", *lines)


def statement():
    """The operator has a price of 1,200 on the Monday: 100 MWh × (500 − 1,200)."""
    at = datetime(2025, 5, 12, 17, tzinfo=UTC)
    line = {"resource_id": "CMU_1", "variable": "CDIFFCNP", "period_start": at, "value": Decimal("-70000.00")}
    return file("SS_PT_400001.XML", specimen.statement(date(2025, 5, 12), pl.DataFrame([line])))


class Analyst:
    """Someone who has logged in to Airflow and opened Settlement, which is in a frame."""

    def __init__(self, page, airflow):
        self.page, self.frame = page, page.frame_locator("iframe")
        page.context.clear_cookies()
        page.goto(airflow.url)
        page.locator("[name=username]").fill(airflow.username)
        page.locator("[name=password]").fill(airflow.password)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Settlement", exact=True).click()
        self.frame.get_by_role("navigation", name="Pages").wait_for()
        page.faults.clear()  # any from Airflow's own pages

    def press(self, name, then):
        """Follows a link or a button to the page that has that text, which must fit a phone."""
        self.frame.locator("html").evaluate("html => html.dataset.left = true")
        link = self.frame.get_by_role("link", name=name, exact=True)
        link.or_(button(self.frame, name)).first.click()
        body = self.frame.locator("html:not([data-left]) body")
        expect(body).to_contain_text(then, timeout=PATIENCE * 1000)
        body.evaluate("() => document.readyState == 'complete' || new Promise(loaded => onload = loaded)")
        size = self.page.viewport_size
        self.page.set_viewport_size({"width": 400, "height": 800})
        assert body.evaluate("body => body.scrollWidth - body.clientWidth") == 0
        self.page.set_viewport_size(size)
        return words(body)

    def field(self, label):
        return self.frame.get_by_label(label).first

    def table(self, section):
        return rows(self.frame.locator(section))

    def owed(self):
        return {name: net for name, net, *_ in self.table("#owed") if name.startswith("CMU")}

    def download(self, name):
        with self.page.expect_download() as download:
            self.frame.get_by_role("link", name=name).or_(button(self.frame, name)).click()
        return download.value

    def workbook(self, name):
        with self.download(name).path().open("rb") as saved:
            return openpyxl.load_workbook(saved, data_only=True)

    def preview(self, *files):
        self.press("Files", "Add files")
        self.frame.locator("[type=file]").set_input_files(files)
        return self.press("See how they would be read", "Nothing has been taken yet")


def begin(analyst, home):
    assert analyst.frame.locator(".step > .badge").all_inner_texts() == ["To do"] * 5
    assert "units" in analyst.workbook("Download the template").sheetnames

    strikes = file("strikes.csv", "valid_from,valid_to,pstr", "2025-05-11,2025-05-11,500", "2025-05-13,,500")
    shown = analyst.preview(*semos_reports(), obligations(6), strikes, file(JUNK, "Dear all"))
    assert "336 rows of prices (SEMO’s BM-026)" in shown
    assert f"{JUNK}: refused" in shown
    analyst.field("Asset Ref").select_option("cmu_id")
    shown = analyst.press("Read them again", "672 rows of cmu_periods, for CMU_1, CMU_2")
    assert "CMU_1 2025-05-10T23:00:00Z 100.000 0.000" in shown
    assert home.store.deliveries.all() == []
    assert f"{OWN_FILE}: taken as D000003" in analyst.press("Take the ticked files", "“Asset Ref” is read as")

    analyst.press("Begin", "This home holds 4 files")
    analyst.press("Tick your units", "The files name 3 units")
    expect(analyst.field("Currency of GU_500003")).to_have_value("GBP")
    for number in (1, 2):
        analyst.frame.get_by_role("checkbox", name=f"GU_40000{number}").check()
        analyst.field(f"CMU of GU_40000{number}").fill(f"CMU_{number}")
    analyst.field("Participant of GU_400002").fill(OTHER)
    analyst.press("List the ticked units", "Listed: GU_400001, GU_400002.")
    analyst.field("hold back only").check()
    analyst.press("Save the stages", "2 changes to the settings")
    assert analyst.frame.locator(".step > .badge").all_inner_texts() == [*["Done"] * 4, "To do"]


def fill_in_and_settle(analyst, tmp_path):
    analyst.press("What is missing", "Choose a cell")
    assert "strike_prices.pstr is missing" in analyst.press("CMU_1 on 2025-05-12: not run", "has 1 cell of")
    book = analyst.workbook("Download the workbook")
    book["strike_prices"]["C2"] = 500
    book.save(tmp_path / "filled.xlsx")

    stray = file("stray.csv", "period_start,pimb", "2025-05-13T17:00Z,9999")
    analyst.preview(file("filled.xlsx", (tmp_path / "filled.xlsx").read_bytes()), obligations(5), stray)
    analyst.field("Replace my earlier version (D000003)").check()
    analyst.press("Take the ticked files", "It replaces D000003")
    analyst.press("Files", "Replaced by D000007")
    analyst.frame.get_by_text("Withdraw…").first.click()
    analyst.press("Withdraw D000008", "Withdrawn by admin")

    analyst.press("What is missing", "Choose a cell")
    assert "asked for by admin" in analyst.press(f"Settle {WEEK}", "Finished")
    analyst.press("See what is missing", "Choose a cell")
    assert analyst.table(".days")[0] == [f"CMU_2 {OTHER}", *["settled"] * 7]


def read_and_take_away(analyst):
    frame = analyst.frame
    analyst.press("Report", "11 to 17 May 2025")
    # Each day costs CMU_1 100 MWh × (500 − 700), and CMU_2 a twentieth of that.
    assert analyst.owed() == {"CMU_1": "-140,000.00", "CMU_2": "-7,000.00"}
    analyst.field("Participant").select_option(OTHER)
    analyst.press("Show", f"May 2025 · {OTHER}")
    assert analyst.download("Download").suggested_filename == "settlement-2025-05-11-to-2025-05-17.html"
    dialog = why(frame, "owed", "-7,000.00")
    assert "CDIFFCNP = -1000.00" in words(dialog)
    button(dialog, "Open every line").click()
    assert OWN_FILE in words(dialog)
    button(dialog, "Close").click()
    analyst.page.emulate_media(color_scheme="dark")
    expect(frame.locator("html")).to_have_css("color-scheme", "dark")
    analyst.page.emulate_media(color_scheme="light")

    analyst.press("Workbook", "Take it away")
    analyst.press("Make the workbook", "Download settlement-2025-05-11-to-2025-05-17.xlsx")
    (net,) = (row for row in analyst.workbook("Download")["summary"].values if "Net cash" in row)
    assert (net[0], net[5]) == (OTHER, -7000)

    analyst.press("What if", "Nothing is published")
    analyst.field("Strike price").fill("600")
    analyst.press("Work it out", f"{OURS} would be €70,000.00 better off.")
    assert analyst.table("#change") == [[OTHER, "3,500.00", "0.00"], [OURS, "70,000.00", "0.00"]]


def check_and_query(analyst):
    analyst.preview(file("correction.csv", "period_start,pimb", "2025-05-12T17:00Z,1200"))
    analyst.press("Take the ticked files", "taken as D000009")
    assert f"Rerun {WEEK}" in analyst.press("Report", "Resettle 2025-05-12")
    analyst.press("Statements", "From the operator’s files")
    analyst.frame.locator("[type=file]").set_input_files(statement())
    assert "CDIFFCNP1" in analyst.press("Check the files", "Differing: 1.")
    (difference,) = analyst.table("#differences")
    assert difference[3:7] == ["CDIFFCNP", "-70000.00", "-20000.00", "-50000.00"]
    assert "explanations" in analyst.workbook("Download the workbook").sheetnames
    analyst.field("Reason").fill(REASON)
    assert f"Reason: {REASON}" in analyst.press("Raise the query", "Waiting for approval")


def test_an_analyst_does_the_week_and_another_approves_the_query(airflow, empty, page, tmp_path):
    analyst = Analyst(page, airflow)
    begin(analyst, empty)
    fill_in_and_settle(analyst, tmp_path)
    read_and_take_away(analyst)
    check_and_query(analyst)

    checker = Analyst(page, airflow.login("checker"))
    checker.press("Settle", f"raised by admin: {REASON}")
    before = len(page.requests)
    assert f"{OURS} -50000.00" in checker.press("Query Q000001", "Change per participant")
    checker.field("Note").fill("Agreed")
    # A second load would wipe the note.
    assert sum("/settlement/runs/" in url for url in page.requests[before:]) == 1
    checker.press("Approve and publish", "Finished")
    checker.press("Read the report", "12 May 2025")
    assert checker.owed() == {"CMU_1": "-70,000.00", "CMU_2": "-3,500.00"}
    checker.press("Its checks", "cmu_periods")

    store = empty.store
    (query,), run = store.queries.all(), store.runs.all()[-1]
    assert (query.raised_by, run.approver, run.note) == ("admin", "checker", "Agreed")
    changes = [*store.deliveries.all(), *store.deliveries.withdrawals.all()]
    assert (
        {each.by for each in changes} == {each["by"] for each in settings_editing.changes(empty)} == {"admin"}
    )
    assert [url for url in page.requests if url.startswith("http") and not url.startswith(airflow.url)] == []

    raised = DagRun(airflow, "adhoc_resettlement", query.origin.partition(" at ")[0])
    link = airflow.get(f"{raised.path}/taskInstances/check/links")
    assert link["extra_links"] == {"Data Docs": f"/settlement/checks/{query.draft}/index.html"}

    # Outside Airflow's frame, which might notice first and leave for the login page.
    page.goto(str(httpx.URL(f"{airflow.url}/settlement/", params={"from": "2025-05-12"})))
    page.context.clear_cookies()
    assert "Your login has ended" in words(why(page, "owed", "-3,500.00"))
