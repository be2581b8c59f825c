"""Whether a file's dates with slashes have the day or the month first. One such as 11/26/2020 shows it."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from pipeline.market.periods import DAY
from pipeline.readers.containers.grid import TYPED
from pipeline.readers.shapes.cells import Cells

_SLASHED = r"(?:^|[\s\"])([0-9]{1,2})/([0-9]{1,2})/([0-9]{4}|[0-9]{2})\b"
# A spreadsheet with American settings pads no day or month, and has a 12-hour clock.
_AMERICAN = r"(?i)^\s*([0-9]/|[0-9]{2}/[0-9]/)|[ap]m\s*$"
_SWAPPABLE = rf"^[0-9]{{4}}-[0-9]{{2}}-(0[1-9]|1[0-2])[^{TYPED}]*$"


@dataclass
class Evidence:
    month_first: bool | None = None  # it is None while no date has shown it
    proof: str = ""
    odd: str = ""  # the first date that reads as another day the other way
    american: bool = False
    parts: set[tuple[int, int, int]] = field(default_factory=set)

    @property
    def warning(self) -> str | None:
        """Dates that are neighbours only if the month comes first hint that it does."""
        neighbours = _has_neighbours((y, a, b) for a, b, y in self.parts)
        by_day = _has_neighbours((y, b, a) for a, b, y in self.parts)
        if self.odd and (self.american or (neighbours and not by_day)):
            return (
                f"{self.odd} was read day first, though the dates look as if their month came first. If it "
                "does, write them as 2020-11-26, and ingest the file with --replace."
            )
        return None


def _has_neighbours(parts: Iterable[tuple[int, int, int]]) -> bool:
    days = set()
    for year, month, day in parts:
        with suppress(ValueError):
            days.add(date(year % 2000 + 2000, month, day))
    return any(day - DAY in days for day in days)


def has_slashes(cells: Cells, fields: list[str]) -> bool:
    return any(cells.texts(name).str.contains("/", literal=True).any() for name in fields)


def weigh(blocks: Iterable[tuple[Cells, list[str]]]) -> Evidence:
    """The first date that can be read only one way decides. One of the other way is then refused."""
    found = Evidence()
    for cells, fields in blocks:
        for name in fields:
            rows = cells.texts(name).arg_unique()
            texts = cells.texts(name).gather(rows)
            first, second, year = (texts.str.extract(_SLASHED, at).cast(pl.Int32) for at in (1, 2, 3))
            for at in ((first > 12) != (second > 12)).arg_true().head(1):
                return Evidence(second[at] > 12, cells.describe(rows[at], name))
            for at in (first != second).arg_true().head(1):
                found.odd = found.odd or cells.describe(rows[at], name)
            found.american |= (texts.str.contains(_AMERICAN) & (first != second)).any()
            found.parts.update(
                pl.DataFrame({"a": first, "b": second, "y": year}).drop_nulls().unique().rows()
            )
    return found


def require_unswapped(cells: Cells, fields: list[str]) -> None:
    """An Irish spreadsheet leaves 11/26/2020 as text, and makes 12/1/2020 a day in January."""
    for name in fields:
        texts = cells.texts(name)
        if texts.str.contains("/", literal=True).any():
            cells.forbid(
                texts.str.contains(_SWAPPABLE) & (texts.str.slice(5, 2) != texts.str.slice(8, 2)),
                name,
                "is a date cell among texts with the month first, so its day and month may have been "
                "swapped. Ingest the file that the sheet was made from",
            )
