"""A figure as a tree: its declaration, with the values that the stage found."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np

from pipeline.analysis.explain.cells import Cells
from pipeline.analysis.explain.line import bracketed, is_evident, is_plain, passed_over, template
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import DEFAULTED, DERIVED, MISSING
from pipeline.rules.formula.across import Across, Previous, Running, Total
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Choice, Defaulted, Given, Held, Input, Quantity
from pipeline.rules.formula.terms import Among, Compare, Condition, Constant, Known, Named, Product, Sum, Term

_MOST_TERMS = 12  # of a sum that is written out, or listed


class Trees:
    """The trees of one resource and period. A value that several formulas use is one Node, which they share.

    A sum over many periods is folded: it opens only that period or, with `largest`, else its largest term.
    """

    def __init__(self, cells: Cells, resource: str, period: datetime, *, largest: bool) -> None:
        self._cells, self._resource, self._period, self._largest = cells, resource, period, largest
        self.node = cache(self._node)

    def _node(self, named: Named, row: int) -> Node:
        """`row` is of the value's own level."""
        cells = self._cells
        name, value = named.name + self._label(named.level, row), cells.text(named, named.level, row)
        match named:
            case _ if row < 0:
                return Node(name, "", origin=MISSING)
            case Quantity():
                return self._quantity(named, row, name, value)
            case Across():
                return self._across(named, row, name, value)
            case Input():
                return Node(name, value, origin=cells.origin(named, row) or MISSING)
            case Held():
                return Node(name, value, origin=DERIVED if value else MISSING, note=f"It needs {named.note}.")
        assert isinstance(named, Given)
        return Node(
            name, value, origin=DERIVED, note=named.note, children=cells.behind(named, row) if value else ()
        )

    def _label(self, level: Level, row: int) -> str:
        return self._cells.label(level, row, self._resource, self._period)

    def _quantity(self, quantity: Quantity, row: int, name: str, value: str, *, deep: bool = True) -> Node:
        cells, level, number = self._cells, quantity.level, self._cells.line(quantity, row)
        if number < 0:
            return Node(name, "", note="There is none here.")
        line, term = quantity.lines[number], template(quantity.lines[number].term)
        version = "" if quantity.version is None else cells.text(quantity.version, level, row)
        clause, mark = line.clause or quantity.clause, str(line.mark or quantity.mark)
        formula = "" if is_plain(quantity, number) else term.text
        if line.source in ("supplied", "submitted") and isinstance(line.term, Input):
            origin = cells.origin(line.term, row) or MISSING
            if line.source == "supplied":
                return Node(name, value, origin=origin)
            return Node(name, value, "", "", clause, version, mark, origin, "It is taken as submitted.")
        if isinstance(quantity, Defaulted):
            return Node(
                name, value, formula, origin=DEFAULTED, children=self._children(term.names, level, row)
            )
        filled = self._filled(line.term, level, row) if formula and not isinstance(line.term, Named) else ""
        if not deep:
            return Node(name, value, formula, filled)

        tests = [*self._failed(quantity, number, row), *(t for t in line.when if not is_evident(t, quantity))]
        tested = [named for test in tests for named in self._evidence(test, level, row)]
        children = self._children([*term.names, *tested], level, row)
        reason = self._why_zero(quantity, row) or line.why
        if isinstance(line.term, Total) and not tested:  # the sum is all there is to it
            total = self.node(line.term, cells.row(level, row, line.term.level))
            reason, filled, children = reason or total.note, total.filled, total.children
        said = " and ".join(filter(None, (self._said(test, level, row, bool(line.why)) for test in tests)))
        note = f"{reason} Here {said}.".lstrip() if said else reason
        origin = (
            DEFAULTED
            if line.source == "default"
            else DERIVED
            if value and quantity.supplied is not None
            else ""
        )
        return Node(name, value, formula, filled, clause, version, mark, origin, note, children)

    def _failed(self, quantity: Quantity, number: int, row: int) -> Iterator[Condition]:
        """For each earlier line that failed on a test worth showing, what holds in its place."""
        for tests in passed_over(quantity, number):
            failed = [
                opposite for test, opposite in tests if not self._cells.holds(test, quantity.level, row)
            ]
            opposite = failed[0] if failed[1:] == [] or isinstance(quantity, Choice) else None
            if opposite is not None and self._cells.holds(opposite, quantity.level, row):
                yield opposite

    def _evidence(self, test: Condition, level: Level, row: int) -> list[Named]:
        if isinstance(test, Among):  # a code is evidence where it was itself decided
            return (
                [test.label]
                if isinstance(test.label, Choice) and self._cells.is_decided(test.label, level, row)
                else []
            )
        return [] if isinstance(test, Known) else test.names

    def _said(self, test: Condition, level: Level, row: int, worded: bool) -> str:
        if isinstance(test, Compare) and test.sign != "=":
            return f"{test.text()} ({self._filled(test, level, row)})"
        return (
            "" if worded else f"({test.text()})" if test.parts[1:] and " or " in test.text() else test.text()
        )

    def _why_zero(self, quantity: Quantity, row: int) -> str:
        """Follows a zero down through the factors to where it arose. Empty where there is nothing to say."""
        number = self._cells.line(quantity, row)
        if quantity.codes or number < 0 or not self._cells.is_zero(quantity, row):
            return ""
        line = quantity.lines[number]
        if isinstance(line.term, Constant):
            return line.why
        if isinstance(line.term, Input):
            return f"{quantity.name} was {line.source or 'supplied'} as 0."
        if isinstance(line.term, Sum) and quantity.if_zero and isinstance(last := line.term.right, Quantity):
            return f"{quantity.if_zero} {self._why_zero(last, row)}"
        factors = line.term.factors if isinstance(line.term, Product) else (line.term,)
        own = (f for f in factors if isinstance(f, Quantity) and f.if_zero and f.level is quantity.level)
        return next(filter(None, (self._why_zero(each, row) for each in own)), quantity.if_zero)

    def _across(self, named: Across, row: int, name: str, value: str) -> Node:
        members, level = self._cells.members(named, row), named.members
        if not members:
            return Node(name, value, note=f"There is no such {'trade' if 'trade' in level.name else 'row'}.")
        if isinstance(named.of, Constant):  # a count: the first row that it counted shows what counts
            shown = [] if named.only is None else [n for n in named.only.names if not n.codes]
            return Node(name, value, origin=DERIVED, children=self._children(shown, level, members[0]))
        if isinstance(named, Previous):
            return Node(name, value, children=self._children(named.of.names, level, members[0]))
        if named.group.spans:
            return Node(name, value, children=tuple(self._folded(named, members)))
        formula, filled, highest = "", "", isinstance(named, Total | Running) and named.highest
        if 1 < len(members) <= _MOST_TERMS or (len(members) == 1 and not isinstance(named.of, Named)):
            parts = [self._filled(named.of, level, member) for member in members]
            filled = f"max({', '.join(parts)})" if highest else bracketed(" + ".join(parts))
        if isinstance(named, Running) and not highest:
            formula = f"Σ {named.of.text()} so far" + (
                "" if named.only is None else f", where {named.only.text()}"
            )
        children = (node for member in members for node in self._children(named.of.names, level, member))
        return Node(
            name, value, formula, filled, children=tuple({id(node): node for node in children}.values())
        )

    def _folded(self, total: Across, members: list[int]) -> Iterator[Node]:
        cells, level = self._cells, total.members
        sizes, known = cells.sizes(total.of, level, members)
        if isinstance(total, Total) and total.highest:
            yield self._term(total, members[np.argmax(sizes) if known.all() else np.argmin(known)], deep=True)
            return
        opened = {member for member in members if cells.covers(level, member, self._period)}
        if not opened and self._largest and (sizes.any() or total.only is not None):
            opened = {members[np.argmax(abs(sizes))]}
        listed = [member for member, size in zip(members, sizes, strict=True) if size or level.spans]
        shown = sorted({*(listed if level.spans else listed[:_MOST_TERMS]), *opened})
        yield from (self._term(total, member, deep=member in opened) for member in shown)
        if rest := [
            size for member, size in zip(members, sizes, strict=True) if size and member not in shown
        ]:
            yield Node(f"{len(rest)} more", cells.number(sum(rest), total.scale), origin=DERIVED)

    def _term(self, total: Across, member: int, *, deep: bool) -> Node:
        """One member's term of a folded sum."""
        term, level = total.of, total.members
        name, value = term.text() + self._label(level, member), self._cells.text(term, level, member)
        if not isinstance(term, Named):
            children = self._children(term.names, level, member) if deep else ()
            return Node(name, value, filled=self._filled(term, level, member), children=children)
        row = self._cells.row(level, member, term.level)
        if isinstance(term, Quantity) and not deep:
            return self._quantity(term, row, name, value, deep=False)
        proofs = [
            n for n in ([] if total.only is None else total.only.names) if isinstance(n, Given) and n.behind
        ]
        node = self.node(term, row)
        return (
            replace(node, children=(*node.children, *self._children(proofs, level, member)))
            if proofs
            else node
        )

    def _children(self, names: Iterable[Named], level: Level, row: int) -> tuple[Node, ...]:
        nodes = []
        for named in dict.fromkeys(names):
            node = self.node(named, self._cells.row(level, row, named.level))
            # A sum of one term adds a level, and says nothing.
            alone = (
                len(node.children) == 1
                and not node.formula + node.filled
                and node.value == node.children[0].value
            )
            nodes.append(node.children[0] if alone and isinstance(named, Across) else node)
        return tuple(nodes)

    def _filled(self, formula: Term | Condition, level: Level, row: int) -> str:
        gaps = template(formula)
        return gaps.filled([self._cells.text(named, level, row) for named in gaps.names])
