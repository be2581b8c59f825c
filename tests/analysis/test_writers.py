import csv
import io
import os
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from pipeline.analysis import sheets, writers
from pipeline.errors import SettlementError
from tests.support.tables import at

FORMULAS = ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\t=1", "\r=1", "\uff1d1", "-2+3"]
PLAIN = [
    "a=b",
    "-12.5",
    'say "hi", twice\nand again',
    "007",
    "https://example.com",
    "{=1}",
    "<r><t>a</t></r>",
]
TYPED = pl.DataFrame(
    {
        "day": [date(2020, 11, 26), None],
        "time": [at("2021-06-01T17:00"), at("2021-06-01T17:00:00.250")],
        "mwh": pl.Series([Decimal("-3.5"), None], dtype=pl.Decimal(18, 3)),
        "fss": pl.Series([Decimal(0), Decimal(10)], dtype=pl.Decimal(18, 6)),
    }
)


def test_csv_has_utc_times_full_scales_and_empty_cells():
    assert "".join(writers.csv_blocks(TYPED)) == (
        "day,time,mwh,fss\n2020-11-26,2021-06-01T17:00:00Z,-3.500,0\n,2021-06-01T17:00:00.250Z,,10\n"
    )


def test_csv_neutralises_formulas_and_nothing_else():
    text = "".join(writers.csv_blocks(pl.DataFrame({"=name": FORMULAS + PLAIN})))
    cells = [cell for (cell,) in csv.reader(io.StringIO(text, newline=""))]
    assert cells == ["'=name", *(f"'{formula}" for formula in FORMULAS), *PLAIN]


def test_xlsx_has_typed_cells_under_a_frozen_header(tmp_path):
    writers.write_workbook({"typed": TYPED}, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["typed"]
    assert sheet.freeze_panes == "A2"
    midnight, five = map(datetime.fromisoformat, ("2020-11-26", "2021-06-01T17:00"))
    assert [cell.value for cell in sheet[2]] == [midnight, five, -3.5, 0]
    assert (sheet["C2"].number_format, sheet["C3"].value) == ("0.000", None)


def test_xlsx_types_all_text_as_text(tmp_path):
    texts = [text for text in FORMULAS + PLAIN if "\r" not in text]  # which openpyxl does not unescape
    writers.write_workbook({"texts": pl.DataFrame({"name": texts})}, tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["texts"]["A"][1:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [(t, "s", None) for t in texts]


@pytest.mark.parametrize("texts", [["a", "b", "c"], ["a" * 32_768]])
def test_what_excel_cannot_hold_is_refused_and_the_earlier_file_stays(tmp_path, monkeypatch, texts):
    monkeypatch.setattr(sheets, "MOST_ROWS", 2)
    (tmp_path / "a.xlsx").write_text("earlier")
    with pytest.raises(SettlementError, match="CSV or Parquet"):
        writers.write_workbook({"texts": pl.DataFrame({"name": texts})}, tmp_path / "a.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        writers.write_csv(pl.DataFrame({"a": [1]}), tmp_path / "pipe")
        assert reader.read() == "a\n1\n"
