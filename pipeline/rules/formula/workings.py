"""Formulas evaluated on the rows of their levels. Each thing is worked out when first needed, and kept."""

from collections.abc import Callable
from copy import copy
from datetime import date
from threading import RLock
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
import polars as pl

from pipeline.rules.formula.across import Across
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Given, Quantity
from pipeline.rules.formula.numbers import Array, Flags, Numbers, Rows
from pipeline.rules.formula.terms import Condition, Named, Term
from pipeline.rules.scope import Scope

T = TypeVar("T")


class Rules(Protocol):
    def on(self, stage: str, day: date) -> str: ...

    def is_dated(self, stage: str, version: str) -> bool: ...


class _Column(NamedTuple):
    """A value's numbers. They end in an extra cell that is not known, to which a link of -1 leads."""

    numbers: Numbers
    known: Flags

    @classmethod
    def of(cls, values: Array, known: Flags) -> "_Column":
        padded = np.zeros(len(values) + 1, object if values.dtype == object else np.int64)
        np.copyto(padded[:-1], values, where=known)
        return cls(Numbers.of(padded), np.append(known, False))


class _Memory:
    """Threads take turns for each key, so that none does another's work again."""

    def __init__(self) -> None:
        self._values: dict[object, Any] = {}
        self._turns: dict[object, RLock] = {}

    def get(self, key: object, make: Callable[[], T]) -> T:
        if key not in self._values:
            with self._turns.setdefault(key, RLock()):
                if key not in self._values:
                    self._values[key] = make()
        return self._values[key]  # type: ignore[no-any-return]


class Workings:
    """Every intermediate value behind the figures of a scope, under some rule dates."""

    def __init__(self, scope: Scope, rules: Rules) -> None:
        self.scope, self.rules = scope, rules
        self._laid, self._worked = _Memory(), _Memory()

    def under(self, rules: Rules) -> Self:
        """Give workings on the same rows under other rule dates, on which no layout depends."""
        other = copy(self)
        other.rules, other._worked = rules, _Memory()
        return other

    def laid(self, layout: Callable[["Workings"], T]) -> T:
        """Call a function that does not depend on the rule dates, and keep its result."""
        return self._laid.get(layout, lambda: layout(self))

    def once(self, work: Callable[["Workings"], T]) -> T:
        """Call a function that may depend on the rule dates, and keep its result."""
        return self._worked.get(work, lambda: work(self))

    def frame(self, level: Level) -> pl.DataFrame:
        return self.laid(level.layout)

    def height(self, level: Level) -> int:
        return self.frame(level).height

    def links(self, level: Level, other: Level) -> Rows:
        """The row of the other level that each row leads to, or -1."""
        return self._laid.get((level, other), lambda: self._links(level, other))

    def _links(self, level: Level, other: Level) -> Rows:
        if level is other:
            return np.arange(self.height(level))
        if (step := level.step_to(other)) is None:
            raise TypeError(f"No link leads from a {level.name} to a {other.name}")
        if step is not other:
            onward: Rows = np.append(self.links(step, other), -1)[self.links(level, step)]
            return onward
        if link := level.links[other]:
            return link(self)
        return self.frame(level)[other.name].cast(pl.Int64).fill_null(-1).to_numpy()

    def values(self, named: Named, level: Level | None = None, rows: Rows | None = None) -> pl.Series:
        """Scaled integers or codes, in each row of its own level or of one that leads to it."""
        numbers, known = self.evaluate(named, level or named.level, rows)
        values = pl.Series(named.name, numbers.values.astype(np.int64, copy=False))
        if not known.all():
            values = values.set(pl.Series(~known), None)
        return pl.Series(named.name, named.codes).gather(values) if named.codes else values

    def evaluate(self, term: Term, level: Level, rows: Rows | None = None) -> tuple[Numbers, Flags]:
        """A term's exact values in some rows or all, and where they are known."""
        size = self.height(level) if rows is None else len(rows)
        if not size:  # so that what no row needs is never worked out
            return Numbers.of(np.zeros(0, np.int64)), np.zeros(0, bool)
        sheet = _Sheet(self, level, rows)
        values, bound = term.numbers(sheet)
        return Numbers(np.broadcast_to(values, size), bound), np.broadcast_to(term.known(sheet), size)

    def lines(self, quantity: Quantity) -> Array:
        """The number of the line that applies in each row, or -1 where none does."""
        return self._decided(quantity)[1]

    def where(self, level: Level, *conditions: Condition | None, rows: Rows | None = None) -> Rows:
        """The rows in which all the conditions hold."""
        holds = self.holds(level, *conditions)
        return np.flatnonzero(holds) if rows is None else rows[holds[rows]]

    def holds(self, level: Level, *conditions: Condition | None, among: Flags | None = None) -> Flags:
        holds = np.ones(self.height(level), bool) if among is None else among
        for condition in conditions:
            if condition is not None and holds.any():
                holds = holds & self._holds(level, condition)
        return holds

    def _holds(self, level: Level, condition: Condition) -> Flags:
        def test() -> Flags:
            own, *others = {named.level for named in condition.names}
            if others or own is level:
                return condition.holds(_Sheet(self, level, None))
            # A condition that speaks of one other level is tested there, on fewer rows.
            there = condition.holds(_Sheet(self, own, np.append(np.arange(self.height(own)), -1)))
            return there[self.links(level, own)]

        return self._worked.get((level, condition), test)

    def column(self, named: Named) -> _Column:
        return self._worked.get(named, lambda: self._work_out(named))

    def _work_out(self, named: Named) -> _Column:
        if isinstance(named, Quantity):
            return self._decided(named)[0]
        if isinstance(named, Across):
            return _Column.of(*named.work_out(self))
        assert isinstance(named, Given)
        source = named.source
        given = self.frame(named.level)[source] if isinstance(source, str) else source(self)
        if isinstance(given, np.ndarray):  # flags: 1, or empty
            return _Column.of(given, given != 0)
        if named.codes:
            given = given.cast(pl.Enum(named.codes)).to_physical()
        return _Column.of(given.cast(pl.Int64).fill_null(0).to_numpy(), given.is_not_null().to_numpy())

    def _decided(self, quantity: Quantity) -> tuple[_Column, Array]:
        return self._worked.get((quantity,), lambda: self._decide(quantity))

    def _decide(self, quantity: Quantity) -> tuple[_Column, Array]:
        level, size = quantity.level, self.height(quantity.level)
        values, known = np.zeros(size + 1, np.int64), np.zeros(size + 1, bool)
        lines, undecided = np.full(size, -1, np.int8), self.holds(level, quantity.only)
        # An absurd value is left empty, since no result could store it.
        limit = 10 ** (quantity.kind.digits + quantity.scale if quantity.kind.digits else 18)
        for number, line in enumerate(quantity.lines):
            applies = self.holds(level, *line.when, among=undecided)
            if not applies.any():
                continue
            rows = None if applies.all() else np.flatnonzero(applies)
            sheet, at = _Sheet(self, level, rows), slice(size) if rows is None else rows
            fits = line.term.known(sheet)
            if fits.any():
                numbers, bound = line.term.rounded(sheet, quantity.scale)
                fits = fits & (abs(numbers) < limit) if bound >= limit else fits
                values[at], known[at] = numbers if fits.all() else np.where(fits, numbers, 0), fits
            lines[at], undecided = number, undecided & ~applies
        return _Column(Numbers.of(values), known), lines


class _Sheet:
    def __init__(self, workings: Workings, level: Level, rows: Rows | None) -> None:
        self._workings, self._level = workings, level
        self._at: dict[Level, Rows | slice] = {level: slice(-1) if rows is None else rows}
        self._rows = slice(None) if rows is None else rows

    def numbers(self, named: Named) -> Numbers:
        values, bound = self._workings.column(named).numbers
        return Numbers(values[self._cells(named.level)], bound)

    def known(self, named: Named) -> Flags:
        return self._workings.column(named).known[self._cells(named.level)]

    def _cells(self, level: Level) -> Rows | slice:
        if level not in self._at:
            self._at[level] = self._workings.links(self._level, level)[self._rows]
        return self._at[level]
