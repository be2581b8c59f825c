"""The sheets of an OpenDocument spreadsheet as grids."""

import re
from collections.abc import Iterator
from pathlib import Path
from zipfile import ZipFile

from pipeline.readers import limits
from pipeline.readers.containers import archive, markup, sheets
from pipeline.readers.containers.grid import NO_VALUE, Grid, Row, typed_number
from pipeline.readers.refusal import place

_CELLS = ("table-cell", "covered-table-cell")
_DURATION = re.compile(r"PT([0-9]+)H([0-9]+)M([0-9.]+)S")


def grids(path: Path) -> Iterator[Grid]:
    with archive.opened(path) as zipped:
        content = _Content()
        for _ in content.feed(_pieces(zipped)):
            yield from content.found
            content.found.clear()


def _pieces(zipped: ZipFile) -> Iterator[bytes]:
    with zipped.open("content.xml") as stream:
        yield from iter(lambda: stream.read(markup.FEED_BYTES), b"")


class _Content(markup.Handler):
    """A run of equal rows or cells is saved once with its count, so an empty run must cost nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.found: list[Grid] = []
        self._style, self._hiding = "", set[str]()
        self._sheet: dict[str, str] = {}
        self._rows: list[Row] = []
        self._merged: dict[tuple[int, int], int] = {}
        self._cells: list[str | None] = []
        self._line, self._repeats, self._column, self._count = 1, 1, 0, 0
        self._cell: dict[str, str] = {}
        self._cell_depth = 0
        self._text: str | None = None
        self._gathering = False

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        own = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        if self._cell_depth:
            # A comment's paragraphs lie deeper than the cell's own.
            if tag == "p" and self.depth == self._cell_depth + 1:
                self._gathering, self._text = True, "" if self._text is None else self._text + "\n"
            elif tag in ("s", "tab", "line-break"):
                self.text(" ")
        elif tag in _CELLS:
            is_error = any(name.endswith("value-type") and v == "error" for name, v in attributes.items())
            self._cell = own | ({"value-type": "error"} if is_error else {})
            self._cell_depth, self._text = self.depth, None
        elif tag == "table-row":
            self._cells, self._column, self._repeats = [], 0, max(int(own.get("number-rows-repeated", 1)), 1)
        elif tag == "table":
            self._sheet, self._rows, self._merged, self._line, self._count = own, [], {}, 1, 0
        elif tag == "style":
            self._style = own.get("name", "")
        elif tag == "table-properties" and own.get("display") == "false":
            self._hiding.add(self._style)

    def text(self, text: str) -> None:
        if self._gathering and self._text is not None and len(self._text) <= limits.CELL_CHARACTERS:
            self._text += text

    def closed(self, tag: str) -> None:
        if self._cell_depth and self.depth >= self._cell_depth:
            self._gathering &= self.depth > self._cell_depth
        elif tag in _CELLS:
            self._cell_depth = 0
            self._put(self._value() if tag == _CELLS[0] else None)
        elif tag == "table-row":
            if self._cells:
                self._count += len(self._cells) * self._repeats
                limits.require_cells(self._count)
                if self._line + self._repeats - 1 > sheets.LAST_ROW:
                    raise ValueError("it has more rows than a sheet can have")
                self._rows += ((self._line + at, self._cells) for at in range(self._repeats))
            self._line += self._repeats
        elif tag == "table":
            hidden = self._sheet.get("style-name") in self._hiding
            self.found.append(
                sheets.grid(self._sheet.get("name", ""), self._rows, self._merged, hidden=hidden)
            )
            self._rows = []

    def _put(self, value: str | None) -> None:
        count = max(int(self._cell.get("number-columns-repeated", 1)), 1)
        if value:
            limits.require_columns(self._column + count, place(self._line, self._sheet.get("name", "")))
            self._cells += [None] * (self._column - len(self._cells)) + [value] * count
            if (spanned := int(self._cell.get("number-rows-spanned", 1))) > 1:
                self._merged[self._line, self._column] = self._line + spanned - 1
        self._column += count

    def _value(self) -> str | None:
        cell, kind = self._cell, self._cell.get("value-type")
        if kind in ("float", "percentage", "currency") and "value" in cell:
            return typed_number(float(cell["value"]))
        if kind == "date":
            return cell["date-value"].replace("T", " ")
        if kind == "time" and (parts := _DURATION.fullmatch(cell["time-value"])):
            minutes, seconds = divmod(round(int(parts[1]) * 3600 + int(parts[2]) * 60 + float(parts[3])), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        if kind == "error":
            return self._text or "#VALUE!"
        if "formula" in cell and self._text is None and "string-value" not in cell:
            return NO_VALUE + cell["formula"].partition("=")[2][:100]
        return cell.get("string-value") or self._text
