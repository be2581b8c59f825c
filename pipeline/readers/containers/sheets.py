"""What the three kinds of workbook share: dates that are held as numbers, merged cells and hidden sheets."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from pipeline.readers.containers.grid import Grid, Row, held, typed_number
from pipeline.readers.refusal import quoted

LAST_ROW = 1_048_576
_LAST_SERIAL = 2_950_000  # the year 9976, and before any overflow
_DRIFT = 0.1  # seconds by which a time that was filled down a column may be off
_NOT_A_CODE = re.compile(r'"[^"]*"|\[(?!h+\])[^\]]*\]|[\\_*].|general', re.IGNORECASE)

Merged = Mapping[tuple[int, int], int]  # the last line of the cells merged down from a line and column


@dataclass(frozen=True)
class DateStyle:
    """A number format that shows a number as a date or a time."""

    epoch: datetime
    has_date: bool
    has_clock: bool
    zone: str  # "Z" where it shows the time as UTC

    def shown(self, serial: float) -> str:
        if not serial >= 0:
            return typed_number(serial)
        seconds = min(serial, _LAST_SERIAL) * 86_400
        seconds = round(seconds, 0 if abs(seconds - round(seconds)) < _DRIFT else 3)
        if seconds == 86_400 and not self.has_date:
            return "24:00:00"
        time = self.epoch + timedelta(milliseconds=round(seconds * 1000))
        if seconds < 86_400:
            return time.time().isoformat() + self.zone
        return time.isoformat(" ") + self.zone if self.has_clock or seconds % 86_400 else str(time.date())


def date_style(code: str, *, from_1904: bool) -> DateStyle | None:
    letters = set(_NOT_A_CODE.sub("", code).lower())
    if letters.isdisjoint("dmyhs"):
        return None
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)  # noqa: DTZ001
    zone = "Z" if code.rstrip('"').endswith("Z") else ""
    return DateStyle(epoch, not letters.isdisjoint("dy"), "h" in letters, zone)


def grid(name: str, rows: Iterable[Row], merged: Merged, *, hidden: bool, doubts: Iterable[str] = ()) -> Grid:
    blocks = held(_filled_down(rows, merged))
    warnings = [f"sheet {quoted(name)} is hidden, and was read all the same."] if hidden else []
    return Grid(blocks, sheet=name, warnings=(*warnings, *doubts))


def _filled_down(rows: Iterable[Row], merged: Merged) -> Iterator[Row]:
    carried: dict[int, tuple[int, str]] = {}  # by column: the last line, and the value
    for line, cells in rows:
        if merged:
            filled = dict(enumerate(cells)) | {
                at: value for at, (last, value) in carried.items() if line <= last
            }
            carried |= {at: (merged[line, at], v) for at, v in enumerate(cells) if v and (line, at) in merged}
            cells = [filled.get(at) for at in range(max(filled) + 1)]
        yield line, cells
