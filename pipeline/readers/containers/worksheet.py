"""The XML of one sheet as rows of text."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from pipeline.readers import limits
from pipeline.readers.containers import markup, sheets
from pipeline.readers.containers.grid import NO_VALUE, Row, typed_number
from pipeline.readers.refusal import place

_ESCAPE = re.compile("_x(00[0-9A-Fa-f]{2})_")


@lru_cache(maxsize=20_000)
def column_of(letters: str) -> int:
    """Columns are counted from 0, which is A."""
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("a cell has no proper address")
    number = 0
    for letter in letters:
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


class _Texts(markup.Handler):
    """It gathers the characters of a cell or a shared text, to one more than a cell may hold."""

    def __init__(self) -> None:
        super().__init__()
        self.gathering = False
        self.phonetic = False
        self.content = ""

    def text(self, text: str) -> None:
        if self.gathering and not self.phonetic and len(self.content) <= limits.CELL_CHARACTERS:
            self.content += text

    def taken(self) -> str:
        content, self.content = self.content, ""
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), content) if "_x00" in content else content


class SharedTexts(_Texts):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        self.gathering = tag == "t"
        self.phonetic |= tag == "rPh"

    def closed(self, tag: str) -> None:
        self.gathering = False
        self.phonetic &= tag != "rPh"
        if tag == "si":
            self.found.append(self.taken())


class Sheet(_Texts):
    """A workbook is `stale` if a program wrote its formulas. Such a program saves 0 for each value."""

    def __init__(
        self, name: str, texts: list[str], date_styles: Mapping[str, sheets.DateStyle], stale: bool
    ) -> None:
        super().__init__()
        self._name, self._texts, self._date_styles, self._stale = name, texts, date_styles, stale
        self._found: list[Row] = []
        self._line, self._column = 0, -1
        self._cells: list[str | None] = []
        self._cell: dict[str, str] = {}
        self._formula: str | None = None
        self._has_value = False

    def rows(self, pieces: Iterable[bytes]) -> Iterator[Row]:
        for _ in self.feed(pieces):
            yield from self._found
            self._found.clear()

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell, self._formula, self.content, self._has_value = attributes, None, "", False
            address = attributes.get("r")
            self._column = column_of(address.rstrip("0123456789")) if address else self._column + 1
        elif tag in ("v", "t", "f"):
            self.gathering = True
            self._has_value |= tag != "f"
        elif tag == "row":
            line = int(attributes.get("r", self._line + 1))
            if not self._line < line <= sheets.LAST_ROW:
                raise ValueError("its rows are out of order")
            self._line, self._column, self._cells = line, -1, []
        elif tag == "rPh":
            self.phonetic = True

    def closed(self, tag: str) -> None:
        self.gathering = False
        if tag == "c":
            if value := self._value():
                self._put(self._column, value)
        elif tag == "f":
            self._formula = self.taken()
        elif tag == "row" and self._cells:
            self._found.append((self._line, self._cells))
        elif tag == "rPh":
            self.phonetic = False

    def _put(self, column: int, value: str) -> None:
        if column >= limits.COLUMNS or len(value) > limits.CELL_CHARACTERS:
            where = place(self._line, self._name)
            limits.require_columns(column + 1, where)
            raise limits.long_cell(f"{where}, column {column + 1}")
        if column == len(self._cells):
            self._cells.append(value)
        else:
            self._cells += [None] * (column + 1 - len(self._cells))
            self._cells[column] = value

    def _value(self) -> str:
        content, kind = self.taken(), self._cell.get("t", "n")
        if self._formula is not None and self._is_unsaved(content, kind):
            return NO_VALUE + self._formula[:100]
        if not content:
            return ""
        if kind == "s":
            return self._texts[abs(int(content))]
        if kind == "b":
            return "TRUE" if content in ("1", "true") else "FALSE"
        if kind != "n":
            return content
        number, style = float(content), self._date_styles.get(self._cell.get("s", "0"))
        return style.shown(number) if style else typed_number(number)

    def _is_unsaved(self, content: str, kind: str) -> bool:
        """A spreadsheet saves a formula that gives "" as text with an empty value."""
        if self._stale:
            return content in ("", "0") and kind != "b"
        is_arithmetic = re.fullmatch(r"[-+*/^(). 0-9]+", self._formula or "")
        return not content and not (kind == "str" and self._has_value and not is_arithmetic)
