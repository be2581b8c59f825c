"""The XML of one sheet as rows of text."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import lru_cache

from pipeline.readers import limits
from pipeline.readers.containers import markup
from pipeline.readers.containers.grid import NO_VALUE, Row, typed_number
from pipeline.readers.refusal import place

_ESCAPE = re.compile("_x(00[0-9A-Fa-f]{2})_")
_LAST_ROW = 1_048_576
_LAST_SERIAL = 2_950_000  # the year 9976, and before any overflow
_DRIFT = 0.1  # seconds by which a time that was filled down a column may be off


@lru_cache(maxsize=20_000)
def column_of(letters: str) -> int:
    """A is 0."""
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("a cell has no proper address")
    number = 0
    for letter in letters:
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


class _Texts(markup.Handler):
    """Gathers the characters of a cell or a shared text, to one more than a cell may hold."""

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
    """`merged` gives the last row of the cells that are merged downward from a row and column.

    `calculated` is false where a program wrote the formulas, with 0 in place of each value.
    """

    def __init__(
        self,
        name: str,
        texts: list[str],
        date_styles: Mapping[str, str],
        epoch: datetime,
        merged: Mapping[tuple[int, int], int],
        calculated: bool,
    ) -> None:
        super().__init__()
        self._name, self._texts, self._date_styles, self._epoch = name, texts, date_styles, epoch
        self._merged, self._calculated = merged, calculated
        self._found: list[Row] = []
        self._line, self._column = 0, -1
        self._cells: list[str | None] = []
        self._cell: dict[str, str] = {}
        self._formula: str | None = None
        self._carried: dict[int, tuple[int, str]] = {}  # by column: the last row, and the value

    def rows(self, pieces: Iterable[bytes]) -> Iterator[Row]:
        for _ in self.feed(pieces):
            yield from self._found
            self._found.clear()

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell, self._formula, self.content = attributes, None, ""
            address = attributes.get("r")
            self._column = column_of(address.rstrip("0123456789")) if address else self._column + 1
        elif tag in ("v", "t", "f"):
            self.gathering = True
        elif tag == "row":
            line = int(attributes.get("r", self._line + 1))
            if not self._line < line <= _LAST_ROW:
                raise ValueError("its rows are out of order")
            self._line, self._column, self._cells = line, -1, []
        elif tag == "rPh":
            self.phonetic = True

    def closed(self, tag: str) -> None:
        self.gathering = False
        if tag == "c":
            if value := self._value():
                self._put(self._column, value)
                if self._merged and (last := self._merged.get((self._line, self._column))):
                    self._carried[self._column] = (last, value)
        elif tag == "f":
            self._formula = self.taken()
        elif tag == "row" and self._cells:
            for column, (last, value) in self._carried.items():
                if self._line <= last:
                    self._put(column, value)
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
        if self._formula is not None and kind != "str" and (not content or not self._calculated):
            return NO_VALUE + self._formula[:100]
        if not content:
            return ""
        if kind == "s":
            return self._texts[abs(int(content))]
        if kind == "b":
            return "TRUE" if content in ("1", "true") else "FALSE"
        if kind != "n":
            return content
        number, zone = float(content), self._date_styles.get(self._cell.get("s", "0"))
        return typed_number(number) if zone is None or not number >= 0 else self._time(number) + zone

    def _time(self, serial: float) -> str:
        seconds = min(serial, _LAST_SERIAL) * 86_400
        seconds = round(seconds, 0 if abs(seconds - round(seconds)) < _DRIFT else 3)
        return (self._epoch + timedelta(milliseconds=round(seconds * 1000))).isoformat(" ")
