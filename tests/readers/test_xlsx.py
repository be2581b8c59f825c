import io
import re
import zipfile
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pytest
import xlsxwriter

from tests.readers.test_archive import zipped
from tests.readers.workbooks import WRITERS, Raw, ods, workbook, xls

FIVE = datetime.fromisoformat("2020-11-26T17:00")
PRICES = [["period_start", "pimb"], [FIVE, 691.57]]


def with_formulas(*values, **options):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy hh:mm", **options}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, PRICES[0])
        for row, value in enumerate(values, 1):
            sheet.write_datetime(row, 0, FIVE.replace(hour=row))
            sheet.write_formula(row, 1, "=1+1", None, value)
    return content.getvalue()


def test_each_sheet_is_a_table_and_notes_and_empty_sheets_are_harmless(read):
    reading = read(
        workbook(
            Notes=[["Participant", "Acme", "Date", date(2020, 11, 26)]],
            Nothing=[],
            units=[["unit_id", "participant", "kind"]],
            First=[["Prices"], [], *([None, *row] for row in PRICES)],
            Second=[["Valid From", "PSTR"], [date(2020, 11, 1), 500]],
        )
    )
    assert reading.tables["prices"].select("pimb", "line", "sheet").rows() == [
        (Decimal("691.57"), 4, "First")
    ]
    assert reading.tables["strike_prices"].row(0) == (date(2020, 11, 1), 500, 2, "Second")
    assert reading.warnings == ['sheet "Notes" holds no table that is read here, and was ignored.']


@pytest.mark.parametrize("options", [{}, {"date_1904": True}, {"constant_memory": True}])
def test_dates_and_the_values_of_formulas_are_read(cells, options):
    content = with_formulas(2.6749999999999994, 1, **options)
    assert cells(content, "pimb") == ["2.68", "1.00"]
    assert cells(content, "period_start") == ["2020-11-26T01:00", "2020-11-26T02:00"]


def test_a_time_that_drifted_as_it_was_filled_down_is_on_its_second(cells):
    drifted = datetime.fromisoformat("2020-11-26T16:59:59.995")
    assert cells(workbook(A=[PRICES[0], [drifted, 1]]), "period_start") == ["2020-11-26T17:00"]


def test_a_number_cell_keeps_its_value_beside_text_with_decimal_commas(cells):
    rows = [["unit_id", "period_start", "qd"], [1.5, FIVE, 1.234], [7, FIVE, "12,5"]]
    assert cells(workbook(A=rows), "qd") == ["1.234", "12.500"]
    assert cells(workbook(A=rows), "unit_id") == ["1.5", "7"]


def test_a_cell_merged_down_fills_each_of_its_rows(cells):
    rows = [
        ["unit_id", "participant", "kind", "cmu_id"],
        ["A", "P", "dsu", "C"],
        *([u, "P", "dsu"] for u in "BC"),
    ]
    assert cells(workbook(lambda book: book["A"].merge_cells("D2:D3"), A=rows), "cmu_id") == ["C", "C", None]


def test_a_hidden_sheet_is_read_and_named(read):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    assert "is hidden" in read(workbook(hide, New=PRICES, Old=PRICES)).warnings[0]


def calculated(cell):
    """A workbook as a spreadsheet saves it, with that XML as its price."""
    with zipfile.ZipFile(io.BytesIO(workbook(A=PRICES))) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = re.sub('<c r="B2".*?</c>', f'<c r="B2" {cell}</c><c r="C2"><v>1</v></c>', parts[sheet])
    parts[sheet] = parts[sheet].replace("</row>", '<c t="str"><v>fsqc</v></c></row>', 1)
    return zipped(parts)


def test_a_calculated_formula_may_give_0_or_nothing(cells):
    assert cells(calculated("><f>1-1</f><v>0</v>"), "pimb") == ["0.00"]
    assert cells(calculated('t="str"><f>IF(A1="",1,"")</f><v></v>'), "pimb") == [None]


@pytest.mark.parametrize("write", WRITERS)
def test_each_kind_of_workbook_gives_dates_clocks_and_lines(read, write):
    rows = [
        ["Prices"],
        [],
        ["Date", "Time", "pimb"],
        [FIVE.date(), FIVE.time(), 1.005],
        [FIVE.date(), time(0), 2],
    ]
    frame = read(write(Notes=[["Ours"]], A=rows)).tables["prices"].sort("line")
    assert frame.rows() == [
        (FIVE.replace(tzinfo=UTC), Decimal("1.01"), 4, "A"),
        (FIVE.replace(hour=0, tzinfo=UTC), 2, 5, "A"),
    ]


def test_repeats_merges_and_comments_in_ods_are_read(cells):
    def text(words, more=""):
        note = "<office:annotation><text:p>why</text:p></office:annotation>"
        return Raw(f"<table:table-cell {more}>{note}<text:p>{words}</text:p></table:table-cell>")

    empty = Raw('<table:table-cell table:number-columns-repeated="16000"/>')
    rows = [
        ["unit_id", "cmu_id", "participant", "kind", empty],
        [
            text("A", 'table:number-columns-repeated="2"'),
            text("P<text:s/>1", 'table:number-rows-spanned="2"'),
            "dsu",
        ],
        ["B", "C", Raw("<table:covered-table-cell/>"), "dsu"],
    ]
    assert cells(ods(A=rows), "cmu_id") + cells(ods(A=rows), "participant") == ["A", "C", "P 1", "P 1"]


def test_an_xls_formula_that_may_have_no_value_is_warned_of(read):
    content = xls(A=[[*PRICES[0], "fsqc"], [FIVE, "=1+1", 1]])
    assert "formula with no saved value" in read(content).warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(A=[PRICES[0], [FIVE, "#N/A"]]), 'sheet "A", line 2, column pimb: "#N/A" is a spreadsheet'),
        (workbook(A=[PRICES[0], [FIVE, "=1+1"]]), '"=1+1" is a formula with no saved value'),
        (with_formulas(0, 0), '"=1+1" is a formula with no saved value'),
        (workbook(A=[PRICES[0], [FIVE, FIVE]]), '"2020-11-26 17:00:00" is not a number'),
        (
            workbook(A=PRICES, B=[PRICES[0], [FIVE, 1]]),
            'sheet "A", line 2 and sheet "B", line 2 are both for',
        ),
        (workbook(A=PRICES, B=[["unit_id", "participant"], ["U", "P"]]), 'sheet "B", line 1: the nearest'),
        (workbook(A=PRICES, units=[["name", "owner"], ["U", "P"]]), 'sheet "units", line 1: the nearest'),
        (workbook(A=PRICES)[:-50], "damaged or cut short"),
        (with_formulas(5, 0), 'line 3, column pimb: "=1+1" is a formula with no saved value'),
        (calculated('t="str"><f>A1</f>'), "is a formula with no saved value"),
        (calculated('t="str"><f>600+91.57</f><v></v>'), "is a formula with no saved value"),
        (xls(A=[PRICES[0], [FIVE, "#N/A"]]), '"#N/A" is a spreadsheet'),
        (ods(A=[PRICES[0], [FIVE, "#N/A"]]), '"#N/A" is a spreadsheet'),
        (ods(A=[PRICES[0], [FIVE, "=1+1"]]), '"=1+1" is a formula with no saved value'),
        (workbook(A=[PRICES[0], ["11/26/2020 17:00", 1], [FIVE.replace(day=2), 1]]), "may have been swapped"),
        (workbook(Mine=[["When", "Price"], [FIVE, 1]], prices=[PRICES[0]]), 'sheet "Mine", line 1'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_bad_cell_or_sheet_refuses_the_workbook(refusal, content, message):
    assert message in refusal(content)
