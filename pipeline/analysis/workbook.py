"""Tables as the sheets of an xlsx workbook."""

import io
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import polars as pl
import polars.selectors as cs
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from pipeline.errors import SettlementError

MOST_ROWS = 1_048_575  # Excel's limit, less the header
MOST_CHARACTERS = 32_767
_WIDEST_COLUMN = 80
_TIME_FORMAT = 'yyyy-mm-dd"T"hh:mm:ss"Z"'


def render(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    for name, frame in sheets.items():
        _require_fit(name, frame)
    content = io.BytesIO()
    try:
        with Workbook(content, {"constant_memory": True}) as book:
            for name, frame in sheets.items():
                _add_sheet(book, name, frame)
    except FileCreateError as error:  # its rows wait in temporary files, which can fill a disk
        raise OSError(str(error)) from error
    return content.getvalue()


def _require_fit(name: str, frame: pl.DataFrame) -> None:
    if frame.height > MOST_ROWS:
        raise SettlementError(
            f"{name} has {frame.height:,} rows, and an Excel sheet holds {MOST_ROWS:,}. "
            "Ask for fewer days, or for CSV or Parquet."
        )
    for column in frame.select(cs.string()):
        if (column.str.len_chars() > MOST_CHARACTERS).any():
            raise SettlementError(
                f"A {column.name} in {name} is longer than the {MOST_CHARACTERS:,} characters that an "
                "Excel cell holds. Ask for CSV or Parquet."
            )


def _add_sheet(book: Workbook, name: str, frame: pl.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, frame.height, frame.width - 1)
    # Excel has no time zones, so a cell holds the UTC time.
    frame = frame.with_columns(cs.datetime().dt.convert_time_zone("UTC").dt.replace_time_zone(None))
    bold = book.add_format({"bold": True, "bottom": 1})
    for at, column in enumerate(frame):
        sheet.set_column(at, at, _width(column))
        _write_text(sheet, 0, at, column.name, bold)
    cells = [_cell_writer(book, sheet, dtype) for dtype in frame.dtypes]
    for row, values in enumerate(frame.iter_rows(), start=1):
        for at, (value, (write, style)) in enumerate(zip(values, cells, strict=True)):
            if value is not None:
                write(row, at, value, style)


def _width(column: pl.Series) -> int:
    longest = column.head(1_000).cast(pl.String).str.len_chars().to_list()
    # The header needs room for its filter button.
    return int(min(max([len(column.name) + 4, *(size + 2 for size in longest if size)]), _WIDEST_COLUMN))


def _cell_writer(book: Workbook, sheet: Worksheet, dtype: pl.DataType) -> tuple[Callable[..., Any], Format]:
    if isinstance(dtype, pl.Decimal):
        return sheet.write_number, book.add_format({"num_format": f"{0:.{dtype.scale}f}"})
    if dtype.is_numeric():
        return sheet.write_number, book.add_format()
    if dtype == pl.Boolean:
        return sheet.write_boolean, book.add_format()
    if dtype in (pl.Date, pl.Datetime):
        pattern = "yyyy-mm-dd" if dtype == pl.Date else _TIME_FORMAT
        return sheet.write_datetime, book.add_format({"num_format": pattern, "align": "left"})
    # The prefix keeps a cell text even after someone edits it.
    return partial(_write_text, sheet), book.add_format({"quote_prefix": True})


def _write_text(sheet: Worksheet, row: int, column: int, text: str, style: Format) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own rich text, and copy it into the sheet as XML.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
