"""The sheets of an Excel 97-2003 workbook as grids."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path

import xlrd  # type: ignore[import-untyped]
from xlrd.compdoc import CompDocError  # type: ignore[import-untyped]

from pipeline.readers import limits
from pipeline.readers.containers import sheets
from pipeline.readers.containers.grid import Grid, Row, typed_number
from pipeline.readers.refusal import Refusal, place

_DAMAGE = (
    CompDocError,
    struct.error,
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    TypeError,
)


def grids(path: Path) -> Iterator[Grid]:
    limits.require_size(path.stat().st_size, limits.IN_MEMORY_BYTES, "as xls, it")
    try:
        book = xlrd.open_workbook(
            file_contents=path.read_bytes(),
            logfile=io.StringIO(),
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        )
        codes = (getattr(book.format_map.get(style.format_key), "format_str", "") for style in book.xf_list)
        styles = [sheets.date_style(code or "", from_1904=bool(book.datemode)) for code in codes]
        for number in range(book.nsheets):
            yield _grid(book.sheet_by_index(number), styles)
            book.unload_sheet(number)
    except (xlrd.XLRDError, ValueError, RecursionError, *_DAMAGE) as error:
        raise Refusal(
            f"it is an Office file that has a password, is damaged, or is no workbook ({error})."
        ) from None


def _grid(sheet: xlrd.sheet.Sheet, styles: list[sheets.DateStyle | None]) -> Grid:
    doubts: list[str] = []

    def text(line: int, cell: xlrd.sheet.Cell) -> str | None:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            style = styles[cell.xf_index]
            return style.shown(cell.value) if style else typed_number(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "TRUE" if cell.value else "FALSE"
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and not doubts:
            # The format saves a formula that was never calculated just as it saves one that gives "".
            doubts.append(
                f"{place(line, sheet.name)} has a cell of empty text, which was read as empty. If it is a "
                "formula with no saved value, open the workbook in a spreadsheet, and save it."
            )
        return str(cell.value).encode(errors="replace").decode() or None

    def rows() -> Iterator[Row]:
        for line, cells in enumerate(sheet.get_rows(), 1):
            if any(texts := [text(line, cell) for cell in cells]):
                yield line, texts

    merged = {(top + 1, left): bottom for top, bottom, left, _ in sheet.merged_cells}
    return sheets.grid(sheet.name, rows(), merged, hidden=bool(sheet.visibility), doubts=doubts)
