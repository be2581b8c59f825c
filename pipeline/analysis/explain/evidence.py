"""The input rows behind a value that no formula defines: a profiled quantity, or a balance."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property
from operator import itemgetter
from typing import Any

import polars as pl

from pipeline.analysis.explain.balance import Balances
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import located
from pipeline.analysis.rows import Key, Row, by, number
from pipeline.market import tables
from pipeline.market.periods import PERIOD, TIME, Window, stamp
from pipeline.market.schema import Table
from pipeline.rules.formula.named import Given
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout import timelines
from pipeline.rules.profiling.instructions import CODE, codes
from pipeline.store.snapshot import Snapshot

# It gives the cells of one row of a level, by column.
Cell = Callable[[str], Any]


def openers(workings: Workings) -> pl.Series:
    """For each acceptance, the code of what opened it. One that has a SYNC row's issue time is a SYNC's."""
    known = []
    for each in workings.laid(timelines.profiled):
        openings, syncs = each.profiling.dispatch.openings, each.fleet.instructions.sync_rows
        times = pl.Series(openings.accepted).cast(TIME)
        profiled = pl.DataFrame({"unit": openings.unit, "issue_time": times, "code": codes(openings.code)})
        ranked = pl.concat([profiled, each.instructions.select(profiled.columns)]).sort("code")
        rows = pl.concat([syncs.select("unit", "issue_time", code=pl.lit("SYNC", CODE)), ranked])
        known.append(rows.with_columns(unit_id=pl.Series(each.fleet.units).gather(rows["unit"])))
    first = pl.concat(known).group_by("unit_id", acceptance_time="issue_time").agg(pl.first("code"))
    acceptances = workings.frame(timelines.ACCEPTANCE).select("unit_id", "acceptance_time")
    return acceptances.join(first, acceptances.columns, "left", maintain_order="left")["code"].cast(pl.String)


class Evidence:
    """Each table is read once, for all the units of the workings. Each of its rows gets one Node."""

    def __init__(self, snapshot: Snapshot, workings: Workings) -> None:
        self._snapshot, self._workings = snapshot, workings
        self._balances, self._node = Balances(snapshot, workings), cache(Node)
        self._finders: dict[Table, Callable[[Cell], Iterable[Node]]] = {
            tables.INSTRUCTIONS: self._instructions,
            tables.RAMP_RATES: self._ramp_rates,
            tables.PHYSICAL_NOTIFICATIONS: self._segments,
        }

    def behind(self, given: Given, cell: Cell) -> Iterator[Node]:
        for table in given.behind:
            if table is tables.OPENING_BALANCES:
                yield from self._balances.behind(given.name.lower(), cell("cmu_id"), cell("period_start"))
            else:
                yield from self._finders[table](cell)

    @cached_property
    def openers(self) -> list[str | None]:
        return self._workings.laid(openers).to_list()

    @cached_property
    def _window(self) -> Window:
        starts = self._workings.frame(timelines.SLOT)["period_start"].sort()
        return Window(starts[0], starts[-1] + PERIOD)

    def _read(self, table: Table, window: Window | None = None) -> pl.DataFrame:
        units = self._workings.frame(timelines.TIMELINE)["unit_id"].to_list()
        return located(self._snapshot, table, window, resources=units)

    @cached_property
    def _instruction_rows(self) -> tuple[dict[str, Sequence[Row]], dict[Key, Sequence[Row]]]:
        """The instructions by unit, and by unit and issue time, from each unit's last before the window."""
        effective, window = pl.col("effective_time"), self._window
        since = effective.filter(effective < window.start).max().over("unit_id").fill_null(window.start)
        rows = (
            self._read(tables.INSTRUCTIONS)
            .filter(pl.col("code").is_in(CODE.categories.to_list()))
            .filter((effective >= since) & (effective < window.end) | window.holds(pl.col("issue_time")))
            .sort(effective, maintain_order=True)
        )
        return by(rows, "unit_id"), by(rows, "unit_id", "issue_time")

    @cached_property
    def _rate_rows(self) -> dict[str, Sequence[Row]]:
        rows = self._read(tables.RAMP_RATES).unique(tables.RAMP_RATES.key, keep="last")
        return by(rows.sort("from_mw"), "unit_id")

    @cached_property
    def _segment_rows(self) -> dict[str, Sequence[Row]]:
        return by(self._read(tables.PHYSICAL_NOTIFICATIONS, self._window).sort("from_time"), "unit_id")

    def _instructions(self, cell: Cell) -> Iterator[Node]:
        """Yield the instructions that opened an acceptance, or those that shaped a period."""
        (by_unit, by_issue), unit, start = self._instruction_rows, cell("unit_id"), cell("period_start")
        if accepted := cell("acceptance_time"):
            rows = by_issue.get((unit, accepted), ())
        else:
            rows, time = by_unit.get(unit, ()), itemgetter("effective_time")
            before = bisect_right(rows, min(start, cell("stopped") or start), key=time)
            first = bisect_left(rows, time(rows[before - 1]), key=time) if before else 0
            rows = rows[first : bisect_left(rows, start + PERIOD, key=time)]
        for row in rows:
            name = (
                f"{row['code']} effective {stamp(row['effective_time'])}, issued {stamp(row['issue_time'])}"
            )
            yield self._node(name, f"{number(row['target_mw'])} MW", origin=row["origin"])

    def _ramp_rates(self, cell: Cell) -> Iterator[Node]:
        rows = self._rate_rows[cell("unit_id")]
        sets, day = {row["valid_from"] for row in rows}, cell("trading_day")
        in_force = max((start for start in sets if start <= day), default=min(sets))
        for row in (row for row in rows if row["valid_from"] == in_force):
            rates = f"{number(row['up_mw_per_min'])} up, {number(row['down_mw_per_min'])} down"
            yield self._node(f"ramp rates from {number(row['from_mw'])} MW", rates, origin=row["origin"])

    def _segments(self, cell: Cell) -> Iterator[Node]:
        rows, start = self._segment_rows[cell("unit_id")], cell("period_start")
        first = bisect_right(rows, start, key=itemgetter("to_time"))
        for row in rows[first : bisect_left(rows, start + PERIOD, key=itemgetter("from_time"))]:
            name = f"FPN from {stamp(row['start_time'])} to {stamp(row['end_time'])}"
            levels = f"{number(row['start_mw'])} to {number(row['end_mw'])} MW"
            yield self._node(name, levels, origin=row["origin"])
