from datetime import date
from decimal import Decimal

import pytest

from pipeline.readers import files
from pipeline.readers.options import Options
from pipeline.readers.refusal import Refusal, Unused
from tests.support.statements import SUNDAY, periods, xml
from tests.support.tables import at

DAY = "2025-09-02"
VALUE = '<VALUE datetime="2025-09-02T10:00:00+01:00" amount="-12.5"/>'


@pytest.fixture
def read(tmp_path):
    def reading(content, **options):
        (tmp_path / "any.name").write_bytes(content if isinstance(content, bytes) else content.encode())
        return files.read(tmp_path / "any.name", Options(**options))

    return reading


def report(inner, around=""):
    charge = f'<RESOURCE name="GU_1"><CHARGE name="CIMB">\n{inner}</CHARGE></RESOURCE>'
    return f"<REPORT>{around}<REPORT_DETAIL>{charge}</REPORT_DETAIL></REPORT>"


def column(reading, name):
    return reading.tables["operator_lines"][name].to_list()


def test_charges_and_determinants_become_lines(read):
    determinants = ["- PIMB 09:00 81.2 EUR/MWH", "GU_1 QMLF day 4.12345 MWH", "GU_2 CCP 09:00 0 GBP"]
    reading = read(xml(DAY, ["GU_1 CIMB 09:00 -12.5"], determinants))

    nine, day, published = at(f"{DAY}T09:00"), date(2025, 9, 2), date(2025, 9, 3)
    assert set(reading.tables["operator_lines"].drop("line").rows()) == {
        (day, nine, "GU_1", "CIMB", Decimal("-12.5"), None, published, True),
        (day, nine, None, "PIMB", Decimal("81.2"), "EUR", published, False),
        (day, None, "GU_1", "QMLF", Decimal("4.12345"), None, published, False),
        (day, nine, "GU_2", "CCP", 0, "GBP", published, True),
    }
    assert reading.warnings == []


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("day", [DAY, SUNDAY, "2025-03-30"])
def test_a_whole_day_shows_which_end_its_times_are_whatever_the_setting(read, day, stamps):
    reading = read(
        xml(day, ["GU_1 CIMB all 1"], stamps=stamps), stamps={"start": "end", "end": "start"}[stamps]
    )

    assert column(reading, "period_start") == periods(day)
    assert not any("setting" in note for note in reading.notes)


@pytest.mark.parametrize(("stamps", "start"), [("start", "09:00"), ("end", "08:30")])
@pytest.mark.parametrize("header", ["", f'<REPORT_HEADER settlement_date="{DAY}"/>'])
def test_otherwise_the_setting_decides_and_a_note_says_so(read, header, stamps, start):
    reading = read(report(VALUE, header), stamps=stamps)

    assert column(reading, "period_start") == [at(f"{DAY}T{start}")]
    assert "statement.stamps" in reading.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        report(VALUE).lower().replace("gu_1", "GU_1"),
        report(VALUE).replace("name=", 'extra="1" NAME=').encode("utf-16"),
        report(f"<NOTE>any</NOTE><LIST>{VALUE}</LIST>").replace("<REPORT>", '<REPORT xmlns="urn:x">'),
        report(f"{VALUE}<WAS>{VALUE.replace('12.5', '99')}</WAS>"),
        report(VALUE).replace("<", "<s:").replace("<s:/", "</s:"),
        f'\ufeff<?xml version="1.0" encoding="utf-16"?><!-- a --><FILE>{report(VALUE)}</FILE>',
    ],
)
def test_it_is_read_tolerantly(read, content):
    lines = read(content).tables["operator_lines"]

    assert lines.select("resource_id", "variable", "value").rows() == [("GU_1", "CIMB", Decimal("-12.5"))]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (report(VALUE, '<CHARGE_SUMMARY name="CIMB" amount="-12.51"/>'), "-12.51 in the summary, and -12.50"),
        (report(VALUE + VALUE.replace("12.5", "1")), "1 VALUE gave way"),
        (report(VALUE + VALUE.replace("-12.5", "")), "1 VALUE had no amount"),
        (report(VALUE, '<TAX amount="3"/>'), "1 amount stood in no VALUE"),
        (report(VALUE, '<REPORT_HEADER settlement_date="2025-09-09"/>'), "outside that day"),
        (report(VALUE, '<REPORT_HEADER publication_date="soon"/>'), '"soon", is not a date'),
    ],
)
def test_what_is_doubtful_is_warned_of(read, content, warning):
    (given,) = read(content).warnings

    assert warning in given


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (report(VALUE.replace("-12.5", "lots")), 'line 2, attribute amount: "lots" is not a number'),
        (report(VALUE.replace("10:00", "10:05")), "line 2, attribute datetime.*half hour"),
        (report('<VALUE amount="1"/>'), "line 2: a VALUE has neither"),
        (report(VALUE).replace('name="CIMB"', 'id="CIMB"'), 'CHARGE has no name. It has "id"'),
        (report("<ROW>1</ROW><ROW>2</ROW>"), 'Its elements are: 2 "ROW"'),
        (report(VALUE)[:-20], "cut short"),
        ('<!DOCTYPE REPORT [<!ENTITY a "b">]>' + report(VALUE), "DOCTYPE"),
        (report("<A>" * 60), "nested too deeply"),
        (report(VALUE.replace("-12.5", "0" * 20_000)), "longer than the limit"),
    ],
    ids=range(9),
)
def test_what_is_not_understood_is_refused_with_what_was_found(read, content, cause):
    with pytest.raises(Refusal, match=cause):
        read(content)


def test_a_five_minute_determinant_is_passed_over_whole_unless_nothing_else_is_there(read):
    five = f'<DETERMINANT name="PMEA" unit="EUR/MWH">{VALUE}{VALUE.replace("10:00", "10:05")}</DETERMINANT>'
    reading = read(report(VALUE, five))

    assert column(reading, "variable") == ["CIMB"]
    assert ["PMEA was passed over" in warning for warning in reading.warnings] == [True]
    money = five.replace("EUR/MWH", "EUR") + f'<DETERMINANT name="CCP" unit="EUR">{VALUE}</DETERMINANT>'
    for content in (five, money):
        with pytest.raises(Refusal, match="PMEA is for 2025-09-02T09:05:00Z"):
            read(f"<REPORT>{content}</REPORT>")


def test_a_report_with_nothing_in_it_is_skipped(read):
    with pytest.raises(Unused):
        read("<REPORT><REPORT_HEADER/><REPORT_DETAIL/></REPORT>")
