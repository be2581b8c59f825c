import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest
import xlsxwriter

FIVE = datetime.fromisoformat("2020-11-26T17:00")
PRICES = [["period_start", "pimb"], [FIVE, 691.57]]


def workbook(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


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
    content = with_formulas(2.6749999999999994, 0, **options)
    assert cells(content, "pimb") == ["2.68", "0.00"]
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


def _zipped():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("prices.csv", "period_start,pimb\n")
    return content.getvalue()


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
        (_zipped(), "a zip file, and not an xlsx workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_bad_cell_or_sheet_refuses_the_workbook(refusal, content, message):
    assert message in refusal(content)
