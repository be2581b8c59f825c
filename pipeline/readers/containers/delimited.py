"""CSV and its kin. polars splits a block whose lines are all alike, and Python's csv any other."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.readers import limits
from pipeline.readers.containers import text
from pipeline.readers.containers.grid import LINE, WIDTH, Grid, Row, framed, with_short_cells
from pipeline.readers.refusal import Refusal

SEPARATORS = (",", ";", "\t", "|")
_STRIDE = limits.CELL_CHARACTERS // 2  # a cell that is too long covers a whole stride, wherever it begins
_Blocks = Iterator[tuple[int, int, bytes]]


def grid(path: Path, is_known: Callable[[str], bool]) -> Grid:
    """The separator is the one that sets the most known column names apart."""
    opening = text.opening(path)
    lines = opening.splitlines()
    if path.stat().st_size * len(lines) * 2 > limits.ROWS * len(opening):
        # At this rate it may have too many lines. Counting them is quick, and takes no memory.
        limits.require_rows(sum(count for _, count, _ in text.blocks(path)) - 1)

    def known_names(separator: str) -> tuple[int, int]:
        top = lines[: limits.TITLE_ROWS * 3]
        return (
            max(
                (
                    sum(map(is_known, line.replace('"', "").split(separator)[: limits.COLUMNS]))
                    for line in top
                ),
                default=0,
            ),
            sum(separator in line for line in top),
        )

    separator = max(SEPARATORS, key=known_names)
    has_quotes, has_long_line = _skim(path)
    if has_long_line and path.stat().st_size > limits.IN_MEMORY_BYTES:
        # If that line is past a limit, say so before the rows above it fill the memory.
        for block in _blocks(path, separator):
            with_short_cells(block, None)
    has_points = separator == "," and not has_quotes
    return Grid(partial(_blocks, path, separator), separator=separator, has_points=has_points)


def _skim(path: Path) -> tuple[bool, bool]:
    """Say whether the file has a quote, and whether it has a line so long that it may be past a limit."""
    has_quotes = has_long_line = False
    for chunk in text.pieces(path, _STRIDE * 100):
        has_quotes = has_quotes or b'"' in chunk
        starts = range(0, len(chunk) - _STRIDE + 1, _STRIDE)
        has_long_line = has_long_line or any(chunk.find(b"\n", at, at + _STRIDE) < 0 for at in starts)
    return has_quotes, has_long_line


def _blocks(path: Path, separator: str) -> Iterator[pl.DataFrame]:
    blocks = text.blocks(path)
    for line, count, block in blocks:
        cells = _split_alike(block, count, separator)
        if cells is None:
            yield from framed(_rows(block, line, blocks, separator), widths=True)
        else:
            yield cells.with_row_index(LINE, line).with_columns(pl.lit(cells.width, pl.UInt32).alias(WIDTH))


def _split_alike(block: bytes, count: int, separator: str) -> pl.DataFrame | None:
    """Split a block only if each line is a row of one width, as polars pads rows and drops stray quotes."""
    width = block.count(separator.encode(), 0, block.index(b"\n")) + 1
    has_quotes = b'"' in block
    if not 1 < width <= limits.COLUMNS or width * count > len(block):
        return None
    if has_quotes:
        mark = f"\\x{ord(separator):02x}"
        cell = f'(?:"[^"]*"|[^"{mark}]*)'
        if (
            not pl.read_lines(block)
            .to_series()
            .str.contains(f"^{cell}(?:{mark}{cell}){{{width - 1}}}$")
            .all()
        ):
            return None
    try:
        cells = pl.read_csv(
            block,
            has_header=False,
            separator=separator,
            quote_char='"' if has_quotes else None,
            schema={str(at): pl.String for at in range(width)},
        )
    except pl.exceptions.PolarsError:
        return None
    if cells.height != count:
        return None
    if has_quotes:
        return cells.with_columns(pl.all().replace("", None))
    # With no row too long, the bytes add up only if none is too short.
    filled = sum(cells.select(pl.all().str.len_bytes().sum()).row(0))
    return cells if filled + width * count == len(block) else None


def _rows(block: bytes, first_line: int, following: _Blocks, separator: str) -> Iterator[Row]:
    """Split the block into rows, and the next block too where a quoted cell runs on into it."""
    mark = re.escape(separator)
    padded = re.compile(rf'((?:^|(?<={mark})) *"(?:[^"]|"")*") +(?={mark}|$)')
    waiting = _lines(block)

    def lines() -> Iterator[str]:
        while waiting or (more := next(following, None)):
            if not waiting and more:
                waiting.extend(_lines(more[2]))
            line = waiting.pop()
            if len(line) > limits.LINE_BYTES:
                raise limits.long_line(f"line {first_line + reader.line_num}")
            yield (padded.sub(r"\1", line) if '" ' in line else line) + "\n"

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)
    while waiting:
        line = first_line + reader.line_num
        try:
            cells = next(reader)
        except csv.Error as error:
            raise _broken(error, line) from None
        if any(cells):
            limits.require_columns(_reach(cells), f"line {line}")
            yield line, cells[: limits.COLUMNS]


def _lines(block: bytes) -> list[str]:
    """The last line comes first, so that the lines can be popped."""
    return block.decode().split("\n")[-2::-1]


def _reach(cells: list[str]) -> int:
    """A spreadsheet may save thousands of empty cells after the last filled one."""
    return len(cells) if any(cells[limits.COLUMNS :]) else 0


def _broken(error: csv.Error, line: int) -> Refusal:
    if "field limit" in str(error):
        return Refusal(f'{limits.long_cell(f"line {line}")} Is a quote (") left open?')
    return Refusal(
        f'line {line}: a quote (") is left open, or has text after it. Write a quote within a cell twice.'
    )
