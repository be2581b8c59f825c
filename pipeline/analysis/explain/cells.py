"""The workings, read one cell at a time: values, links between rows, and where an input came from."""

from datetime import datetime
from functools import cache
from string import Formatter
from typing import Any

import numpy as np
import polars as pl

from pipeline.analysis.explain.evidence import Evidence
from pipeline.analysis.explain.line import opposite
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import Origins
from pipeline.market import exact
from pipeline.market.periods import PERIOD, stamp
from pipeline.market.schema import FLAG, Table
from pipeline.rules.formula.across import Across, Runs
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Choice, Given, Input, Quantity
from pipeline.rules.formula.numbers import Array, Flags, Rows
from pipeline.rules.formula.terms import Condition, Joined, Named, Term, Unknown
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.timelines import ACCEPTANCE
from pipeline.store.snapshot import Snapshot


def _key_columns(table: Table) -> dict[str, str]:
    """The column of a level's frame that has each part of a table's key."""
    return {name: f"{table.name}.{name}" if name == "valid_from" else name for name in table.key}


class Cells:
    def __init__(self, snapshot: Snapshot, workings: Workings) -> None:
        self._snapshot, self.workings = snapshot, workings
        self._evidence = Evidence(snapshot, workings)
        self._origins = cache(self._origins_of)
        self._holds, self._series = cache(workings.holds), cache(self._series_of)
        self._tags = cache(self._tags_of)

    def row(self, level: Level, row: int, of: Level) -> int:
        """The row of another level that this one leads to, or -1."""
        return row if of is level or row < 0 else int(self.workings.links(level, of)[row])

    def cell(self, level: Level, row: int, column: str) -> Any:
        """A cell of the level's frame, or None where it has no such column."""
        series = self._series(level, column)
        return None if series is None or row < 0 else series[row]

    def text(self, term: Term, level: Level, row: int) -> str:
        """A term's value at full scale. The text is empty where the value is missing."""
        if isinstance(term, Named):
            (values, _), known = self.workings.column(term)
            at = self.row(level, row, term.level)
        else:
            (values, known), at = self.sizes(term, level, [row]), 0
        if not known[at]:
            return ""
        if isinstance(term, Named) and term.codes:
            return term.codes[int(values[at])]
        text = self.number(values[at], term.scale)
        return text.rstrip("0").removesuffix(".") if isinstance(term, Named) and term.kind is FLAG else text

    @staticmethod
    def number(scaled: Any, scale: int) -> str:
        """A fraction that no decimal can hold is cut short, and says so."""
        return f"{exact.as_decimal(int(scaled), scale):f}" + ("" if scaled == int(scaled) else "…")

    def sizes(self, term: Term, level: Level, rows: list[int]) -> tuple[Array, Flags]:
        numbers, known = self.workings.evaluate(term, level, np.array(rows))
        return numbers.values, known

    def is_zero(self, named: Named, row: int) -> bool:
        (values, _), known = self.workings.column(named)
        return bool(known[row] and values[row] == 0)

    def line(self, quantity: Quantity, row: int) -> int:
        return int(self.workings.lines(quantity)[row])

    def is_decided(self, choice: Choice, level: Level, row: int) -> bool:
        """Whether there is more to a code than that the layout gave it."""
        line = choice.lines[self.line(choice, self.row(level, row, choice.level))]
        return isinstance(line.term, Input) or not isinstance(line.term, Given)

    def holds(self, test: Condition, level: Level, row: int) -> bool:
        return bool(self._holds(level, test)[row])

    def facts(self, test: Condition, level: Level, row: int) -> list[Condition]:
        """The simplest tests that hold in a row, and show why this one does or does not."""
        holds = self.holds(test, level, row)
        if isinstance(test, Joined):
            alike = [each for each in test.tests if self.holds(each, level, row) == holds]
            needed = alike if holds == (test.word == "and") else alike[:1]
            return [fact for each in needed for fact in self.facts(each, level, row)]
        if holds or self.holds(opposite(test), level, row):
            return [test if holds else opposite(test)]
        return [Unknown(*(named for named in test.names if not self.text(named, level, row)))]

    def after(self, runs: Runs, row: int) -> int:
        """The member that follows a run's last, or -1 where its group has no more."""
        first = self.row(runs, row, runs.members)
        span = self.cell(runs, row, f"{runs.name}_end") - self.cell(runs, row, "first_period")
        after, groups = first + span // PERIOD, self.workings.links(runs.members, runs.group)
        return int(after) if after < len(groups) and groups[after] == groups[first] else -1

    def members(self, of: Across, row: int) -> list[int]:
        members: list[int] = of.sources(self.workings, np.array([row]))[1].tolist()
        return members

    def covers(self, level: Level, row: int, period: datetime) -> bool:
        first, last = ("first_period", "last_period") if level.spans else ("period_start",) * 2
        return bool(self.cell(level, row, first) <= period <= self.cell(level, row, last))

    def label(self, level: Level, row: int, resource: str, period: datetime) -> str:
        """What tells a row apart from the resource and period that are being explained."""
        unit, time, own = self._tags(level, row)
        whose = f" of {unit}" if unit not in (None, resource) else ""
        return whose + (f" at {stamp(time)}" if time not in (None, period) else "") + own

    def _tags_of(self, level: Level, row: int) -> tuple[str | None, datetime | None, str]:
        """A row's unit and period, unless its own label says them, and that label."""
        if row < 0:
            return None, None, ""
        fields = {name: self.cell(level, row, name) for _, name, *_ in Formatter().parse(level.label) if name}
        written = {name: stamp(v) if isinstance(v, datetime) else v or "" for name, v in fields.items()}
        own = level.label.format_map(written).rstrip()
        if level is ACCEPTANCE and (code := self._evidence.openers[row]):
            own = f" of the {code}{own.removeprefix(',')}"
        unit = None if "unit_id" in fields else self.cell(level, row, "unit_id")
        timed = not level.spans or (isinstance(level, Runs) and not own)
        return unit, self.cell(level, row, "period_start") if timed else None, own

    def origin(self, cell: Input, row: int) -> str | None:
        key = (self.cell(cell.level, row, column) for column in _key_columns(cell.table).values())
        return self._origins(cell.level, cell.table).of(cell.field, *key)

    def origins(self, cell: Input, rows: Rows) -> list[str | None]:
        """The origins of an input in many rows at once."""
        keys = self.workings.frame(cell.level).select(**_key_columns(cell.table))[rows]
        return self._origins(cell.level, cell.table).of_each(cell.field, keys)

    def behind(self, given: Given, row: int) -> tuple[Node, ...]:
        return tuple(self._evidence.behind(given, lambda column: self.cell(given.level, row, column)))

    def _series_of(self, level: Level, column: str) -> pl.Series | None:
        series: pl.Series | None = self.workings.frame(level).get_column(column, default=None)
        return series

    def _origins_of(self, level: Level, table: Table) -> Origins:
        return Origins(self._snapshot, table, self.workings.frame(level).drop("valid_from", strict=False))
