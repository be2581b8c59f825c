"""A file's grids as typed tables."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import polars as pl

from pipeline.market.schema import Table
from pipeline.market.tables import CUT_SHORT, INSTRUCTIONS, PHYSICAL_NOTIFICATIONS, PRICING_PERIODS
from pipeline.readers import limits
from pipeline.readers.containers.grid import Grid, Header
from pipeline.readers.refusal import Refusal, Unrecognised, Unused, quoted
from pipeline.readers.remarks import Remarks
from pipeline.readers.semo.reports import ReportLayout
from pipeline.readers.shapes import date_order, decimal_mark, doubts, rows
from pipeline.readers.shapes.catalogue import Catalogue
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.shapes.layouts import Layout, on_half_hours
from pipeline.readers.shapes.sections import sections
from pipeline.readers.values import Notation, times
from pipeline.wording import counted

_WEBSITE_ROWS = 5_000
_THREADS = 2  # one thread splits lines about as fast as two convert them
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass
class Reading(Remarks):
    """Each frame has the table's key, the columns that the file has, `line`, and `sheet` for a workbook."""

    tables: dict[str, pl.DataFrame] = field(default_factory=dict)


class Reader:
    """`grids` can be called again, since the way that a file writes its dates may show on any sheet."""

    def __init__(self, catalogue: Catalogue, grids: Callable[[], Iterable[Grid]]) -> None:
        self._catalogue, self._grids = catalogue, grids
        self._weeks: dict[tuple[Table, bool], list[rows.Week]] = defaultdict(list)  # True: SEMO's
        self._found = Reading()
        self._row_count = 0
        self._valueless = 0
        self._has_header = False

    def read(self) -> Reading:
        passed_over: list[Unrecognised | Unused] = []
        for grid in self._grids():
            try:
                self._read_grid(grid)
            except (Unrecognised, Unused) as reason:
                if grid.sheet is None:
                    raise
                passed_over.append(reason)
                self._warn(f"sheet {quoted(grid.sheet)} holds no table that is read here, and was ignored.")
        if not self._row_count:
            # A sheet that was not understood might hold a figure, so it is the reason if there is one.
            for unread in sorted(passed_over, key=lambda reason: isinstance(reason, Unused)):
                raise unread
            raise Unused("it has a header and no rows.") if self._has_header else Unrecognised("it is empty.")
        if self._valueless:
            self._warn(f"{counted(self._valueless, 'row')} had no value, and filled nothing.")
        self._found.tables = self._tables()
        return self._found

    def _warn(self, *warnings: str | None) -> None:
        self._found.add(Remarks(warnings=list(filter(None, warnings))))

    def _read_grid(self, grid: Grid) -> None:
        for layout, remarks, frames in _in_threads(_typed, self._noted_sections(grid)):
            self._found.add(remarks)
            for table, weeks in frames:
                self._weeks[table, isinstance(layout, ReportLayout)] += weeks

    def _noted_sections(self, grid: Grid) -> Iterator[tuple[Layout, Cells]]:
        """Give the blocks that have rows, each with the way that its file writes numbers and dates."""
        notation = self._decimal_mark(grid)
        month_first: bool | None = None
        exported: Counter[Header] = Counter()
        for layout, block in sections(grid, self._catalogue):
            self._has_header = True
            if not len(block):
                self._found.add(Remarks(notes=block.remarks.notes))
                continue
            if month_first is None and date_order.has_slashes(block, layout.dates):
                month_first = self._month_first(grid, layout, block)
            if month_first and grid.sheet is not None:
                date_order.require_unswapped(block, layout.dates)
            cells = replace(
                block, notation=replace(notation, timezone=block.timezone, month_first=bool(month_first))
            )
            cells.remarks.warnings += [*grid.warnings, *doubts.unnamed_columns(cells)]
            self._row_count += len(cells)
            limits.require_rows(self._row_count)
            if isinstance(layout, ReportLayout) and layout.reports:
                self._valueless += layout.count_valueless(cells)
                exported[cells.header] += len(cells)
            yield layout, cells
        if grid.header is None and _WEBSITE_ROWS in exported.values():
            self._warn(CUT_SHORT)

    def _decimal_mark(self, grid: Grid) -> Notation:
        given = self._catalogue.options.mark
        if grid.has_points and not (given and grid.separator):
            return Notation()
        columns = ((cells, layout.numbers) for layout, cells in sections(grid, self._catalogue))
        decision = decimal_mark.decide(columns, grid.separator, given)
        self._warn(decision.warning)
        return Notation(mark=decision.mark, reason=decision.reason)

    def _month_first(self, grid: Grid, layout: Layout, block: Cells) -> bool:
        """The order of dates is sought in the block at hand, then in its grid, then on the other sheets."""
        found = date_order.weigh([(block, layout.dates)])
        if found.month_first is None:
            found = self._weigh(grid)
        if found.month_first is None and grid.sheet is not None:
            found = self._order_of_sheets or found
        self._warn(found.warning)
        if found.month_first:
            self._found.notes.append(f"Dates with slashes were read month first, as {found.proof} must be.")
        return bool(found.month_first)

    def _weigh(self, grid: Grid) -> date_order.Evidence:
        try:
            return date_order.weigh((cells, how.dates) for how, cells in sections(grid, self._catalogue))
        except (Unrecognised, Unused):
            return date_order.Evidence()

    @cached_property
    def _order_of_sheets(self) -> date_order.Evidence | None:
        proofs = {found.month_first: found for found in map(self._weigh, self._grids())}
        return proofs.get(False) or proofs.get(True)

    def _tables(self) -> dict[str, pl.DataFrame]:
        found: dict[Table, pl.DataFrame] = {}
        for (table, from_semo), weeks in self._weeks.items():
            frame = rows.in_order(weeks)
            rows.require_forward(table, frame)
            frame, replaced = rows.distinct(table, frame, later_wins=from_semo)
            if replaced:
                self._warn(
                    f"{counted(replaced, 'row')} gave way to a row with the same key and another value."
                )
            if table in found:
                both = pl.concat([found[table], frame], how="diagonal")
                frame, _ = rows.distinct(table, both, later_wins=False)
            if table is PHYSICAL_NOTIFICATIONS:
                rows.require_no_overlap(frame)
            if table is INSTRUCTIONS:
                self._warn(*doubts.near_codes(frame))
            if table is PRICING_PERIODS and on_half_hours(frame["start_time"]):
                self._warn(
                    "its prices were read as five-minute prices, though all start on the hour or half hour. "
                    "Half-hour prices go under period_start and pimb."
                )
            if not from_semo:
                _require_values(table, frame)
            found[table] = frame
        return {table.name: frame for table, frame in found.items() if frame.height}


def _typed(section: tuple[Layout, Cells]) -> tuple[Layout, Remarks, list[tuple[Table, list[rows.Week]]]]:
    layout, cells = section
    frames = list(layout.read(cells))
    for table, _ in frames[:1]:
        doubts.signs(cells, layout.numbers, table)
    if any(
        cells.raw(name).head(20).cast(pl.String).str.contains(times.DAY_NUMBER).any() for name in layout.dates
    ):
        cells.remarks.notes.append("Numbers in place of dates were read as a spreadsheet's day numbers.")
    return layout, cells.remarks, [(table, rows.by_week(table, frame)) for table, frame in frames]


def _in_threads(work: Callable[[_Item], _Result], items: Iterator[_Item]) -> Iterator[_Result]:
    """The work keeps its order and runs only a little ahead, so a large file is never all in memory."""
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
