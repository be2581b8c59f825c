"""A capacity figure as a tree: its declaration, with the values that the stage found."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cache

from pipeline.analysis.explain import zero
from pipeline.analysis.explain.balance import Balances
from pipeline.analysis.explain.cells import Cells
from pipeline.analysis.explain.line import Template, Test, bracketed, template, wording
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import DEFAULTED, DERIVED, MISSING
from pipeline.rules.capacity import charge, levels
from pipeline.rules.formula.named import Aggregate, Defaulted, Given, Held, Input, Quantity, Running
from pipeline.rules.formula.terms import Constant, Level, Named

_MOST_TERMS = 12  # of a sum that is written out
_TRADES = (levels.TRADE, levels.WITHIN_DAY_TRADE)


class Trees:
    """A value that several formulas use is one Node, shared between them."""

    def __init__(self, cells: Cells, balances: Balances) -> None:
        self._cells, self._balances = cells, balances
        self.node = cache(self._node)

    def _node(self, named: Named, row: int) -> Node:
        """`row` is of the value's own level."""
        name, value = self._cells.name(named, row), self._cells.texts(named)[row]
        match named:
            case Quantity():
                return self._quantity(named, row, name, value)
            case Aggregate():
                return self._aggregate(named, row, name, value)
            case Input():
                return Node(name, value, origin=self._cells.origin(named, row) or MISSING)
            case Held():
                return Node(name, value, origin=DERIVED if value else MISSING, note=f"It needs {named.note}.")
            case Given() if named in (charge.A, charge.B):
                return self._balances.node(named, row)
            case Given():
                return Node(name, value, origin=DERIVED, note=named.note)
        raise TypeError(f"{name} is no figure, and cannot be explained")

    def _quantity(self, quantity: Quantity, row: int, name: str, value: str) -> Node:
        cells, level = self._cells, quantity.level
        number = cells.lines(quantity)[row]
        if number is None:
            return Node(name, "", note="This CMU has none.")
        line, words, label = quantity.lines[number], wording(quantity, number), quantity.version
        version = cells.values(label)[cells.row(level, row, label.level)] if label else ""
        clause, mark = line.clause or quantity.clause, str(line.mark or quantity.mark)
        if line.source in ("supplied", "submitted") and isinstance(line.term, Input):
            origin = cells.origin(line.term, row) or MISSING
            if line.source == "supplied":
                return Node(name, value, origin=origin)
            return Node(name, value, "", "", clause, version, mark, origin, "It is taken as submitted.")
        if isinstance(quantity, Defaulted):
            taken = tuple(self._children(words.term.names, level, row))
            return Node(name, value, words.formula, origin=DEFAULTED, children=taken)

        tests = [test for test in words.tests if self._counts(test, level, row)]
        compared = [named for test in tests if test.comparison for named in test.comparison.names]
        children = tuple(self._children([*words.term.names, *compared], level, row))
        reason, filled = zero.reason(cells, quantity, row) or line.why, ""
        if isinstance(line.term, Aggregate) and not compared:  # the sum is all there is to it
            total = self.node(line.term, row)
            reason, filled, children = reason or total.note, total.filled, total.children
        elif words.formula and not isinstance(line.term, Named):
            filled = self._filled(words.term, level, row)
        said = " and ".join(self._said(test, level, row) for test in tests if test.said)
        note = f"{reason} Here {said}.".lstrip() if said else reason
        origin = DERIVED if quantity.supplied and value else ""
        return Node(name, value, words.formula, filled, clause, version, mark, origin, note, children)

    def _counts(self, test: Test, level: Level, row: int) -> bool:
        if test.provided is None or test.comparison is None:
            return True
        decided = all(self._values(test.comparison, level, row))
        return decided and row in self._cells.holding(level, *test.provided)

    def _said(self, test: Test, level: Level, row: int) -> str:
        if test.comparison and test.with_figures:
            return f"{test.said} ({self._filled(test.comparison, level, row)})"
        return test.said

    def _aggregate(self, total: Aggregate, row: int, name: str, value: str) -> Node:
        members, term = self._members(total, row), template(total.of)
        if not members:
            return Node(
                name, value, note=f"There is no such {'trade' if total.members in _TRADES else 'row'}."
            )
        if isinstance(total.of, Constant):
            return Node(name, value, origin=DERIVED)
        children = (node for member in members for node in self._children(term.names, total.members, member))
        formula = filled = ""
        if 1 < len(members) <= _MOST_TERMS or (len(members) == 1 and not isinstance(total.of, Named)):
            parts = [self._filled(term, total.members, member) for member in members]
            filled = f"max({', '.join(parts)})" if total.highest else bracketed(" + ".join(parts))
        if isinstance(total, Running) and not total.highest:
            formula = f"Σ {term.text} so far" + (f", where {total.only.text()}" if total.only else "")
        return Node(name, value, formula, filled, children=tuple(children))

    def _members(self, total: Aggregate, row: int) -> Sequence[int]:
        if not isinstance(total, Running):
            return self._cells.members(total).get(row, ())
        members = self._cells.members(total).get(self._cells.row(total.members, row, total.group), [])
        return members[: (bisect_left if total.highest else bisect_right)(members, row)]

    def _children(self, names: list[Named], level: Level, row: int) -> Iterator[Node]:
        for named in dict.fromkeys(names):
            node = self.node(named, self._cells.row(level, row, named.level))
            # A sum of one term adds a level, and says nothing.
            alone = (
                len(node.children) == 1 and not node.formula + node.filled and isinstance(named, Aggregate)
            )
            yield node.children[0] if alone else node

    def _values(self, formula: Template, level: Level, row: int) -> list[str]:
        cells = self._cells
        return [cells.texts(named)[cells.row(level, row, named.level)] for named in formula.names]

    def _filled(self, formula: Template, level: Level, row: int) -> str:
        return formula.filled(self._values(formula, level, row))
