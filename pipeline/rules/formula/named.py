"""What a formula refers to: inputs, what the layout gives, and the quantities that the rules define."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING

import polars as pl

from pipeline.market.schema import COUNT, TEXT, Kind, Table
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.numbers import Array
from pipeline.rules.formula.terms import Condition, Constant, Empty, Known, Named, Term, Unknown, term

if TYPE_CHECKING:
    from pipeline.rules.formula.workings import Workings

# A column of the level's frame, or a function that works one out.
Source = str | Callable[["Workings"], pl.Series | Array]


class Mark(StrEnum):
    """How sure we are of a rule."""

    PUBLISHED = "published"  # stated in a market document or notice
    INFERRED = "inferred"  # follows from those documents, which do not state it
    RECONSTRUCTED = "reconstructed"  # our reading, made without the Code's text
    ESTIMATED = "estimated"  # stands in for a calculation that needs finer data than we have


class Given(Named):
    """A value that no formula defines. `behind` are the input tables that it is made from."""

    def __init__(
        self,
        level: Level,
        name: str,
        source: Source,
        note: str = "",
        kind: Kind = COUNT,
        *,
        codes: tuple[str, ...] = (),
        behind: Iterable[Table] = (),
    ) -> None:
        super().__init__(level, name, TEXT if codes else kind, note, codes)
        self.source, self.behind = source, tuple(behind)


class Held(Given):
    """A flag that is 1 where an input table has the rows that the note describes, and otherwise empty."""

    def __init__(self, level: Level, table: Table, source: Source, note: str) -> None:
        super().__init__(level, table.name, source, note)
        self.table = table


class Input(Given):
    """A cell of an input table.

    A value that is not `valid` counts as missing, so that it cannot reach a later day through a balance.
    """

    def __init__(
        self, level: Level, table: Table, field: str, valid: Callable[[pl.Expr], pl.Expr] | None = None
    ) -> None:
        column = table[field]
        self.table, self.field, self.column = table, field, f"{table.name}.{field}"

        def checked(workings: "Workings") -> pl.Series:
            cell = pl.col(self.column)
            return (
                workings.frame(level).select(pl.when(valid(cell) if valid else True).then(cell)).to_series()
            )

        source: Source = checked if valid else self.column
        super().__init__(level, field, source, column.note, column.kind, codes=column.choices)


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
    value: Term | int | str,
    *when: Condition,
    why: str = "",
    mark: Mark | None = None,
    clause: str = "",
    source: str = "",
) -> Line:
    """Declare one case of a quantity. A value given as text is one of a Choice's codes."""
    return Line(
        Constant("0", value) if isinstance(value, str) else term(value), when, why, mark, clause, source
    )


def needs(*wanted: Named, why: str = "") -> Line:
    """A line that leaves the quantity empty unless all of those are known."""
    return line(Empty(*wanted), Unknown(*wanted), why=why)


class Quantity(Named):
    """A value that the rules define. It is rounded once, to its kind's scale."""

    def __init__(
        self,
        level: Level,
        name: str,
        kind: Kind,
        mark: Mark,
        *lines: Line,
        note: str = "",
        clause: str = "",
        supplied: Input | None = None,
        only: Condition | None = None,
        version: Named | None = None,
        if_zero: str = "",
    ) -> None:
        super().__init__(level, name, kind, note)
        self.mark, self.clause, self.supplied, self.only, self.version = mark, clause, supplied, only, version
        self.if_zero = if_zero  # what it means where its formula comes to 0, though none of its factors is
        own = () if supplied is None else (line(supplied, Known(supplied), source="supplied"),)
        self.lines = (*own, *lines)

    @property
    def rests_on(self) -> list[Named]:
        nodes = [node for each in self.lines for node in (*each.when, each.term)]
        nodes += [] if self.only is None else [self.only]
        return list(dict.fromkeys(named for node in nodes for named in node.names))


class Choice(Quantity):
    """A quantity whose value is a code, such as a start's warmth."""

    def __init__(
        self,
        level: Level,
        name: str,
        codes: tuple[str, ...],
        mark: Mark,
        *lines: Line,
        note: str = "",
        clause: str = "",
        supplied: Input | None = None,
        version: Named | None = None,
    ) -> None:
        numbered = (
            replace(each, term=Constant(str(codes.index(each.term.name)), each.term.name))
            if isinstance(each.term, Constant)
            else each
            for each in lines
        )
        super().__init__(
            level, name, TEXT, mark, *numbered, note=note, clause=clause, supplied=supplied, version=version
        )
        self.codes = codes


class Defaulted(Quantity):
    """An input, or what the rules take in its place."""

    def __init__(self, supplied: Input, default: Term | int, name: str = "") -> None:
        taken = line(default, source="default")
        name = name or supplied.name
        super().__init__(supplied.level, name, supplied.kind, Mark.INFERRED, taken, supplied=supplied)


def source_of(quantity: Quantity, note: str) -> Given:
    """The `source` of the line that applies in each row."""
    sources = pl.Series([*(each.source or None for each in quantity.lines), None], dtype=pl.String)
    codes = tuple(sources.drop_nulls().unique(maintain_order=True))
    return Given(quantity.level, "source", lambda w: sources.gather(w.lines(quantity)), note, codes=codes)


def beneath(*roots: Named) -> list[Named]:
    """The roots and all that they rest on, each after what it is made from."""
    found: dict[Named, None] = {}

    def visit(named: Named) -> None:
        if named not in found:
            for each in named.rests_on:
                visit(each)
            found[named] = None

    for root in roots:
        visit(root)
    return list(found)
