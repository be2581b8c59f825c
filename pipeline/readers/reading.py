"""A file's grids as typed tables."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TypeVar

import polars as pl

from pipeline.market.schema import Table
from pipeline.market.tables import CUT_SHORT, INSTRUCTIONS, PHYSICAL_NOTIFICATIONS
from pipeline.readers import limits
from pipeline.readers.containers.grid import Grid, Header
from pipeline.readers.options import DecimalMark
from pipeline.readers.refusal import Refusal, Unrecognised, Unused, quoted
from pipeline.readers.semo.reports import ReportLayout
from pipeline.readers.shapes import decimal_mark, doubts, rows
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.shapes.layouts import Layout
from pipeline.readers.shapes.sections import Catalogue, sections
from pipeline.readers.values import Notation
from pipeline.wording import counted

_WEBSITE_ROWS = 5_000
_THREADS = 2  # one thread splits lines about as fast as two convert them
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass
class Reading:
    """Each frame has the table's key, the columns that the file has, `line`, and `sheet` for a workbook."""

    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    reports: list[str] = field(default_factory=list)  # SEMO's, by id
    warnings: list[str] = field(default_factory=list)


class Reader:
    def __init__(self, catalogue: Catalogue, timezone: str | None, mark: DecimalMark | None) -> None:
        self._catalogue = catalogue
        self._timezone = timezone
        self._mark = mark
        self._weeks: dict[tuple[Table, bool], list[rows.Week]] = defaultdict(list)  # True: SEMO's
        self._reports: list[str] = []
        self._warnings: list[str] = []
        self._row_count = 0
        self._valueless = 0
        self._has_header = False

    def read(self, grids: Iterable[Grid]) -> Reading:
        passed_over: list[Unrecognised | Unused] = []
        for grid in grids:
            try:
                self._read_grid(grid)
            except (Unrecognised, Unused) as reason:
                if grid.sheet is None:
                    raise
                passed_over.append(reason)
                self._warnings.append(
                    f"sheet {quoted(grid.sheet)} holds no table that is read here, and was ignored."
                )
        if not self._has_header:
            raise passed_over[0] if passed_over else Unrecognised("it is empty.")
        if not self._row_count:
            raise Unused("it has a header and no rows.")
        if self._valueless:
            self._warnings.append(f"{counted(self._valueless, 'row')} had no value, and filled nothing.")
        tables = self._tables()
        return Reading(tables, list(dict.fromkeys(self._reports)), list(dict.fromkeys(self._warnings)))

    def _read_grid(self, grid: Grid) -> None:
        for layout, frames in _in_threads(_typed, self._noted_sections(grid)):
            for table, weeks in frames:
                self._weeks[table, isinstance(layout, ReportLayout)] += weeks

    def _noted_sections(self, grid: Grid) -> Iterator[tuple[Layout, Cells]]:
        """The blocks that have rows. What the user should know of them is noted on the way."""
        notation = self._notation(grid)
        exported: Counter[Header] = Counter()
        seen: set[tuple[str, ...]] = set()
        for layout, block in sections(grid, self._catalogue):
            self._has_header = True
            if not len(block):
                continue
            cells = replace(block, notation=notation)
            if cells.header.names not in seen:
                seen.add(cells.header.names)
                self._warnings += [
                    *grid.warnings,
                    *layout.warnings,
                    *doubts.month_first(cells, layout.dates),
                    *doubts.signs(cells, layout.numbers),
                ]
            self._warnings += doubts.unnamed_columns(cells)
            self._row_count += len(cells)
            limits.require_rows(self._row_count)
            if isinstance(layout, ReportLayout) and layout.reports:
                self._reports += [report.id for report in layout.reports]
                self._valueless += layout.count_valueless(cells)
                exported[cells.header] += len(cells)
            yield layout, cells
        if grid.header is None and _WEBSITE_ROWS in exported.values():
            self._warnings.append(CUT_SHORT)

    def _notation(self, grid: Grid) -> Notation:
        if grid.has_points and not (self._mark and grid.separator):
            return Notation(self._timezone)
        columns = ((cells, layout.numbers) for layout, cells in sections(grid, self._catalogue))
        decision = decimal_mark.decide(columns, grid.separator, self._mark)
        self._warnings += filter(None, [decision.warning])
        return Notation(self._timezone, decision.mark, decision.reason)

    def _tables(self) -> dict[str, pl.DataFrame]:
        found: dict[Table, pl.DataFrame] = {}
        for (table, from_semo), weeks in self._weeks.items():
            frame = rows.in_order(weeks)
            rows.require_forward(table, frame)
            frame, replaced = rows.distinct(table, frame, later_wins=from_semo)
            if replaced:
                self._warnings.append(
                    f"{counted(replaced, 'row')} gave way to a later row with the same key."
                )
            if table in found:
                both = pl.concat([found[table], frame], how="diagonal")
                frame, _ = rows.distinct(table, both, later_wins=False)
            if table is PHYSICAL_NOTIFICATIONS:
                rows.require_no_overlap(frame)
            if table is INSTRUCTIONS:
                self._warnings += doubts.near_codes(frame)
            if not from_semo:
                _require_values(table, frame)
            found[table] = frame
        return {table.name: frame for table, frame in found.items() if frame.height}


def _typed(section: tuple[Layout, Cells]) -> tuple[Layout, list[tuple[Table, list[rows.Week]]]]:
    layout, cells = section
    return layout, [(table, rows.by_week(table, frame)) for table, frame in layout.read(cells)]


def _in_threads(work: Callable[[_Item], _Result], items: Iterator[_Item]) -> Iterator[_Result]:
    """In order, and only a few items ahead, so that a large file's text is never all in memory."""
    with ThreadPoolExecutor(_THREADS) as pool:
        pending: deque[Future[_Result]] = deque()
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > _THREADS:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _require_values(table: Table, frame: pl.DataFrame) -> None:
    names = [name for name in table.names if name in frame and name not in table.key]
    if not any(frame[name].count() for name in names):
        raise Refusal(
            f"it would fill nothing but the key of {table.name}: {', '.join(names)} is empty in every row."
        )
