"""A grid's rows under their headers. Titles may come first, and files may have been joined end to end."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby

import polars as pl

from pipeline.market.tables import UNITS
from pipeline.readers import limits, values
from pipeline.readers.containers.grid import LINE, WIDTH, Grid, Header, positions, with_short_cells
from pipeline.readers.refusal import Refusal, Unrecognised, Unused, place, quoted
from pipeline.readers.semo.reports import ReportLayout
from pipeline.readers.shapes import margins
from pipeline.readers.shapes.catalogue import Catalogue
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.shapes.layouts import Form, Layout, TableLayout
from pipeline.readers.values import Notation
from pipeline.wording import counted

_FIGURE = re.compile(r"\s*-?[0-9]")
_TOTAL = re.compile(r"(grand |daily )?(totals?|sum)\b( ?\(.*\)| (for|of) .*| mwh?)?:?", re.IGNORECASE)


def sections(grid: Grid, catalogue: Catalogue) -> Iterator[tuple[Layout, Cells]]:
    """Give each block of rows in the long form, with its layout. A header with no rows has an empty block."""
    notation = Notation(catalogue.options.timezone)
    blocks: Iterator[pl.DataFrame] = (with_short_cells(block, grid.sheet) for block in grid.blocks())
    if grid.header:
        form = catalogue.form(grid.header, grid.dataset)
        for block in chain([pl.DataFrame(schema={LINE: pl.UInt32})], blocks):
            yield from form.long(Cells(grid.header, block, notation))
        return
    unused: Unused | None = None  # for as long as the file has shown nothing else
    parts = groupby(_under_headers(map(_without_blanks, blocks), grid.sheet, catalogue), lambda part: part[0])
    for number, (header, part) in enumerate(parts):
        try:
            form, unused = catalogue.form(header), None
        except Unrecognised as refusal:
            raise (Refusal(str(refusal)) if number else refusal) from None
        except Unused as reason:
            form = ReportLayout((), (f"{header.place}: the part from this header on was skipped: {reason}",))
            unused = unused if number else reason
        for block, is_last in _with_ends(rows for _, rows in part):
            cells = Cells(header, block, notation)
            yield from form.long(_aligned(_without_total(cells, form) if is_last else cells, grid))
    if unused:
        raise unused


def _under_headers(
    blocks: Iterator[pl.DataFrame], sheet: str | None, catalogue: Catalogue
) -> Iterator[tuple[Header, pl.DataFrame]]:
    first = _top(blocks)
    if first.is_empty():
        return
    header = _first_header(first, sheet, catalogue)
    titles = first.filter(pl.col(LINE) < header.line)
    _require_titles(Cells(header, titles), catalogue)
    # In a title such as "Currency, EUR", the second cell stands over a column only by chance.
    above = (row.names for row in _as_headers(titles, sheet) if row.plain_names[:1] != ["currency"])
    header = replace(header, above=tuple(above))
    header, first = _with_units(header, first, catalogue)
    for block in chain([first], blocks):
        for following in _headers_in(block, sheet, catalogue):
            yield header, block.filter(pl.col(LINE) < following.line)
            # A header that is repeated, as on each page of a printout, keeps its units.
            repeated = replace(header, line=following.line) if following.names == header.names else following
            header, block = _with_units(repeated, block, catalogue)
        yield header, block


def _with_units(header: Header, block: pl.DataFrame, catalogue: Catalogue) -> tuple[Header, pl.DataFrame]:
    """Move any row of units from the top of the block into the header."""
    block = block.filter(pl.col(LINE) > header.line)
    for row in filter(margins.is_unit_row, _as_headers(block.head(1), None)):
        form = catalogue.fitting(header)
        # A row of `units` is all words, and one of them may be EUR.
        if not (isinstance(form, TableLayout) and form.table is UNITS):
            return replace(header, below=row.names), block.slice(1)
    return header, block


def _with_ends(blocks: Iterator[pl.DataFrame]) -> Iterator[tuple[pl.DataFrame, bool]]:
    """Pair each block with whether it holds the last row."""
    held = next(blocks)
    for block in filter(len, blocks):
        yield held, False
        held = block
    yield held, True


def _without_total(cells: Cells, form: Form) -> Cells:
    """A participant may be called Total, so the row must also lack a key of its own."""
    last = replace(cells, block=cells.block.tail(1))
    for row in _as_headers(last.block, cells.header.sheet):
        label = next((name for name in row.names if name and not _FIGURE.match(name)), "")
        no_key = {label} if _TOTAL.fullmatch(label) else set()
        if _TOTAL.match(label) and any(set(last.distinct(key)) <= no_key for key in form.keys):
            cells.remarks.notes.append(f"The totals on {row.place} were left out.")
            return cells.head(len(cells) - 1)
    return cells


def _top(blocks: Iterator[pl.DataFrame]) -> pl.DataFrame:
    """Join enough of the first blocks to hold any titles, the header and a row."""
    top = []
    for block in blocks:
        top.append(block)
        if sum(map(len, top)) > limits.TITLE_ROWS + 1:
            break
    return pl.concat(top, how="diagonal") if top else pl.DataFrame()


def _wordy(block: pl.DataFrame) -> pl.DataFrame:
    """Give the rows in which no cell begins with a digit: headers, blank rows, and few others."""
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
        known = catalogue.count_known(row)
        if not known or row.names[0].startswith("# "):
            continue
        # A header that fits nothing is still the header if figures follow it.
        if catalogue.fitting(row) or (known >= 2 and below and not _figures(row) and _figures(below) >= 2):
            return row
    return max(rows, key=catalogue.count_known)


def _figures(row: Header) -> int:
    return sum(bool(_FIGURE.match(name)) for name in row.names)


def _require_titles(above: Cells, catalogue: Catalogue) -> None:
    """Rows above the header are passed over, so none may be data, as after sorting a whole sheet."""
    for line in above.block[LINE]:
        try:
            parts = catalogue.form(above.header).long(above.where(above.block[LINE] == line))
            found = any(rows.height for how, cells in parts if len(cells) for _, rows in how.read(cells))
        except (Refusal, Unused):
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
    cells = pl.col(positions(block)).str.to_lowercase().str.replace_all(r"[(\[].*|[\W_]", "")
    known = pl.sum_horizontal(cells.is_in(list(catalogue.names)))
    for row in _as_headers(wordy.filter(known >= 2), sheet):
        if catalogue.count_known(row) * 2 > len(row.names) or "StartTime" in row or catalogue.fitting(row):
            yield row


def _aligned(cells: Cells, grid: Grid) -> Cells:
    """A row with a cell too many or too few has its values under the wrong names."""
    header, block = cells.header, cells.block
    if WIDTH not in block:
        return cells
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
    return cells
