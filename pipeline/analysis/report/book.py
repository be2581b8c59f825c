"""Explanations as the page holds them: the wording of each kind of line once, and its numbers as columns.

A month has some 100,000 lines, and only a few hundred shapes of line. So `explain` words one line of each
shape, on a stand-in for its cells that leaves a gap for every value and notes which rows would read alike.
The page's script fills the gaps when a line is opened. Nothing is calculated or worded a second time.
"""

from collections import defaultdict
from collections.abc import Callable
from copy import copy
from dataclasses import fields
from datetime import UTC, datetime
from functools import cache, partial
from operator import attrgetter
from typing import Any, NoReturn, cast

import numpy as np

from pipeline.analysis.explain import sums
from pipeline.analysis.explain.cells import Cells
from pipeline.analysis.explain.formula import Trees
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import MISSING
from pipeline.analysis.rows import Row
from pipeline.market.schema import FLAG
from pipeline.rules.formula.across import Across
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Input, Quantity
from pipeline.rules.formula.numbers import Array, Rows
from pipeline.rules.formula.terms import Condition, Named, Term

# The script knows these marks. They are Unicode's noncharacters, which are kept for such private use.
_GAP = "\ufdd0{}\ufdd1".format  # a column of the shape
_FIELD = "\ufdd2{} {}\ufdd1".format  # a field of another line
_LABEL = "\ufdd3{}\ufdd1".format  # whose and when, which the script omits for the amount that was asked about
_FIELDS = [field.name for field in fields(Node) if field.name != "children"]
_POINTING = "|".join(_FIELD(name, "#") for name in _FIELDS)
_texts = attrgetter(*_FIELDS)
# A line is shared by every tree that has it, so it is worded for no resource or period.
_NOBODY, _NEVER = "", datetime.min.replace(tzinfo=UTC)


class _Pointer(Node):
    """It stands for another line. Whatever is copied from it points to that line's field."""


class _Children(Node):
    """It stands for the children of the line that it names."""


def _pointer(line: str, value: str) -> Node:
    # The fields are set at once, since a frozen dataclass takes ten times as long to set them one by one.
    pointer, under = object.__new__(_Pointer), object.__new__(_Children)
    vars(under).update(name=line)
    texts = _POINTING.replace("#", line).split("|")
    vars(pointer).update(zip(_FIELDS, texts, strict=True), value=value, children=(under,), line=line)
    return pointer


class Book:
    """Lines are numbered from 1. `trees` takes the place of `Trees`, and `finish` words what it promised."""

    def __init__(self) -> None:
        self._shapes: list[tuple[Any, list[int], list[list[Any]], int]] = []
        self._literal: dict[object, int] = {}
        self._known: dict[int, tuple[Node, int]] = {}
        self._count = 0
        self._pages: dict[Cells, _Pages] = {}

    def trees(self, cells: Cells, resource: str, period: datetime, *, largest: bool) -> Trees:
        if cells not in self._pages:
            self._pages[cells] = _Pages(self, cells)
        return cast(Trees, self._pages[cells])

    def finish(self) -> None:
        while self._pages:
            self._pages.popitem()[1].finish()
        self._known.clear()

    def add(self, node: Node) -> int:
        """The number of a line that is already worded. Equal lines share one."""
        if id(node) not in self._known:
            shape = _shape(node, self.add)
            if not isinstance(shape, str) and shape not in self._literal:
                self._literal[shape] = self.reserve()
                self.put(shape, [self._literal[shape]], [])
            self._known[id(node)] = node, int(shape) if isinstance(shape, str) else self._literal[shape]
        return self._known[id(node)][1]

    def reserve(self) -> int:
        self._count += 1
        return self._count

    def put(self, shape: object, lines: list[int], columns: list[list[Any]], is_sum: bool = False) -> None:
        self._shapes.append((shape, lines, columns, int(is_sum)))

    @property
    def content(self) -> Row:
        return {"fields": _FIELDS, "shapes": self._shapes}


def _shape(node: Node, child: Callable[[Node], object]) -> Any:
    """A line's fields and then its children, or the number of the line that it merely points to."""
    if isinstance(node, _Children):
        return f"*{node.name}"
    if line := vars(node).get("line"):  # a copy with any change has no such field
        return line
    under = (_shape(n, child) if isinstance(n, _Pointer | _Children) else child(n) for n in node.children)
    return (*_texts(node), *under)


@cache
def _depth(named: Named) -> int:
    return 1 + max(map(_depth, named.rests_on), default=0)


class _Pages:
    """The lines of one workings: a number for each value and row that a tree has reached."""

    def __init__(self, book: Book, cells: Cells) -> None:
        self._book, self.cells = book, copy(cells)
        self._numbers: dict[Named, dict[int, int]] = defaultdict(dict)
        self._waiting: dict[Named, list[int]] = defaultdict(list)
        self.label = cache(lambda level, row: _LABEL(cells.label(level, row, _NOBODY, _NEVER)))
        self.node = cache(self._point)
        # A week opens each of its operating periods, and each of those opens its largest period.
        vars(self.cells).update(
            label=lambda level, row, *_: self.label(level, row), covers=lambda level, row, _: level.spans
        )

    def _point(self, named: Named, row: int) -> Node:
        return _pointer(str(self.number(named, row)), self.cells.text(named, named.level, row))

    def number(self, named: Named, row: int) -> int:
        numbers = self._numbers[named]
        if row not in numbers:
            numbers[row] = self._book.reserve()
            self._waiting[named].append(row)
        return numbers[row]

    def finish(self) -> None:
        """A value is worded after all that rest on it, so that its rows come at once."""
        while self._waiting:
            named = max(self._waiting, key=_depth)
            rows = np.array(self._waiting.pop(named))
            while rows.size:
                rows = rows[~self._word(named, rows)]

    def _word(self, named: Named, rows: Rows) -> Array:
        """Word the first of the rows and all that read alike, and say which those were."""
        stand_in = _StandIn(self, named.level, rows)
        is_sum = isinstance(named, Across) and not sums.is_folded(named)
        try:
            node = _one_line(cast(Cells, stand_in), cache(stand_in.pointer))(named, int(rows[0]))
        except _ParticularError:
            word = _one_line(self.cells, self.node)
            for row in rows[stand_in.alike].tolist():
                shape = _shape(word(named, row), self._book.add)
                self._book.put(shape, [self.number(named, row)], [], is_sum)
        else:

            def nested(child: Node) -> object:
                return _shape(child, nested)

            lines = [self.number(named, row) for row in rows[stand_in.alike].tolist()]
            self._book.put(nested(node), lines, stand_in.columns(), is_sum)
        return stand_in.alike


def _one_line(cells: Cells, pointer: Callable[[Named, int], Node]) -> Callable[[Named, int], Node]:
    """The function that words a line, with pointers in place of its children."""
    trees = Trees(cells, _NOBODY, _NEVER, largest=True)
    word = trees.node.__wrapped__
    vars(trees).update(node=pointer)
    return word


class _ParticularError(Exception):
    """The wording asked something that can only be answered row by row."""


class _StandIn:
    """It answers as `Cells` would for the first of some rows. Those with the same answers are `alike`."""

    is_decided, facts = Cells.is_decided, Cells.facts

    def __init__(self, pages: _Pages, level: Level, rows: Rows) -> None:
        self._pages, self._cells, self._workings = pages, pages.cells, pages.cells.workings
        self.alike = np.ones(len(rows), bool)
        self._rows: dict[tuple[Level, int], Rows] = {}
        self._gaps: dict[object, tuple[str, Rows, Callable[[Rows], list[Any]]]] = {}
        self._reach(level, rows)

    def __getattr__(self, name: str) -> NoReturn:
        raise _ParticularError

    def columns(self) -> list[list[Any]]:
        return [fill(rows[self.alike]) for _, rows, fill in self._gaps.values()]

    def _answer(self, answers: Array) -> Any:
        self.alike &= answers == answers[0]
        return answers[0]

    def _reach(self, level: Level, rows: Rows) -> int:
        """The first row's own row of a level stands for each of the others' own."""
        self._answer(rows < 0)
        self.alike &= self._rows.setdefault((level, int(rows[0])), rows) == rows
        return int(rows[0])

    def _gap(self, about: object, level: Level, row: int, fill: Callable[[Rows], list[Any]]) -> str:
        gap = _GAP(len(self._gaps)), self._rows[level, row], fill
        return self._gaps.setdefault((about, level, row), gap)[0]

    def _column(self, named: Named, row: int) -> tuple[Array, Array]:
        (values, _), known = self._workings.column(named)
        rows = self._rows[named.level, row]
        return values[rows], known[rows]

    def pointer(self, named: Named, row: int) -> Node:
        line = self._gap(("line", named), named.level, row, _each(partial(self._pages.number, named)))
        return _pointer(line, self.text(named, named.level, row))

    def row(self, level: Level, row: int, of: Level) -> int:
        rows = self._rows[level, row]
        return self._reach(of, rows if of is level or row < 0 else self._workings.links(level, of)[rows])

    def members(self, of: Across, row: int) -> list[int]:
        rows = self._rows[of.level, row]
        asked, members = of.sources(self._workings, np.where(self.alike, rows, row))
        members, counts = members[np.argsort(asked, kind="stable")], np.bincount(asked, minlength=len(rows))
        first = np.cumsum(counts) - counts
        return [
            self._reach(of.members, members[np.where(self.alike, first, 0) + at])
            for at in range(self._answer(counts))
        ]

    def text(self, term: Term, level: Level, row: int) -> str:
        if not isinstance(term, Named):
            raise _ParticularError
        own = self.row(level, row, term.level)
        values, known = self._column(term, own)
        if not self._answer(known):
            return ""
        if term.codes or term.kind is FLAG:
            self._answer(values)
            return self._cells.text(term, term.level, own)
        every = self._workings.column(term).numbers.values
        written = cache(lambda value: self._cells.number(value, term.scale))
        return self._gap(term, term.level, own, lambda rows: list(map(written, every[rows].tolist())))

    def is_zero(self, named: Named, row: int) -> bool:
        values, known = self._column(named, row)
        return bool(self._answer(known & (values == 0)))

    def line(self, quantity: Quantity, row: int) -> int:
        return int(self._answer(self._workings.lines(quantity)[self._rows[quantity.level, row]]))

    def holds(self, test: Condition, level: Level, row: int) -> bool:
        return bool(self._answer(self._workings.holds(level, test)[self._rows[level, row]]))

    def label(self, level: Level, row: int, *asked: object) -> str:
        return self._gap("label", level, row, _each(lambda own: self._pages.label(level, own)))

    def origin(self, cell: Input, row: int) -> str:
        def fill(rows: Rows) -> list[str]:
            return [each or MISSING for each in self._cells.origins(cell, rows)]

        return self._gap(("origin", cell), cell.level, row, fill)


def _each(write: Callable[[int], object]) -> Callable[[Rows], list[Any]]:
    return lambda rows: list(map(write, rows.tolist()))
