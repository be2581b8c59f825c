"""A capacity figure as a tree: its declaration, with the values that the stage found."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cache

from pipeline.analysis import explain_zero
from pipeline.analysis.explain_balance import Balances
from pipeline.analysis.explain_cells import Cells
from pipeline.analysis.origins import DEFAULTED, DERIVED, MISSING
from pipeline.analysis.tree import Node
from pipeline.rules.capacity import charge
from pipeline.rules.formula import terms
from pipeline.rules.formula.conditions import Among, Compare, Condition, Known, Label, Unknown
from pipeline.rules.formula.named import Aggregate, Defaulted, Given, Held, Input, Line, Quantity, Running
from pipeline.rules.formula.terms import Constant, Empty, Level, Named

_OPPOSITE = {"=": "≠", "<": "≥", "≤": ">", ">": "≤", "≥": "<"}
_NEGATIVE_OPERAND = re.compile(r"([+−×/] ?)(-[0-9.]+)")
_MOST_TERMS = 12  # of a sum that is written out
_EMPTY = "empty"


class Trees:
    """A value that several formulas use is one Node, shared between them."""

    def __init__(self, cells: Cells, balances: Balances) -> None:
        self._cells, self._balances = cells, balances
        self.node = cache(self._node)

    def _node(self, named: Named, row: int) -> Node:
        """`row` is of the value's own level."""
        name, value = self._cells.name(named, row), self._cells.text(named, row)
        match named:
            case Quantity():
                return self._quantity(named, row, name, value)
            case Aggregate():
                return self._aggregate(named, row, name, value)
            case Input():
                return Node(name, value, origin=self._cells.origin(named, row) or MISSING)
            case Held():
                return Node(name, "", origin=MISSING, note=f"It needs {named.note}.")
            case Given() if named in (charge.A, charge.B):
                return self._balances.node(named, row)
        return Node(name, value, origin=DERIVED, note=getattr(named, "note", ""))

    def _quantity(self, quantity: Quantity, row: int, name: str, value: str) -> Node:
        cells, level = self._cells, quantity.level
        number = cells.lines(quantity)[row]
        if number is None:
            return Node(name, "", note="It does not exist for this CMU.")
        line, label = quantity.lines[number], quantity.version
        version = cells.values(label)[cells.row(level, row, label.level)] if label else ""
        clause, mark = line.clause or quantity.clause, line.mark or quantity.mark
        if line.source in ("supplied", "submitted") and isinstance(line.term, Input):
            origin = cells.origin(line.term, row) or MISSING
            if line.source == "supplied":
                return Node(name, value, origin=origin)
            return Node(name, value, "", "", clause, version, mark, origin, "It is taken as submitted.")
        if isinstance(quantity, Defaulted):
            taken = tuple(self._children(line.term.names(), level, row))
            return Node(name, value, line.term.text() if taken else "", origin=DEFAULTED, children=taken)

        tests = list(self._tests(quantity, number, row))
        remarks = [self._remark(test, line, level, row) for test in tests]
        reason = explain_zero.reason(cells, quantity, row) or line.why
        written = not isinstance(line.term, Constant | Empty)
        compared = (named for test in tests if isinstance(test, Compare) for named in test.names())
        names = [*line.term.names(), *compared]
        return Node(
            name,
            value,
            line.term.text() if written else "",
            self._filled(line.term, level, row) if written and not isinstance(line.term, Named) else "",
            clause,
            version,
            mark,
            DERIVED if quantity.supplied and value else "",
            " ".join(filter(None, [reason, *remarks])),
            tuple(self._children(names, level, row)),
        )

    def _tests(self, quantity: Quantity, number: int, row: int) -> Iterator[Condition]:
        """What chose this line: its conditions, and a failed comparison whose figures it does not show."""
        line = quantity.lines[number]
        for others, test, opposite in _passed_over(quantity, number):
            known = (self._value(named, quantity.level, row) for named in test.names())
            if all(known) and row in self._cells.holding(quantity.level, *others):
                yield opposite
        yield from _telling(quantity, line)

    def _remark(self, test: Condition, line: Line, level: Level, row: int) -> str:
        if isinstance(test, Compare) and test.sign != "=":
            return f"Here {test.text()} ({self._filled(test, level, row)})."
        return "" if line.why else f"Here {test.text()}."

    def _aggregate(self, total: Aggregate, row: int, name: str, value: str) -> Node:
        members = self._members(total, row)
        if not members:
            return Node(
                name, value, note=f"There is no such {'trade' if 'trade' in total.members.name else 'entry'}."
            )
        if isinstance(total.of, Constant):
            return Node(name, value, origin=DERIVED)
        children = (n for member in members for n in self._children(total.of.names(), total.members, member))
        filled = ""
        if 1 < len(members) <= _MOST_TERMS or not isinstance(total.of, Named):
            parts = [self._filled(total.of, total.members, member) for member in members]
            filled = f"max({', '.join(parts)})" if total.highest else _bracketed(" + ".join(parts))
        formula = ""
        if isinstance(total, Running) and not total.highest:
            only = f", where {total.only.text()}" if total.only else ""
            formula = f"Σ {total.of.text()} so far{only}"
        return Node(name, value, formula, filled, children=tuple(children))

    def _members(self, total: Aggregate, row: int) -> Sequence[int]:
        if not isinstance(total, Running):
            return self._cells.members(total).get(row, ())
        members = self._cells.members(total).get(self._cells.row(total.members, row, total.group), [])
        return members[: (bisect_left if total.highest else bisect_right)(members, row)]

    def _children(self, names: list[Named], level: Level, row: int) -> Iterator[Node]:
        for named in dict.fromkeys(names):
            own = self._cells.row(level, row, named.level)
            if isinstance(named, Label) or (isinstance(named, Held) and self._cells.values(named)[own]):
                continue
            node = self.node(named, own)
            # A sum of one term adds a level, and says nothing.
            alone = (
                isinstance(named, Aggregate) and len(node.children) == 1 and not node.formula + node.filled
            )
            yield node.children[0] if alone else node

    def _value(self, named: Named, level: Level, row: int) -> str:
        return self._cells.text(named, self._cells.row(level, row, named.level))

    def _filled(self, formula: terms.Node, level: Level, row: int) -> str:
        template, names = _template(formula)
        return _bracketed(template.format(*(self._value(named, level, row) or _EMPTY for named in names)))


def _bracketed(text: str) -> str:
    return _NEGATIVE_OPERAND.sub(r"\1(\2)", text) if "-" in text else text


@cache
def _template(formula: terms.Node) -> tuple[str, list[Named]]:
    names = formula.names()
    return formula.text(lambda named: f"{{{names.index(named)}}}"), names


@cache
def _telling(quantity: Quantity, line: Line) -> list[Condition]:
    """Its conditions, less those that the version or the formula already tells."""

    def told(test: Condition) -> bool:
        if isinstance(test, Among):
            return test.label is quantity.version
        return isinstance(test, Known) and not isinstance(test, Unknown)

    return [test for test in line.when if not told(test)]


@cache
def _passed_over(quantity: Quantity, number: int) -> list[tuple[tuple[Condition, ...], Compare, Compare]]:
    """An earlier line's other conditions, its one comparison, and the opposite of that."""
    line = quantity.lines[number]
    shown = {named for part in (line.term, *line.when) for named in part.names()}
    return [
        (
            tuple(other for other in earlier.when if other is not test),
            test,
            Compare(test.left, _OPPOSITE[test.sign], test.right),
        )
        for earlier in quantity.lines[:number]
        if not isinstance(line.term, Constant | Empty) or not line.why
        for test in earlier.when
        if isinstance(test, Compare) and any(not isinstance(n, Aggregate) for n in {*test.names()} - shown)
    ]
