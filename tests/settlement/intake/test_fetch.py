"""Every test's home names the service on loopback, through the fixture `semo`."""

import json
import shutil
import signal
import subprocess
import threading
from datetime import UTC, datetime, timedelta
from itertools import repeat

import pytest

from pipeline.api import Settlement, SettlementWarning
from pipeline.market.periods import DAY, PERIOD, Days
from pipeline.readers import http
from pipeline.settlement.intake import fetch
from tests.support.command import SEMSETTLE
from tests.support.semo import NOT_PUBLISHED, reply, serving, silence, xml
from tests.support.statements import xml as statement

D = "2024-02-01"


@pytest.fixture(autouse=True)
def semo(home, monkeypatch):
    monkeypatch.setattr(http, "BACK_OFF", (0.001, 0.002))
    with serving(home) as server:
        yield server


def price_row(period, price):
    start = datetime.fromisoformat(D) + PERIOD * period
    times = {"StartTime": start.isoformat(), "EndTime": (start + PERIOD).isoformat()}
    return {"TradeDate": D, **times, "NetImbalanceVolume": 0, "ImbalanceSettlementPrice": price}


def publish_price(semo, period, price, name=None, published="12:00"):
    body = xml("PUB_30MinAvgImbalPrc", price_row(period, price))
    semo.publish("BM-026", name or f"price_{period}.xml", D, body, published)


def publish_instruction(semo, report, dataset, target, published):
    times = {"EffTime": f"{D}T10:00:00", "InstrIssueTime": f"{D}T09:58:00"}
    row = {**times, "ResourceName": "GU_1", "InstructionCode": "MWOF", "DispatchInstructionMW": target}
    semo.publish(report, f"{dataset}.xml", D, xml(dataset, row), published)


@pytest.fixture
def prices(semsettle):
    return lambda: [row["pimb"] for row in semsettle("export", "prices", D).rows]


def test_bm_103_is_kept_as_the_operators_lines(semo, semsettle):
    semo.publish("BM-103", "EF_PT_ALL.XML", D, statement(D, determinants=["GU_1 CIMB all 2 GBP"]))
    assert semsettle("fetch", D).status == 0
    assert {row["currency"] for row in semsettle("export", "operator_lines", D).rows} == {"GBP"}
    publish_price(semo, 0, 1)
    semo.publish("BM-103", "price_0.xml", D, None)
    assert "it is listed as BM-103" in semsettle("fetch", D).err


def test_a_days_many_files_make_one_delivery_a_few_at_a_time(semo, semsettle, home, prices):
    semo.page_size, semo.delay = 20, 0.005
    for period in range(46):
        publish_price(semo, period, period)
    finished = semsettle("fetch", D)
    assert (finished.status, finished.out) == (0, "")
    assert prices() == [f"{period}.00" for period in range(46)]
    assert [delivery.name for delivery in home.store.deliveries.all()] == [
        f"BM-026 of {D}, 46 files joined.json"
    ]
    assert 1 < semo.most_at_once <= 4


def test_the_last_hour_comes_from_the_next_trading_day(semo, semsettle, prices):
    semo.publish("BM-026", "last.xml", "2024-02-02", xml("PUB_30MinAvgImbalPrc", price_row(47, 9)))
    semsettle("fetch", D)
    assert prices() == ["9.00"]


def test_nothing_is_downloaded_or_delivered_twice(semo, semsettle, home, tmp_path):
    publish_price(semo, 0, 1)
    publish_price(semo, 1, 2)
    (tmp_path / "mine.xml").write_bytes(semo.documents["price_0.xml"])
    semsettle("ingest", tmp_path / "mine.xml")
    assert "Files downloaded: 2. Already held: 0." in semsettle("fetch", D).err
    assert "Files downloaded: 0. Already held: 2." in semsettle("fetch", D).err
    assert (len(semo.asked("/price_")), len(home.store.deliveries.all())) == (2, 2)


@pytest.mark.parametrize("others", [0, 6])
def test_the_latest_version_wins_in_whatever_order_they_appear(semo, semsettle, prices, others):
    for period in range(1, others + 1):
        publish_price(semo, period, 0)
    steps = [
        ([("b", "13:00", 2), ("a", "11:00", 1)], "2.00"),
        ([("late", "12:30", 3)], "2.00"),
        ([("as the first again", "14:00", 1)], "1.00"),
        ([("b", "15:00", 4)], "4.00"),
    ]
    for versions, wins in steps:
        for name, published, price in versions:
            publish_price(semo, 0, price, name, published)
        assert semsettle("fetch", D).status == 0
        assert prices()[0] == wins
    assert sum(request.startswith("/documents/") for _, request in semo.requests) == 5 + others


@pytest.fixture
def correct(semsettle, tmp_path):
    """The user's own price of 99 for the day's first period."""
    (tmp_path / "mine.csv").write_text(f"period_start,pimb\n{D}T00:00Z,99\n")
    return lambda: semsettle("ingest", tmp_path / "mine.csv")


@pytest.mark.parametrize("files", [2, 6])
@pytest.mark.parametrize("event", ["later time", "earlier time", "late file", "more files"])
def test_a_fetch_undoes_no_correction_to_a_file_that_has_not_changed(
    semo, semsettle, prices, correct, files, event
):
    for period in range(files):
        publish_price(semo, period, 1)
    semsettle("fetch", D)
    correct()
    if event.endswith("time"):
        semo.listed[0]["PublishTime"] = f"{D}T{'23' if event == 'later time' else '01'}:00:00"
    elif event == "late file":
        publish_price(semo, 20, 2, published="01:00")
    else:
        for period in range(20, 26):
            publish_price(semo, period, 2, published="23:00")

    assert semsettle("fetch", D).status == 0
    assert prices()[0] == "99.00"
    assert len(prices()) == len(semo.listed)
    assert "Files downloaded: 0." in semsettle("fetch", D).err


def test_a_file_that_must_follow_a_late_version_is_delivered_again_with_a_warning(semo, semsettle, prices):
    publish_price(semo, 0, 1, "new.xml")
    semsettle("fetch", D)
    publish_price(semo, 0, 2, "old.xml", published="11:00")
    assert "warning: new.xml is delivered again" in semsettle("fetch", D).err
    assert prices() == ["1.00"]


def auction(name, price):
    lines = (
        *(f"Auction;{name}", "Auction date time;2024-01-31T11:00:00Z", "Market;ROI-DA"),
        *("Index prices;30;EUR", f"{D}T10:00:00Z", str(price)),
        *("Portfolio;MEMBER;GU_1;30;EUR;N", "Linear order;1", f"{D}T10:00:00Z", "-16,0", "1", "1"),
    )
    return "\n".join(lines).encode()


def test_auctions_come_from_a_host_of_their_own_and_once_whatever_their_times(semo, semsettle, home):
    with serving() as semopx:
        with (home.path / "semsettle.toml").open("a") as settings:
            settings.write(f'auctions_url = "{semopx.url}"\n')
        semopx.publish("EA-001", "da.csv", f"{D}T10:00:00", auction("SEM-DA", 100), "10:00")
        semopx.publish("EA-001", "ida.csv", f"{D}T10:00:00", auction("SEM-IDA1", 110), "11:00")
        assert semsettle("fetch", D).status == 0
        semopx.listed[0]["PublishTime"] = f"{D}T23:00:00"
        semopx.publish("EA-001", "late.csv", f"{D}T10:00:00", auction("SEM-IDA2", 120), "09:00")
        assert semsettle("fetch", D).status == 0

    assert [delivery.source for delivery in home.store.deliveries.all()] == [
        f"{semopx.url}/documents/{name}.csv" for name in ("da", "ida", "late")
    ]
    assert semo.asked("EA-001") == []


def test_the_d4_instructions_beat_d1s_that_come_after_them(semo, semsettle):
    publish_instruction(semo, "BM-038", "PUB_DailyDispatchInstrD4", 40, "09:00")
    semsettle("fetch", D)
    publish_instruction(semo, "BM-037", "PUB_DailyDispatchInstrD1", 10, "10:00")
    assert "Files downloaded: 1." in semsettle("fetch", D).err
    assert [row["target_mw"] for row in semsettle("export", "instructions", D).rows] == ["40.000"]


def test_a_withdrawn_file_stays_withdrawn(semo, semsettle, prices):
    publish_price(semo, 0, 1)
    semsettle("fetch", D)
    assert semsettle("withdraw", "D000001").status == 0
    publish_price(semo, 1, 2, published="11:00")
    semsettle("fetch", D)
    assert prices() == ["2.00"]


def test_a_day_with_no_files_comes_from_the_table_and_again_only_if_that_grows(semo, semsettle, prices):
    semo.page_size = 2
    semo.tables["BM-026"] = [price_row(period, -4.8840000000000003) for period in range(5)]
    semsettle("fetch", D)
    assert prices() == ["-4.88"] * 5
    assert "Files downloaded: 0. Already held: 1." in semsettle("fetch", D).err
    semo.tables["BM-026"].append(price_row(5, 7))
    semsettle("fetch", D)
    assert prices() == ["-4.88"] * 5 + ["7.00"]


def test_absent_reports_are_told_apart_and_are_no_error(semo, semsettle):
    today = datetime.now(UTC).date()
    recent = semsettle("fetch", today)
    assert recent.status == 0
    assert recent.err.splitlines()[1:] == [
        f"Not published yet for Trading Day {today} to {today + DAY}: all reports."
    ]
    old = semsettle("fetch", today - timedelta(100))
    assert old.status == 0
    assert [line[:19] for line in old.err.splitlines()[1:]] == ["No longer available"]


@pytest.mark.parametrize("absent", [reply(body=NOT_PUBLISHED), reply(404)])
def test_a_listed_file_that_is_not_there_yet_is_asked_for_again(semo, semsettle, home, prices, absent):
    publish_price(semo, 0, 1)
    semo.fail("price_0.xml", absent)
    finished = semsettle("fetch", D)
    assert (finished.status, home.store.deliveries.all()) == (0, [])
    assert f"Not published yet for Trading Day {D}: imbalance prices" in finished.err
    semsettle("fetch", D)
    assert prices() == ["1.00"]


@pytest.mark.parametrize(
    ("report", "body"),
    [
        ("BM-026", xml("PUB_HrlyForecastImbalance", {"TotalPN": 1})),
        ("BM-096", xml("PUB_HrlyForecastImbalance", {"TotalPN": 1})),
        ("BM-025", xml("PUB_30MinAvgImbalPrc", price_row(0, 1))),
        ("BM-086", json.dumps({"items": [price_row(0, 1)]}).encode()),
        ("EA-001", f"period_start,pimb\n{D}T00:00Z,1\n".encode()),
    ],
)
def test_a_file_that_is_not_its_report_is_a_failure_each_time(semo, semsettle, home, report, body):
    semo.publish(report, "other", D, body)
    for _ in range(2):
        finished = semsettle("fetch", D)
        assert finished.status == 1
        assert f"Could not take other: it is listed as {report}, and is " in finished.err
    assert home.store.deliveries.all() == []


def test_a_report_with_no_rows_is_named_and_is_no_failure(semo, semsettle):
    semo.publish("BM-026", "empty.xml", D, xml("PUB_30MinAvgImbalPrc"))
    finished = semsettle("fetch", D)
    assert finished.status == 0
    assert "warning: empty.xml: skipped" in finished.err


@pytest.mark.parametrize(("fault", "may_pass"), [(reply(503), True), (reply(403), False)])
def test_a_failure_says_whether_it_may_pass(semo, home, fault, may_pass):
    publish_price(semo, 0, 1)
    semo.faults["price_0"] = repeat(fault)
    fetched = fetch.fetch(home, Days.asked(D))
    assert (fetched.failed, fetched.may_pass) == (True, may_pass)


@pytest.mark.parametrize("copies", [1, 5])
def test_json_that_does_not_name_its_report_is_read_by_its_fields(semo, semsettle, prices, copies):
    for period in range(copies):
        semo.publish("BM-026", f"{period}.json", D, json.dumps({"items": [price_row(period, 1)]}).encode())
    semsettle("fetch", D)
    assert prices() == ["1.00"] * copies


def test_a_failed_listing_is_an_error_and_not_an_absence(semo, semsettle):
    semo.faults["BM-086"] = repeat(reply(500))
    finished = semsettle("fetch", D)
    assert finished.status == 1
    assert "Could not take the list of BM-086: the service answered HTTP 500" in finished.err
    assert "meter data" not in finished.err


@pytest.mark.parametrize("fault", [reply(500), reply(body=xml("PUB_30MinAvgImbalPrc", price_row(2, "high")))])
def test_one_bad_file_stops_only_itself_and_is_fetched_next_time(semo, semsettle, prices, fault):
    for period in range(6):
        publish_price(semo, period, period)
    semo.faults["price_2"] = repeat(fault)
    finished = semsettle("fetch", D)
    assert finished.status == 1
    assert "Could not take price_2.xml" in finished.err
    assert prices() == ["0.00", "1.00", "3.00", "4.00", "5.00"]
    semo.faults.clear()
    assert "Files downloaded: 1. Already held: 5." in semsettle("fetch", D).err
    assert prices() == [f"{period}.00" for period in range(6)]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_fetch_that_is_cut_off_resumes(semo, semsettle, home, prices, stop):
    publish_price(semo, 0, 1)
    semo.publish("BM-026", "last.xml", "2024-02-02", xml("PUB_30MinAvgImbalPrc", price_row(47, 9)))
    waiting = threading.Event()
    semo.fail("last.xml", lambda *request: (waiting.set(), silence(*request)))
    with subprocess.Popen([SEMSETTLE, "fetch", D, "--home", home.path], stderr=subprocess.PIPE) as process:
        try:
            assert waiting.wait(120)
            process.send_signal(stop)
            assert b"Traceback" not in process.communicate(timeout=20)[1]
        finally:
            process.kill()
    assert "Files downloaded: 1. Already held: 1." in semsettle("fetch", D).err
    assert prices() == ["1.00", "9.00"]


def test_a_lost_store_is_filled_from_the_downloads_and_damaged_downloads_are_replaced(
    semo, semsettle, home, prices
):
    publish_price(semo, 0, 1)
    semsettle("fetch", D)
    shutil.rmtree(home.path / "store")
    assert "Files downloaded: 0." in semsettle("fetch", D).err
    assert prices() == ["1.00"]
    (home.path / "downloads" / "BM-026" / f"{D}.zip").write_bytes(b"damaged")
    assert "Files downloaded: 1." in semsettle("fetch", D).err
    assert len(home.store.deliveries.all()) == 1


def test_a_name_from_the_service_never_becomes_a_path(semo, semsettle, tmp_path, prices):
    publish_price(semo, 0, 1, "../../../escaped.xml")
    publish_price(semo, 1, 2, str(tmp_path / "escaped.xml"))
    assert semsettle("fetch", D).status == 0
    assert prices() == ["1.00", "2.00"]
    assert list(tmp_path.rglob("*escaped*")) == []


def test_progress_counts_every_file(semo, home):
    for period in range(3):
        publish_price(semo, period, 1)
    steps = []
    day = datetime.fromisoformat(D).date()
    fetch.fetch(home, Days(day, day), lambda done, total: steps.append((done, total)))
    assert list(dict.fromkeys(steps)) == [(0, 3), (1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize(
    ("report", "sample", "day", "table"),
    [
        ("BM-025", "xml/PUB_5MinImbalPrc.xml", "2026-04-23", "pricing_periods"),
        ("BM-027", "xml/PUB_5MinImbalPrcSuppInfo.xml", "2026-04-27", "unit_periods"),
        ("BM-095", "api/PUB_30MinImbalCost.json", "2019-10-08", "prices"),
        ("EA-001", "semopx/day_ahead_result_2026-04-20.csv", "2026-04-20T10:00:00", "trades"),
    ],
)
def test_real_reports_give_what_ingest_gives(
    semo, semsettle, reference_data, tmp_path, report, sample, day, table
):
    path, other = reference_data / "semo-samples" / sample, ("--home", tmp_path / "other")
    for copy in range(5):
        semo.publish(report, f"{copy}_{path.name}", day, path.read_bytes())
    assert semsettle("fetch", day[:10]).status == 0
    semsettle("ingest", path, *other)
    fetched = semsettle("export", table, day[:10])
    assert fetched.rows
    assert fetched.out == semsettle("export", table, day[:10], *other).out


def test_the_python_api_fetches_and_warns_of_what_is_absent(semo, home, prices):
    publish_price(semo, 0, 7)
    with pytest.warns(SettlementWarning, match="No longer available"):
        Settlement(home.path).fetch(D)
    assert prices() == ["7.00"]
