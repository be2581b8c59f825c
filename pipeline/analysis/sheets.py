"""Tables as the sheets of an xlsx workbook."""

import io
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, partial
from typing import Any

import polars as pl
import polars.selectors as cs
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from pipeline.errors import SettlementError
from pipeline.market.schema import MONEY
from pipeline.settlement.templates import write_text

MOST_ROWS = 1_048_575  # Excel's limit, less the header
MOST_CHARACTERS = 32_767
_WIDEST_COLUMN = 80
_TIME_FORMAT = 'yyyy-mm-dd"T"hh:mm:ss"Z"'


@dataclass(frozen=True)
class Sheet:
    """A table under a frozen header. Rows are numbered from 0, as in the frame."""

    frame: pl.DataFrame
    # The frame's value is saved with each formula, for readers that do not calculate.
    formulas: Mapping[tuple[int, str], str] = field(default_factory=dict)
    bold: Collection[int] = ()
    figures: Collection[str] = ()  # columns of text that hold numbers, each with decimals of its own
    for_reading: bool = False  # money has separators, and long text is wrapped


def cells(frame: pl.DataFrame, column: str, first: int = 0, last: int | None = None, sheet: str = "") -> str:
    """A formula's reference to a column of a frame's sheet: by default, to all its rows."""
    letter = xl_col_to_name(frame.get_column_index(column))
    last = max(frame.height - 1, 0) if last is None else last
    within = f"${letter}${first + 2}" + (f":${letter}${last + 2}" if last > first else "")
    return f"'{sheet}'!{within}" if sheet else within


def sum_where(frame: pl.DataFrame, sheet: str, column: str, **equal: str) -> str:
    """A formula's sum of the rows whose cells equal those referred to.

    SUMIFS would take a name with * or > in it for a pattern, and would ignore letter case.
    """
    tests = (f"--EXACT({cells(frame, name, sheet=sheet)},{cell})" for name, cell in equal.items())
    return f"SUMPRODUCT({','.join(tests)},{cells(frame, column, sheet=sheet)})"


def render(sheets: Mapping[str, Sheet], progress: Callable[[int, int], None] | None = None) -> bytes:
    for name, sheet in sheets.items():
        _require_fit(name, sheet.frame)
    content, done, rows = io.BytesIO(), 0, sum(sheet.frame.height for sheet in sheets.values())
    try:
        with Workbook(content, {"constant_memory": True}) as book:
            for name, sheet in sheets.items():
                if progress:
                    progress(done, rows)
                _add_sheet(book, name, sheet)
                done += sheet.frame.height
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


def _add_sheet(book: Workbook, name: str, content: Sheet) -> None:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    # Excel has no time zones, so a cell holds the UTC time.
    frame = content.frame.with_columns(cs.datetime().dt.convert_time_zone("UTC").dt.replace_time_zone(None))
    if not content.formulas:  # sorting would part a formula from its row
        sheet.autofilter(0, 0, frame.height, frame.width - 1)
    heading = book.add_format({"bold": True, "bottom": 1})
    for at, column in enumerate(frame):
        sheet.set_column(at, at, _width(column))
        write_text(sheet, 0, at, column.name, heading)

    @cache
    def with_decimals(count: int) -> Format:
        return book.add_format({"num_format": f"{0:.{count}f}"})

    def write_figure(row: int, at: int, text: str, _: Format) -> None:
        sheet.write_number(row, at, Decimal(text), with_decimals(len(text.partition(".")[2])))

    @cache
    def writers(bold: bool) -> list[tuple[Callable[..., Any], Format]]:
        own = (
            (write_figure, {}) if of in content.figures else _cell_writer(sheet, dtype, content.for_reading)
            for of, dtype in frame.schema.items()
        )
        return [(write, book.add_format({**style, "bold": bold})) for write, style in own]

    formulas = {(row + 1, frame.get_column_index(of)): text for (row, of), text in content.formulas.items()}
    for row, values in enumerate(frame.iter_rows(), start=1):
        for at, (value, (write, style)) in enumerate(
            zip(values, writers(row - 1 in content.bold), strict=True)
        ):
            if formulas and (row, at) in formulas:
                sheet.write_formula(row, at, formulas[row, at], style, value)
            elif value is not None:
                write(row, at, value, style)


def _width(column: pl.Series) -> int:
    longest = column.head(1_000).cast(pl.String).str.len_chars().to_list()
    # The header needs room for its filter button, and a number for its separators.
    return int(min(max([len(column.name) + 4, *(size + 4 for size in longest if size)]), _WIDEST_COLUMN))


def _cell_writer(
    sheet: Worksheet, dtype: pl.DataType, for_reading: bool
) -> tuple[Callable[..., Any], dict[str, object]]:
    if for_reading and dtype == MONEY.dtype:
        return sheet.write_number, {"num_format": "#,##0.00"}
    if isinstance(dtype, pl.Decimal):
        return sheet.write_number, {"num_format": f"{0:.{dtype.scale}f}"}
    if dtype.is_numeric():
        return sheet.write_number, {}
    if dtype == pl.Boolean:
        return sheet.write_boolean, {}
    if dtype in (pl.Date, pl.Datetime):
        pattern = "yyyy-mm-dd" if dtype == pl.Date else _TIME_FORMAT
        return sheet.write_datetime, {"num_format": pattern, "align": "left"}
    # The prefix keeps a cell text even after someone edits it.
    return partial(write_text, sheet), {"quote_prefix": True, "text_wrap": for_reading}
