"""What a formula refers to: inputs, the quantities that the rules define, and sums over narrower rows."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from pipeline.market.schema import COUNT, Kind, Table
from pipeline.rules.formula.conditions import Condition, Known, Label
from pipeline.rules.formula.terms import Level, Named, Term, term
from pipeline.rules.versions import Mark

# Room for the terms of a sum.
_CARRY = 4


class Given(Named):
    """A column that comes with its level's frame, with a note on what it is."""

    def __init__(self, level: Level, name: str, column: str, note: str, kind: Kind = COUNT) -> None:
        self.level, self.name, self.column, self.note = level, name, column, note
        self.scale, self.digits = kind.scale or 0, kind.digits or 5


class Held(Given):
    """1 where an input table has the rows that the note describes, and otherwise empty."""

    def __init__(self, level: Level, table: Table, column: str, note: str) -> None:
        super().__init__(level, table.name, column, note)
        self.table = table


class Input(Named):
    """A cell of an input table. The level's frame also has that table's key.

    A value that is not `valid` counts as missing, so that it cannot reach a later day through a balance.
    """

    def __init__(
        self, level: Level, table: Table, field: str, valid: Callable[[pl.Expr], pl.Expr] | None = None
    ) -> None:
        self.level, self.table, self.field, self._valid = level, table, field, valid
        self.name, self.column = field, f"{table.name}.{field}"
        self.kind = table[field].kind
        self.scale, self.digits = self.kind.scale or 0, self.kind.digits

    def expr(self) -> pl.Expr:
        cell = pl.col(self.column)
        return pl.when(self._valid(cell)).then(cell) if self._valid else cell


@dataclass(frozen=True, eq=False)
class Line:
    """One case of a quantity. The first line whose conditions all hold gives the value."""

    term: Term
    when: tuple[Condition, ...] = ()
    why: str = ""  # for the reader of an explanation
    mark: Mark | None = None  # where it is not the quantity's
    clause: str = ""  # likewise
    source: str = ""


def line(
    value: Term | int,
    *when: Condition,
    why: str = "",
    mark: Mark | None = None,
    clause: str = "",
    source: str = "",
) -> Line:
    return Line(term(value), when, why, mark, clause, source)


class Quantity(Named):
    """A value that the rules define. It is rounded once, to its kind's scale."""

    def __init__(
        self,
        level: Level,
        name: str,
        kind: Kind,
        mark: Mark,
        *lines: Line,
        clause: str = "",
        supplied: Input | None = None,
        only: Condition | None = None,
        version: Label | None = None,
    ) -> None:
        self.level, self.name, self.column, self.kind = level, name, f"{level.name}:{name}", kind
        self.scale, self.digits = kind.scale or 0, kind.digits
        self.mark, self.clause, self.supplied, self.only, self.version = mark, clause, supplied, only, version
        self.lines = (line(supplied, Known(supplied), source="supplied"), *lines) if supplied else lines


class Defaulted(Quantity):
    """An input, or what the rules take in its place."""

    def __init__(self, supplied: Input, default: Term | int, name: str = "") -> None:
        taken = line(default, source="default")
        name = name or supplied.name
        super().__init__(supplied.level, name, supplied.kind, Mark.INFERRED, taken, supplied=supplied)


class Aggregate(Named):
    """The sum, or with `highest` the maximum, of a term over the `members` of a row of `group`."""

    def __init__(
        self,
        group: Level,
        members: Level,
        of: Term | int,
        name: str = "",
        *,
        only: Condition | None = None,
        highest: bool = False,
    ) -> None:
        self.group, self.members, self.of, self.only, self.highest = group, members, term(of), only, highest
        self.name = name or f"Σ{members.index} {self.of.text()}"
        self.level = members if isinstance(self, Running) else group
        self.column = f"{self.level.name}:{self.name}"
        self.scale, self.digits = self.of.scale, self.of.digits + (0 if highest else _CARRY)


class Total(Aggregate):
    """Over all the members. With none, a sum is 0 and a maximum is empty."""


class Running(Aggregate):
    """For each member: a sum up to and with it, or a maximum over those before it."""
