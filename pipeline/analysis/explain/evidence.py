"""The input rows behind a value that no formula defines: a profiled quantity, or a balance."""

from collections.abc import Callable, Iterator
from functools import cache

import polars as pl

from pipeline.analysis.explain.balance import Balances
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import located
from pipeline.analysis.rows import Row, number
from pipeline.market import tables
from pipeline.market.periods import PERIOD, stamp, trading_day_of
from pipeline.market.schema import Table
from pipeline.rules.formula.named import Given
from pipeline.rules.formula.workings import Workings
from pipeline.rules.profiling.instructions import CODE
from pipeline.store.snapshot import Snapshot


class Evidence:
    def __init__(self, snapshot: Snapshot, workings: Workings) -> None:
        self._snapshot, self._workings = snapshot, workings
        self._balances = Balances(snapshot, workings)
        self._rows, self._node = cache(self._rows_of), cache(self._shared)

    def behind(self, given: Given, row: int) -> tuple[Node, ...]:
        if not given.behind:
            return ()
        at = self._workings.frame(given.level).row(row, named=True)
        finders: dict[Table, Callable[[Row], Iterator[Node]]] = {
            tables.INSTRUCTIONS: self._instructions,
            tables.RAMP_RATES: self._ramp_rates,
            tables.PHYSICAL_NOTIFICATIONS: self._segments,
            tables.OPENING_BALANCES: lambda at: self._balances.behind(given.name.lower(), at),
        }
        return tuple(node for table in given.behind for node in finders[table](at))

    def _rows_of(self, table: Table, unit: str) -> pl.DataFrame:
        return located(self._snapshot, table, resources=[unit])

    @staticmethod
    def _shared(name: str, value: str, origin: str) -> Node:
        """One Node for each row, so that it is shown once."""
        return Node(name, value, origin=origin)

    def _instructions(self, at: Row) -> Iterator[Node]:
        """Those that opened an acceptance, or those that shaped a period."""
        rows, effective = self._rows(tables.INSTRUCTIONS, at["unit_id"]), pl.col("effective_time")
        rows, start = rows.filter(pl.col("code").is_in(CODE.categories.to_list())), at["period_start"]
        if "acceptance_time" in at:
            rows = rows.filter(issue_time=at["acceptance_time"])
            if rows.is_empty():
                yield self._node(
                    f"PISP at {stamp(at['acceptance_time'])}", "the unit held its target", "derived"
                )
        else:
            since = effective.filter(effective < start).max().fill_null(start)
            rows = rows.filter(effective >= since, effective < start + PERIOD).sort(
                effective, maintain_order=True
            )
        for row in rows.iter_rows(named=True):
            name = (
                f"{row['code']} effective {stamp(row['effective_time'])}, issued {stamp(row['issue_time'])}"
            )
            yield self._node(name, f"{number(row['target_mw'])} MW", row["origin"])

    def _ramp_rates(self, at: Row) -> Iterator[Node]:
        start = pl.col("valid_from")
        in_force = start.filter(start <= trading_day_of(at["period_start"])).max().fill_null(start.min())
        rows = self._rows(tables.RAMP_RATES, at["unit_id"]).filter(start == in_force)
        for row in rows.unique("from_mw", keep="last").sort("from_mw").iter_rows(named=True):
            rates = f"{number(row['up_mw_per_min'])} up, {number(row['down_mw_per_min'])} down"
            yield self._node(f"ramp rates from {number(row['from_mw'])} MW", rates, row["origin"])

    def _segments(self, at: Row) -> Iterator[Node]:
        rows, start = self._rows(tables.PHYSICAL_NOTIFICATIONS, at["unit_id"]), at["period_start"]
        rows = rows.filter(pl.col("from_time") < start + PERIOD, pl.col("to_time") > start)
        for row in rows.sort("from_time").iter_rows(named=True):
            name = f"FPN from {stamp(row['start_time'])} to {stamp(row['end_time'])}"
            yield self._node(name, f"{number(row['start_mw'])} to {number(row['end_mw'])} MW", row["origin"])
