"""What a new home starts with: commented settings, an inbox, and an empty file for each input table."""

import io
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from pipeline.market.periods import TIME, TIME_FORMAT
from pipeline.market.schema import FLAG, Column, Table
from pipeline.market.tables import INPUT_TABLES
from pipeline.settlement import settings, settings_template
from pipeline.settlement.home import Home
from pipeline.store import files

FOLDER = "templates"
WORKBOOK = "inputs.xlsx"

_LAST_ROW = 1_048_575


def write_missing(home: Home, *, all_stages: bool = False) -> dict[Path, bool]:
    """Each file, and whether it was written. One that is already there is the user's, and is left alone."""
    folder = home.path / FOLDER
    contents: dict[Path, Callable[[], bytes]] = {
        home.path / settings.FILE_NAME: lambda: settings_template.text(all_stages).encode(),
        **{folder / f"{name}.csv": partial(_header, table) for name, table in INPUT_TABLES.items()},
        folder / WORKBOOK: workbook,
    }
    home.inbox.mkdir(parents=True, exist_ok=True)
    missing = [path for path in contents if not path.exists() and not path.is_symlink()]
    for path in missing:
        with files.replacing(path) as temporary:
            temporary.write_bytes(contents[path]())
    return {path: path in missing for path in contents}


def _header(table: Table) -> bytes:
    return f"{','.join(map(_heading, table.columns))}\n".encode()


def _heading(column: Column) -> str:
    """A name that ends in its unit needs no other. A time has no zone, so that --timezone can give it."""
    is_named = column.name.endswith(("_mw", "_per_min", "_hours", "_per_eur"))
    return f"{column.name} ({column.measure})" if column.measure and not is_named else column.name


def workbook() -> bytes:
    """An empty sheet for each input table, with a note on each column."""
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        for table in INPUT_TABLES.values():
            _add_sheet(book, table, table.columns)
    return content.getvalue()


def to_fill(lacking: Mapping[Table, pl.DataFrame]) -> bytes:
    """A workbook of the rows that `missing.cells` gives, with the cells to fill in coloured."""
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        for table, rows in lacking.items():
            columns = [table[name] for name in rows.columns]
            sheet = _add_sheet(book, table, columns)
            # A time states its zone, so that it is read rightly whatever zone is given for the file.
            rows = rows.with_columns(pl.col(TIME).dt.strftime(TIME_FORMAT), pl.col(pl.Date).cast(pl.String))
            for at, (column, values) in enumerate(zip(columns, rows, strict=True)):
                wanted = book.add_format(
                    {"num_format": _cell_format(column), "bg_color": "#FDF3DC", "border": 4}
                )
                for row, value in enumerate(values, 1):
                    if isinstance(value, str):
                        write_text(sheet, row, at, value)
                    elif value:
                        sheet.write_blank(row, at, None, wanted)
    return content.getvalue()


def _add_sheet(book: Workbook, table: Table, columns: Sequence[Column]) -> Worksheet:
    sheet = book.add_worksheet(table.name)
    sheet.freeze_panes(1, 0)
    for at, column in enumerate(columns):
        width = max(len(_heading(column)) + 3, 22 if column.kind.dtype in (TIME, pl.String) else 12)
        sheet.set_column(at, at, width, book.add_format({"num_format": _cell_format(column)}))
        style = book.add_format({"italic" if column.optional else "bold": True, "bottom": 1})
        sheet.write_string(0, at, _heading(column), style)
        note = _note(column) if at else f"{_note(column)}\n\nThis sheet: {table.note}"
        sheet.write_comment(0, at, note, {"width": 320, "height": 90 if at else 160})
        if column.choices:
            sheet.data_validation(1, at, _LAST_ROW, at, {"validate": "list", "source": list(column.choices)})
    return sheet


def write_text(sheet: Worksheet, row: int, column: int, text: str, *style: Format) -> None:
    """Writes a user's text so that it stays text."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own rich text, and copy it into the sheet as XML.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)


def _cell_format(column: Column) -> str:
    if column.kind.dtype == TIME:
        return "yyyy-mm-dd hh:mm:ss"
    if column.kind.dtype == pl.Date:
        return "yyyy-mm-dd"
    # As text, or Excel would turn an id such as 007 or 1E5 into a number.
    return "@" if column.kind.dtype == pl.String else "General"


def _note(column: Column) -> str:
    need = "Optional" if column.optional else "Required"
    return f"{column.note}\n{need}{', and part of the key' if column.key else ''}. {_form(column)}"


def _form(column: Column) -> str:
    kind = column.kind
    if column.choices:
        return f"One of {', '.join(column.choices)}."
    if kind.dtype == TIME:
        return "A UTC time, as 2020-11-26 17:00."
    if kind.dtype == pl.Date:
        return "A date, as 2020-11-26."
    if kind is FLAG:
        return "0 or 1."
    if kind.scale is None:
        return "Text."
    return f"A number ({kind.name}){' above 0' if column.positive else ''}, kept to {kind.scale} decimals."
