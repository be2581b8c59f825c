"""A grid: the cells of a CSV file, a sheet or a report, before anything is known of their meaning."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import zip_longest

import polars as pl

from pipeline.readers import limits
from pipeline.readers.refusal import Refusal, place

LINE = "line"
WIDTH = "width"  # in CSV, how many cells the row had
# Ends a fraction that its file held as a number, so that its point is never taken for a separator.
TYPED = "\ue000"
NO_VALUE = "\ue001"  # begins a formula that was saved without its value
_CELLS_AT_A_TIME = 500_000
_NOT_A_LETTER = re.compile(r"[\W_]+")

Row = tuple[int, Sequence[str | None]]  # its line, and its cells


@lru_cache(maxsize=4_096)
def plain(name: str) -> str:
    """Strip a name of its case, spacing and punctuation, so that `Unit ID` matches `unit_id`."""
    return _NOT_A_LETTER.sub("", name).lower()


@dataclass(frozen=True)
class Header:
    line: int
    names: tuple[str, ...]  # as written
    sheet: str | None = None
    above: tuple[tuple[str, ...], ...] = ()  # the rows of titles
    below: tuple[str, ...] = ()  # a row of units

    def __contains__(self, name: str) -> bool:
        return plain(name) in self.plain_names

    @cached_property
    def plain_names(self) -> list[str]:
        return [plain(name) for name in self.names]

    @property
    def place(self) -> str:
        return place(self.line, self.sheet)

    def written(self, name: str) -> str:
        """Spell a name as this header does, if the header has it."""
        return self.names[self.position(name)] if name in self else name

    def position(self, name: str) -> int:
        first, *others = (at for at, found in enumerate(self.plain_names) if found == plain(name))
        if others:
            raise Refusal(
                f"{self.place}: columns {first + 1} and {others[0] + 1} are both {name}. Remove one."
            )
        return first


@dataclass(frozen=True)
class Grid:
    """`blocks` gives frames with `line` and a column per position, "0", "1"…, and can be called again."""

    blocks: Callable[[], Iterator[pl.DataFrame]]
    sheet: str | None = None
    separator: str | None = None
    has_points: bool = False  # no number in it can have a decimal comma
    header: Header | None = None  # where the format names its columns; else it is among the rows
    dataset: str | None = None  # the name that a SEMO report gives itself
    warnings: tuple[str, ...] = ()


def positions(block: pl.DataFrame) -> list[str]:
    return [name for name in block.columns if name.isdigit()]


def typed_number(value: float) -> str:
    """A spreadsheet shows 15 digits, and so does this: 2.6749999999999998 is 2.675 with a float's noise."""
    text = f"{value:.15g}"
    return text + TYPED if "." in text else text


def framed(rows: Iterable[Row], *, widths: bool = False) -> Iterator[pl.DataFrame]:
    """Gather rows of any lengths into blocks."""
    batch: list[Row] = []
    widest = 1
    for row in rows:
        batch.append(row)
        widest = max(widest, len(row[1]))
        if widest * len(batch) >= _CELLS_AT_A_TIME:
            yield _frame(batch, widths)
            batch, widest = [], 1
    if batch:
        yield _frame(batch, widths)


def held(rows: Iterable[Row]) -> Callable[[], Iterator[pl.DataFrame]]:
    """Keep the blocks in memory, for a format that is too slow to parse twice."""
    blocks, cells = [], 0
    for block in framed(rows):
        cells += block.height * len(positions(block))
        limits.require_cells(cells)
        blocks.append(block)
    return lambda: iter(blocks)


def _frame(batch: list[Row], widths: bool) -> pl.DataFrame:
    lines, rows = zip(*batch, strict=True)
    cells = pl.DataFrame(
        pl.Series(str(at), column, pl.String) for at, column in enumerate(zip_longest(*rows))
    )
    counts = [pl.Series(WIDTH, map(len, rows), pl.UInt32)] if widths else []
    return cells.select(pl.all().replace("", None)).hstack([pl.Series(LINE, lines, pl.UInt32), *counts])


def with_short_cells(block: pl.DataFrame, sheet: str | None) -> pl.DataFrame:
    """Refuse a block in which a cell passes the limit."""
    for cells in block.select(pl.col(pl.String)):
        if (cells.str.len_bytes() > limits.CELL_CHARACTERS).any():
            for line in block[LINE].filter(cells.str.len_chars() > limits.CELL_CHARACTERS):
                raise limits.long_cell(f"{place(line, sheet)}, column {int(cells.name) + 1}")
    return block
