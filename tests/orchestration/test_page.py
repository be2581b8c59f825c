"""The Settlement pages' guards and refusals, on a real Airflow. test_week.py uses the pages in a browser."""

import base64
import html
import io
import re
import zipfile
import zlib
from contextlib import closing
from http.client import HTTPConnection

import httpx
import pytest

from pipeline.settlement.home import Home
from tests.orchestration import portfolio
from tests.support.airflow import PATIENCE, eventually

DAYS = portfolio.days("2025-05-12", "2025-05-13")
CHOICE = {"from": str(DAYS.first), "to": str(DAYS.last)}
OTHER = """=1+1 "Tide" & 'Co' <i>"""
MARKUP = "<img src=x>"
# Most of the routes that change something would act on this form.
CHANGE = CHOICE | {"dag": "daily_settlement", "delivery": "D000001", "stage": "cimb", "decision": "Approve"}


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


def routes(*methods):
    """The app's own list, with something plausible for each part of a path that varies."""
    from pipeline.orchestration.web.app import app

    parts = {
        "job_id": "0" * 32,
        "dag": "adhoc_resettlement",
        "run_id": "x",
        "run_or_draft": "R000001",
        "path": "",
    }
    found = [
        (method, route.path_format.format(**parts).lstrip("/"))
        for route in app.routes
        for method in route.methods & set(methods or route.methods)
    ]
    assert {("GET", "report.html"), ("POST", "files")} & set(found)
    return found


def client(airflow, **headers):
    return httpx.Client(
        base_url=f"{airflow.url}/settlement/", trust_env=False, timeout=PATIENCE, headers=headers
    )


def cookie(user):
    return "_token=" + user.api.headers["Authorization"].removeprefix("Bearer ")


def finished(airflow, answer):
    """The page of the job that a request started."""
    address = airflow.url + answer.headers["location"]
    return eventually(lambda: (page := airflow.api.get(address)).status_code != 202 and page, "the job", 0.3)


@pytest.fixture
def unchanged(airflow, restarted, run):
    """The test must leave the store's records, the settings and the DAGs' runs as they were."""

    def state():
        store = Home.at(airflow.home.path).store
        runs = [
            airflow.get(f"/dags/{dag}/dagRuns")["total_entries"]
            for dag in ("daily_settlement", "adhoc_resettlement")
        ]
        return store.snapshot().id, (airflow.home.path / "semsettle.toml").read_text(), runs

    before = state()
    yield
    assert state() == before


def test_every_route_needs_the_login(airflow, unchanged):
    assert {method for method, _ in routes()} == {"GET", "POST"}
    with client(airflow, **{"Sec-Fetch-Site": "same-origin"}) as stranger:
        for method, path in routes():
            for headers, status in (({}, 401), ({"Authorization": "Bearer wrong"}, 403)):
                refused = stranger.request(method, path, params=CHOICE, data=CHANGE, headers=headers)
                assert (path, refused.status_code) == (path, status)
                assert "needs Airflow&#39;s login" in refused.text
        for path in ("docs", "redoc", "openapi.json"):
            assert stranger.get(path).status_code == ask(airflow, path).status_code == 404


def test_a_viewer_sees_the_pages_and_can_change_nothing(airflow, unchanged):
    reader = airflow.login("reader")
    assert reader.request_run("daily_settlement").status_code == 403
    with client(airflow, Cookie=cookie(reader), **{"Sec-Fetch-Site": "same-origin"}) as viewer:
        for _, path in routes("POST"):
            refused = viewer.post(path, data=CHANGE)
            assert (path, refused.status_code, "can only view" in refused.text) == (path, 403, True)
        for path in ("", "files", "missing", "settle", "statements", "whatif", "workbook"):
            assert 'method="post"' not in viewer.get(path, params=CHOICE).raise_for_status().text


@pytest.mark.parametrize(
    "headers",
    [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},  # as from another port of this machine
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {},
    ],
)
def test_no_change_comes_from_another_site(airflow, unchanged, headers):
    with client(airflow, Cookie=cookie(airflow), **headers) as elsewhere:
        for _, path in routes("POST"):
            refused = elsewhere.post(path, data=CHANGE)
            assert (path, refused.status_code, "another site" in refused.text) == (path, 403, True)
        assert (
            "not a delivery"
            in elsewhere.post(
                "withdraw", headers={"Origin": airflow.url, "Sec-Fetch-Site": "same-origin"}
            ).text
        )


def test_a_body_past_the_limit_is_refused_before_it_has_ended(airflow, unchanged):
    from pipeline.orchestration.web.guards import FORM_BYTES, UPLOAD_BYTES

    def send(path, headers, blocks):
        with closing(HTTPConnection(airflow.url.removeprefix("http://"), timeout=PATIENCE)) as connection:
            connection.putrequest("POST", f"/settlement/{path}")
            for header in {"Authorization": airflow.api.headers["Authorization"], **headers}.items():
                connection.putheader(*header)
            connection.endheaders()
            for block in blocks:
                connection.send(b"%x\r\n%s\r\n" % (len(block), block))
            return connection.getresponse().status

    for _, path in routes("POST"):
        if path in ("files", "statements"):
            most, kind = UPLOAD_BYTES, {"Content-Type": "multipart/form-data; boundary=edge"}
            opening = b'--edge\r\nContent-Disposition: form-data; name="files"; filename="big.csv"\r\n\r\n'
        else:
            most, kind, opening = FORM_BYTES, {"Content-Type": "application/x-www-form-urlencoded"}, b"a="
        unended = [opening, *[b"1" * 499_997 + b"&a="] * (most // 500_000)]
        assert (path, send(path, kind | {"Transfer-Encoding": "chunked"}, unended)) == (path, 413)
        assert (path, send(path, kind | {"Content-Length": str(most + 1)}, [])) == (path, 413)


def test_a_participants_downloads_hold_nothing_of_any_other(airflow, run):
    own = CHOICE | {"participant": OTHER}
    job = finished(airflow, ask(airflow, "workbook/result", own))
    address = job.url.copy_with(path=f"{job.url.path}/file", query=None)
    with zipfile.ZipFile(io.BytesIO(airflow.api.get(address).content)) as book:
        cells = "".join(book.read(name).decode() for name in book.namelist())
    report = ask(airflow, "report.html", own).text
    packed = (
        zlib.decompress(base64.b64decode(each)).decode() for each in re.findall('data-packed="(.+?)"', report)
    )

    for text in (cells, "".join([report, *packed])):
        assert [name for name in ("CMU_1", "GU_1", "Wave", "CMU_2") if name in text] == ["CMU_2"]
    assert airflow.login("checker").api.get(address).status_code == 404


def test_users_text_stays_text_on_every_page(airflow, run):
    lines = f"{MARKUP},period_start,qd,{MARKUP}2\nGU_1,2025-05-12T00:00Z,{MARKUP},1"
    file = {"files": (f"../..\\{MARKUP}.csv", lines)}
    uploads = [
        airflow.api.post(f"{airflow.url}/settlement/{to}", files=file) for to in ("files", "statements")
    ]
    asked = CHOICE | dict.fromkeys(("participant", "find", "resource", "strike", "tolerance", "run"), MARKUP)
    # The two that would start a job show no text of the request's, and the week's test has their pages.
    pages = [
        ask(airflow, path, asked) for _, path in routes("GET") if path not in ("units", "checks/R000001/")
    ]
    uploads = [finished(airflow, page) for page in uploads]
    pages = [finished(airflow, page) if page.is_redirect else page for page in pages]
    pages += [ask(airflow, path, CHOICE) for path in ("", "missing", "workbook", "files")]

    for page in uploads:
        assert f">{html.escape(MARKUP)}.csv: " in page.text
    for page in (*uploads, *pages):
        assert page.status_code < 500, page.url
        if page.headers["content-type"].startswith("text/html"):
            assert not re.search("<(img|i>|b>{)", page.text), page.url
    assert [path.parts[-3] for path in airflow.home.path.rglob(f"*{MARKUP}*")] == ["uploads"] * 2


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
