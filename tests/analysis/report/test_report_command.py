import re
from datetime import date
from decimal import Decimal

import pytest

from pipeline.analysis.report import formats
from pipeline.analysis.report.coverage import latest_days
from pipeline.market.periods import Days


def test_it_writes_one_file_that_refers_to_nothing_else(demo, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(folder := tmp_path_factory.mktemp("here"))
    finished = demo("report", "2020-11-25", "2020-11-27")
    assert (finished.status, finished.out) == (0, "")
    (path,) = folder.iterdir()
    assert path.name == "settlement-2020-11-25-to-2020-11-27.html"
    assert f"Wrote {path.name}" in finished.err

    html = path.read_text(encoding="utf-8")
    assert "-13,985.20" in html
    addresses = re.findall(r"""\b(?:href|src|action)=["']([^"']*)|url\(|@import""", html)
    assert {address[:1] or "?" for address in addresses if address != "data:,"} == {"#"}
    assert re.search(r'Content-Security-Policy" content="default-src &#39;none&#39;', html)


def test_a_day_with_no_result_fails_and_the_others_are_still_written(demo, tmp_path):
    finished = demo("report", "2020-11-26", "2020-11-28", "--output", tmp_path / "out.html")
    assert finished.status == 1
    assert "There is no result for 2020-11-28" in finished.err
    assert "-13,985.20" in (tmp_path / "out.html").read_text(encoding="utf-8")


def test_a_new_home_owes_no_zero(semsettle, tmp_path):
    assert semsettle("report", "2020-11-26", "--output", tmp_path / "out.html").status == 1
    html = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "what is owed is not known" in html
    assert "€0.00" not in html


@pytest.mark.parametrize(
    ("days", "output", "status", "message"),
    [
        (["yesterday"], "out.html", 2, "is not a date"),
        (["2020-11-27", "2020-11-25"], "out.html", 2, "is before the first"),
        (["2018-09-30"], "out.html", 2, "before the market opened"),
        (["2020-11-26"], "home", 2, "is a folder"),
        (["2020-11-26"], "a-file/out.html", 1, "could not be written"),
    ],
)
def test_a_refusal_names_its_cause(demo, tmp_path, days, output, status, message):
    (tmp_path / "a-file").touch()
    finished = demo("report", *days, "--output", tmp_path / output)
    assert finished.status == status
    assert message in finished.err
    assert not (tmp_path / "out.html").exists()


def test_a_damaged_store_is_named_and_the_earlier_report_is_kept(demo, home, tmp_path):
    (tmp_path / "out.html").write_text("earlier")
    (damaged,) = home.path.glob("store/runs/*/totals/*.parquet")
    damaged.unlink()
    damaged.write_text("damaged")
    finished = demo("report", "2020-11-26", "--output", tmp_path / "out.html")
    assert finished.status == 1
    assert damaged.name in finished.err
    assert (tmp_path / "out.html").read_text() == "earlier"


def test_the_page_opens_on_the_latest_week(home, newcomer, user):
    assert latest_days(home) is None
    week = Days(date(2021, 2, 14), date(2021, 2, 20))
    user.quiet_days("2021-02-21")
    assert latest_days(newcomer.home) == latest_days(user.home) == week


@pytest.mark.parametrize(
    ("part", "whole", "written"),
    [(0, 9, "0%"), (1, 900, "<1%"), (899, 900, ">99%"), (9, 9, "100%"), (12, 9, "100%"), (0, 0, "100%")],
)
def test_only_all_is_100_percent_and_only_none_is_0(part, whole, written):
    assert formats.percent(formats.share(Decimal(part), Decimal(whole))) == written


@pytest.mark.parametrize(
    ("first", "written"),
    [
        (date(2021, 2, 3), "3 February 2021"),
        (date(2021, 1, 31), "31 January to 3 February 2021"),
        (date(2020, 2, 1), "1 February 2020 to 3 February 2021"),
    ],
)
def test_a_heading_names_a_month_or_year_once(first, written):
    assert formats.heading(Days(first, date(2021, 2, 3))) == written
