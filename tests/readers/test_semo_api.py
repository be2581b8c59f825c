import json
import socket
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime
from itertools import pairwise, repeat

import pytest

from pipeline.market.periods import Days
from pipeline.readers import http, semo_api
from pipeline.readers.http import Connection, RequestFailed
from tests.support.semo import NOT_PUBLISHED, cut_off, cut_off_unannounced, reply, serving, silence, xml

DAY = date(2024, 2, 1)
DAYS = Days(DAY, DAY)
REPORT = xml("PUB_30MinAvgImbalPrc", {"StartTime": "2024-02-01T00:00:00", "ImbalanceSettlementPrice": 1})
FAULTS = {
    "HTTP 429": reply(429),
    "HTTP 500": reply(500),
    "web page": reply(body=b"<!DOCTYPE html>\n<html><body>Down for maintenance</body></html>"),
    "was empty": reply(),
    "cut off": cut_off,
    "reply was cut off": cut_off_unannounced,
    "'Try later'": reply(body=b'{"errorMessage":"Try later","code":7}'),
}


@pytest.fixture
def semo(monkeypatch):
    monkeypatch.setattr(http, "BACK_OFF", (0.001, 0.002))
    with serving() as server:
        server.publish("BM-026", "a.xml", DAY, REPORT)
        yield server


@pytest.fixture
def service(semo):
    with closing(Connection(semo.url)) as connection:
        yield connection


def test_a_listing_is_read_to_its_last_page_and_in_order_of_publication(semo, service):
    semo.page_size = 2
    for name, published in [("b", "13:00"), ("c", "09:00"), ("d", "10:00"), ("a.xml", "14:00")]:
        semo.publish("BM-026", name, DAY, b"", published)
    semo.publish("BM-026", "of the day after", DAY + timedelta(1), b"")
    files = semo_api.listing(service, "BM-026", DAYS)
    assert {file.name: file.published.hour for file in files} == {"c": 9, "d": 10, "b": 13, "a.xml": 14}


def test_an_auction_on_the_last_day_is_listed(semo, service):
    semo.publish("EA-001", "auction.csv", "2024-02-01T10:00:00", b"")
    assert [file.day for file in semo_api.listing(service, "EA-001", DAYS)] == [DAY]


def test_the_empty_reply_is_nothing_and_no_error(semo, service):
    assert semo_api.document(service, "later.xml") is None
    semo.fail("static-reports", reply(body=NOT_PUBLISHED))
    assert semo_api.listing(service, "BM-026", DAYS) == []


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_retried_and_named_if_it_lasts(semo, service, cause):
    semo.fail("a.xml", FAULTS[cause], FAULTS[cause])
    assert semo_api.document(service, "a.xml") == REPORT
    semo.fail("static-reports", FAULTS[cause])
    assert len(semo_api.listing(service, "BM-026", DAYS)) == 1
    semo.faults["a.xml"] = repeat(FAULTS[cause])
    with pytest.raises(RequestFailed, match=cause):
        semo_api.document(service, "a.xml")
    assert len(semo.asked("a.xml")) == 6


def test_a_silent_service_is_timed_out(semo, monkeypatch):
    monkeypatch.setattr(http, "LONGEST_SILENCE", 0.05)
    semo.faults["a.xml"] = repeat(silence)
    with closing(Connection(semo.url)) as service, pytest.raises(RequestFailed, match="silent"):
        semo_api.document(service, "a.xml")


def test_each_retry_waits_longer(semo, service, monkeypatch):
    monkeypatch.setattr(http, "BACK_OFF", (0.05, 0.1))
    semo.fail("a.xml", reply(500), reply(503))
    semo_api.document(service, "a.xml")
    first, second = (later - earlier for earlier, later in pairwise(semo.asked("a.xml")))
    assert first >= 0.05
    assert second >= 0.1


def test_retry_after_is_waited_for(semo, service):
    semo.fail("a.xml", reply(429, Retry_After=1))
    assert semo_api.document(service, "a.xml") == REPORT
    refused, answered = semo.asked("a.xml")
    assert answered - refused >= 1


@pytest.mark.parametrize("as_date", [False, True])
def test_a_long_retry_after_ends_all_requests(semo, service, as_date):
    until = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    semo.fail("a.xml", reply(503, Retry_After=until if as_date else 3600))
    for _ in range(2):
        with pytest.raises(RequestFailed, match=r"pause of 3\d\d\d s"):
            semo_api.document(service, "a.xml")
    assert len(semo.requests) == 1


def test_a_refusal_is_not_asked_again(semo, service):
    semo.fail("a.xml", reply(403))
    with pytest.raises(RequestFailed, match="HTTP 403 Forbidden"):
        semo_api.document(service, "a.xml")
    assert len(semo.requests) == 1


@pytest.mark.parametrize(("status", "requests"), [(429, 4 * 3), (500, 4 * 3 + 6)])
def test_a_service_that_keeps_failing_is_spared(semo, service, status, requests):
    semo.faults["a.xml"] = repeat(reply(status))
    for _ in range(10):
        with pytest.raises(RequestFailed, match=str(status)):
            semo_api.document(service, "a.xml")
    assert len(semo.requests) == requests


def test_a_service_that_does_not_listen_is_named(semo):
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unlistening.getsockname()[1]}"
        with (
            closing(Connection(url)) as service,
            pytest.raises(RequestFailed, match=f"{url} cannot be reached"),
        ):
            semo_api.document(service, "a.xml")


def test_a_redirect_is_followed_only_on_the_same_host(semo, service):
    semo.fail("moved", reply(302, Location="/documents/a.xml"))
    assert semo_api.document(service, "moved") == REPORT
    # The same server, under another name.
    semo.fail("moved", reply(302, Location=f"http://localhost:{semo.server_port}/documents/a.xml"))
    with pytest.raises(RequestFailed, match="redirected to localhost"):
        semo_api.document(service, "moved")
    assert len(semo.asked("a.xml")) == 1


def test_an_outsize_reply_is_dropped(service, monkeypatch):
    monkeypatch.setattr(http, "MOST_BYTES", len(REPORT) - 1)
    with pytest.raises(RequestFailed, match="larger than"):
        semo_api.document(service, "a.xml")


@pytest.mark.parametrize("name", ["../../b.xml", "/b.xml", "..", "b.xml?page=1#top", "D+1 é%20.csv"])
def test_a_name_is_one_segment_of_the_address(semo, service, name):
    semo.publish("BM-026", name, DAY, REPORT)
    assert semo_api.document(service, name) == REPORT


@pytest.mark.parametrize(
    "page",
    [
        NOT_PUBLISHED,
        b'{"pagination": {"currentPage": 1, "totalPages": 2}, "items": []}',
        b'{"items": []}',
        b'{"pagination": {"totalPages": 2}, "items": [{"ResourceName": "b.xml"}]}',
    ],
)
def test_a_listing_with_a_bad_page_is_an_error_and_not_a_shorter_list(semo, service, page):
    semo.page_size = 1
    semo.publish("BM-026", "b.xml", DAY, REPORT)
    semo.faults["page=2"] = repeat(reply(body=page))
    with pytest.raises(RequestFailed, match="list"):
        semo_api.listing(service, "BM-026", DAYS)


def test_a_listing_whose_order_shifts_between_pages_is_a_passing_failure(semo, service):
    semo.page_size = 2
    for name in "bcd":
        semo.publish("BM-026", name, DAY, REPORT)
    shifted = {"pagination": {"totalPages": 2, "totalItems": 4}, "items": semo.listed[1:3]}
    semo.fail("page=2", reply(body=json.dumps(shifted).encode()))
    with pytest.raises(http.Unavailable, match="gave 3 of its 4 files"):
        semo_api.listing(service, "BM-026", DAYS)


def test_an_empty_page_of_a_list_that_is_not_empty_is_a_failure(semo, service):
    semo.fail("page=1", reply(body=b'{"pagination": {"totalPages": 1, "totalItems": 1}, "items": []}'))
    with pytest.raises(RequestFailed, match="gave 0 of its 1"):
        semo_api.listing(service, "BM-026", DAYS)


def test_a_tables_pages_must_add_up(semo, service):
    semo.page_size = 2
    rows = [{"StartTime": f"2024-02-01T0{h}:00:00", "EndTime": f"2024-02-01T0{h}:30:00"} for h in range(5)]
    semo.tables["BM-026"] = rows
    assert json.loads(semo_api.rows(service, "BM-026", DAYS.trading_window))["rows"] == rows
    semo.fail("page=3", reply(body=b'{"pagination": {"totalPages": 3, "totalItems": 5}, "items": []}'))
    with pytest.raises(RequestFailed, match="did not add up"):
        semo_api.rows(service, "BM-026", DAYS.trading_window)


def test_only_like_files_are_joined_and_no_entity_is_expanded():
    entity = REPORT.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY e "1">]>').replace(b'="1"', b'="&e;"')
    for other in (entity, xml("PUB_5MinImbalPrc"), b"StartTime,ImbalanceSettlementPrice"):
        assert semo_api.joined([("a", REPORT), ("b", other)]) is None
    assert [row["File"] for row in json.loads(semo_api.joined([("a", REPORT), ("b", REPORT)]))["rows"]] == [
        "a",
        "b",
    ]
