"""The leaves of a start's explanation: each input, with its file and line."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from operator import itemgetter

import polars as pl

from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import DEFAULTED, DERIVED, MISSING, Origins, located
from pipeline.analysis.rows import Row, by, money, number
from pipeline.analysis.starts.workings import openers
from pipeline.market import tables
from pipeline.market.periods import PERIOD, Window, stamp
from pipeline.rules.starts import clauses
from pipeline.rules.starts.scope import slot
from pipeline.rules.starts.working import Working
from pipeline.store.snapshot import Snapshot

# The periods that a start's row points to as evidence.
_EVIDENCE = ("period_start", "last_ran", "first_in_market", "first_metered", "first_unread", "ppop_end")


def declared(definition: clauses.Definition, value: str, **shown: str) -> Node:
    """A declaration as a node. With `shown`, its formula is also filled in."""
    filled = definition.formula.format_map(shown) if shown else ""
    return Node(definition.name, value, definition.text, filled, definition.clause, mark=definition.mark)


class StartInputs:
    """The inputs of some starts of one working, each table read once."""

    def __init__(self, snapshot: Snapshot, working: Working, starts: pl.DataFrame) -> None:
        window, unit_id = working.window, working.scope.unit_id()
        acceptances = (
            working.counting.join(starts, on="ppop", how="semi")
            .join(openers(working), on=["unit", "acceptance_time"], how="left")
            .with_columns(unit_id, early=clauses.EARLY)
            .sort("slot", "acceptance_time")
        )
        unmetered = working.periods.join(starts.filter(clauses.NOT_METERED.test), on="ppop", how="semi")
        named = pl.concat(
            [
                *(starts.select("unit", period_start=name) for name in _EVIDENCE),
                starts.select("unit", pl.col("period_start") - PERIOD),
                *(rows.select("unit", "period_start") for rows in (acceptances, unmetered)),
            ]
        )
        slots = named.filter(window.holds(pl.col("period_start"))).select(slot(window))
        periods = working.periods.join(slots, on="slot", how="semi").with_columns(unit_id)
        self.acceptances = by(acceptances, "ppop")
        self._periods = by(periods, "unit_id", "period_start")
        self._period_cells = Origins(snapshot, tables.UNIT_PERIODS, periods)
        self._acceptance_cells = Origins(snapshot, tables.ACCEPTANCES, acceptances)
        self._cost_cells = Origins(snapshot, tables.START_COSTS, starts)
        self._rate_cells = Origins(snapshot, tables.RAMP_RATES, starts.select("unit_id"))
        self._rates = by(working.scope.ramp_rates.with_columns(unit_id).sort("from_mw"), "unit_id")

        units = set(starts["unit_id"])
        instructions = working.instructions.with_columns(unit_id)
        self._times = dict(instructions.group_by("unit_id").agg("effective_time").iter_rows())
        syncs = working.scope.instructions.sync_rows.join(
            acceptances, left_on=["unit", "issue_time"], right_on=["unit", "acceptance_time"], how="semi"
        )
        times = pl.concat([instructions["effective_time"], syncs["effective_time"]]).unique().to_list()
        rows = located(snapshot, tables.INSTRUCTIONS, resources=units, periods=times)
        self._effective = by(rows, "unit_id", "effective_time")
        self._syncs = by(rows.filter(code="SYNC"), "unit_id", "issue_time")
        segments = located(snapshot, tables.PHYSICAL_NOTIFICATIONS, window, resources=units)
        self._segments = by(segments.sort("from_time"), "unit_id")

    def period(self, unit: str, time: datetime) -> Row | None:
        return self._periods.get((unit, time), [None])[0]

    def qd(self, unit: str, time: datetime, *, with_rates: bool = False) -> Node:
        row = self._periods[unit, time][0]
        node = self._determinant(clauses.QD, row)
        if node.origin != DERIVED:
            return node
        times = self._times[unit]
        shaping = times[max(bisect_right(times, time) - 1, 0) : bisect_left(times, time + PERIOD)]
        rows = [each for effective in shaping for each in self.instructions(unit, effective)]
        return replace(
            node, children=(*rows, *(self._ramp_rates(unit, row["trading_day"]) if with_rates else ()))
        )

    def qfpn(self, unit: str, time: datetime) -> Node:
        node = self._determinant(clauses.QFPN, self._periods[unit, time][0])
        if node.origin != DERIVED:
            return node
        segments = _overlapping(self._segments[unit], Window(time, time + PERIOD))
        return replace(node, children=tuple(map(_segment, segments)))

    def qm(self, unit: str, time: datetime) -> Node:
        origin = self._period_cells.of("qm", unit, time) or MISSING
        return Node(f"qm at {stamp(time)}", number(self._periods[unit, time][0]["qm"]), origin=origin)

    def start_costs(self, start: Row, column: str) -> Node:
        value = money(start[column]) if column.endswith("cost") else number(start[column])
        origin = self._cost_cells.of(column, start["unit_id"], start["valid_from"])
        return Node(column, value, origin=origin or MISSING)

    def instructions(self, unit: str, effective: datetime) -> list[Node]:
        return [_instruction(row) for row in self._effective.get((unit, effective), ())]

    def acceptance(self, row: Row) -> Node:
        unit, period, accepted = key = row["unit_id"], row["period_start"], row["acceptance_time"]
        name = f"{row['code'] or 'volume'} accepted at {stamp(accepted)}, in {stamp(period)}"
        children = (self._cod(row), *map(_instruction, self._syncs.get((unit, accepted), ())))
        if row["source"] == "supplied":
            origin = self._acceptance_cells.of("quantity", *key) or MISSING
            return Node(name, number(row["quantity"]), origin=origin, children=children)
        node = declared(clauses.VOLUME, number(row["quantity"]))
        return replace(node, name=name, origin=DERIVED, children=children)

    def _cod(self, row: Row) -> Node:
        key = row["unit_id"], row["period_start"]
        if own := self._acceptance_cells.of("cod", *key, row["acceptance_time"]):
            origin, note = own, "The acceptance's own."
        elif row["early"]:
            origin, note = DERIVED, "Accepted an hour or more before the period."
        elif of_period := self._period_cells.of("cod", *key):
            origin, note = of_period, "The period's."
        else:
            origin, note = DEFAULTED, "unit_periods.cod is empty."
        return replace(declared(clauses.COD, row["cod"]), origin=origin, note=note)

    def _determinant(self, definition: clauses.Definition, row: Row) -> Node:
        column, time = definition.name.lower(), row["period_start"]
        name, value = f"{definition.name} at {stamp(time)}", number(row[column])
        supplied = self._period_cells.of(column, row["unit_id"], time)
        if supplied or not value:
            return Node(name, value, origin=supplied or MISSING)
        return replace(declared(definition, value), name=name, origin=DERIVED)

    def _ramp_rates(self, unit: str, trading_day: date) -> Iterator[Node]:
        sets = {row["valid_from"] for row in self._rates[unit]}
        in_force = max((day for day in sets if day <= trading_day), default=min(sets))
        for row in self._rates[unit]:
            if row["valid_from"] == in_force:
                yield Node(
                    f"ramp rates from {number(row['from_mw'])} MW",
                    f"{number(row['up_mw_per_min'])} up, {number(row['down_mw_per_min'])} down",
                    origin=self._rate_cells.of("up_mw_per_min", unit, in_force, row["from_mw"]) or MISSING,
                )


def _overlapping(segments: Sequence[Row], window: Window) -> Sequence[Row]:
    first = bisect_right(segments, window.start, key=itemgetter("to_time"))
    return segments[first : bisect_left(segments, window.end, key=itemgetter("from_time"))]


def _segment(row: Row) -> Node:
    name = f"FPN from {stamp(row['start_time'])} to {stamp(row['end_time'])}"
    return Node(name, f"{number(row['start_mw'])} to {number(row['end_mw'])} MW", origin=row["origin"])


def _instruction(row: Row) -> Node:
    name = f"{row['code']} effective {stamp(row['effective_time'])}, issued {stamp(row['issue_time'])}"
    return Node(name, f"{number(row['target_mw'])} MW", origin=row["origin"])
