"""A grid's rows under their headers. Titles may come first, and files may have been joined end to end."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import polars as pl

from pipeline.errors import SettlementError
from pipeline.market.schema import Table
from pipeline.readers import limits, values
from pipeline.readers.containers.grid import LINE, WIDTH, Grid, Header, plain, positions, with_short_cells
from pipeline.readers.refusal import Refusal, Unrecognised, Unused, place, quoted
from pipeline.readers.semo import reports
from pipeline.readers.shapes import layouts
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.shapes.layouts import Layout
from pipeline.wording import counted

_FIGURE = re.compile(r"\s*-?[0-9]")


@dataclass(frozen=True)
class Catalogue:
    """What a file may hold."""

    tables: Sequence[Table]
    reports: bool

    @cached_property
    def names(self) -> set[str]:
        return layouts.known_names(self.tables) | (reports.KNOWN_NAMES if self.reports else set())

    def is_known(self, name: str) -> bool:
        return plain(name) in self.names

    def count_known(self, header: Header) -> int:
        return len(self.names.intersection(header.plain_names))

    def fitting(self, header: Header, dataset: str | None = None) -> Layout | None:
        report = reports.fitting(header, dataset) if self.reports else None
        return report or layouts.fitting(header, self.tables)

    def layout(self, header: Header, dataset: str | None = None) -> Layout:
        layout = self.fitting(header, dataset)
        if layout is None:
            raise self.misfit(header)
        return layout

    def misfit(self, header: Header) -> SettlementError:
        first, *others = header.names or [""]
        if not others and sum(map(self.is_known, re.split("[,;\t]", first))) >= 2:
            return Unrecognised(
                f"{header.place}: the names {quoted(first)} are all in one cell, as when a spreadsheet does "
                "not split a file. Split it there with Text to Columns, or use the original."
            )
        near = layouts.nearest(header, self.tables)
        theirs = reports.explain(header) if self.reports else None
        if theirs and not set(near.fields) - {"start_time", "end_time"}:
            return theirs
        named = plain(header.sheet or "") in (plain(table.name) for table in self.tables)
        known = self.count_known(header)
        is_meant = named or (known >= 2 and known * 2 > len(list(filter(None, header.names))))
        error = Refusal if is_meant else Unrecognised
        if near.fields or named or "meant" in near.complaint():
            return error(f"{header.place}: {near.complaint()}")
        return error(
            f"{header.place}: no table has a header like {quoted(', '.join(filter(None, header.names)))}. "
            f"Is the header missing? For example, {near.complaint()}"
        )


def sections(grid: Grid, catalogue: Catalogue) -> Iterator[tuple[Layout, Cells]]:
    """Each block of rows with its header's layout. A header with no rows comes with an empty block."""
    blocks: Iterator[pl.DataFrame] = (with_short_cells(block, grid.sheet) for block in grid.blocks())
    if grid.header:
        layout = catalogue.layout(grid.header, grid.dataset)
        yield layout, Cells(grid.header, pl.DataFrame(schema={LINE: pl.UInt32}))
        yield from ((layout, Cells(grid.header, block)) for block in blocks)
        return
    blocks = map(_without_blanks, blocks)
    first = _top(blocks)
    if first.is_empty():
        return
    header = _first_header(first, grid.sheet, catalogue)
    unused: Unused | None = None  # for as long as the file has shown nothing else
    try:
        layout = catalogue.layout(header)
    except Unused as reason:
        layout, unused = _passed_over(header, reason), reason
    _require_titles(Cells(header, first.filter(pl.col(LINE) < header.line)), layout)
    for block in chain([first.filter(pl.col(LINE) > header.line)], blocks):
        for following in _headers_in(block, grid.sheet, catalogue):
            yield layout, _under(header, block.filter(pl.col(LINE) < following.line), grid)
            block = block.filter(pl.col(LINE) > following.line)
            header, layout = following, _next_layout(following, catalogue)
            unused = None if catalogue.fitting(header) else unused
        yield layout, _under(header, block, grid)
    if unused:
        raise unused


def _top(blocks: Iterator[pl.DataFrame]) -> pl.DataFrame:
    """Enough of the first blocks to hold any titles, the header and a row."""
    top = []
    for block in blocks:
        top.append(block)
        if sum(map(len, top)) > limits.TITLE_ROWS + 1:
            break
    return pl.concat(top, how="diagonal") if top else pl.DataFrame()


def _next_layout(header: Header, catalogue: Catalogue) -> Layout:
    try:
        return catalogue.layout(header)
    except Unrecognised as refusal:
        raise Refusal(str(refusal)) from None
    except Unused as unused:
        return _passed_over(header, unused)


def _passed_over(header: Header, unused: Unused) -> Layout:
    return reports.ReportLayout((), [f"{header.place}: the part from this header on was skipped: {unused}"])


def _wordy(block: pl.DataFrame) -> pl.DataFrame:
    """The rows in which no cell begins with a digit: headers, blank rows, and few others."""
    # Columns of figures first, since they rule out nearly every row at once.
    for name in sorted(positions(block), key=lambda name: not _FIGURE.match(str(block[name].last()))):
        if block.is_empty():
            break
        block = block.filter(((block[name] < "0") | (block[name] >= ":")).fill_null(True))
    return block


def _without_blanks(block: pl.DataFrame) -> pl.DataFrame:
    blank = _wordy(block)
    for name in positions(block):
        if blank.is_empty():
            return block
        blank = blank.filter(values.trimmed(blank[name]).is_null())
    return block.filter(~pl.col(LINE).is_in(blank[LINE].implode()))


def _as_headers(rows: pl.DataFrame, sheet: str | None) -> Iterator[Header]:
    for line, *cells in rows.select(LINE, *positions(rows)).iter_rows():
        names = [(cell or "").strip() for cell in cells]
        while names and not names[-1]:
            names.pop()
        yield Header(line, tuple(names), sheet)


def _first_header(block: pl.DataFrame, sheet: str | None, catalogue: Catalogue) -> Header:
    rows = list(_as_headers(block.head(limits.TITLE_ROWS + 1), sheet))
    for row, below in zip(rows, [*rows[1:], None], strict=True):
        if catalogue.count_known(row) < 2 or row.names[0].startswith("# "):
            continue
        # A header that fits nothing is still the header if figures follow it.
        if catalogue.fitting(row) or (below and not _figures(row) and _figures(below) >= 2):
            return row
    return max(rows, key=catalogue.count_known)


def _figures(row: Header) -> int:
    return sum(bool(_FIGURE.match(name)) for name in row.names)


def _require_titles(above: Cells, layout: Layout) -> None:
    """Rows above the header are passed over, so none may be data, as after sorting a whole sheet."""
    for line in above.block[LINE]:
        try:
            found = any(rows.height for _, rows in layout.read(above.where(above.block[LINE] == line)))
        except Refusal:
            continue
        if found:
            raise Refusal(
                f"{place(line, above.header.sheet)} is a row of data above the header, which is on line "
                f"{above.header.line}. Move the header to the top."
            )


def _headers_in(block: pl.DataFrame, sheet: str | None, catalogue: Catalogue) -> Iterator[Header]:
    wordy = _wordy(block)
    if wordy.is_empty():
        return
    cells = pl.col(positions(block)).str.to_lowercase().str.replace_all(r"[\W_]", "")
    known = pl.sum_horizontal(cells.is_in(list(catalogue.names)))
    for row in _as_headers(wordy.filter(known >= 2), sheet):
        if catalogue.count_known(row) * 2 > len(row.names) or "StartTime" in row or catalogue.fitting(row):
            yield row


def _under(header: Header, block: pl.DataFrame, grid: Grid) -> Cells:
    """A row with a cell too many or too few has its values under the wrong names."""
    if WIDTH not in block:
        return Cells(header, block)
    expected = len(header.names)
    wrong = block[WIDTH] < expected
    for name in positions(block)[expected:]:
        wrong |= values.trimmed(block[name]).is_not_null()
    for row in _as_headers(block.filter(wrong).head(1), None):
        width = block[WIDTH].filter(wrong)[0]
        start = f"line {row.line} has {counted(width, 'cell')}, and the header has {expected}"
        if width < expected:
            raise Refusal(
                f"{start}: column {header.names[width]} is missing after {quoted(row.names[-1])}. "
                "Is the file cut short, or a separator missing?"
            )
        raise Refusal(
            f"{start}: {quoted(row.names[-1])} is under no column. A cell that holds "
            f"{quoted(grid.separator)} must be in quotes."
        )
    return Cells(header, block)
