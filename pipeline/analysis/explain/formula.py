"""A figure as a tree: its declaration, with the values that the stage found."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache

from pipeline.analysis.explain import sums
from pipeline.analysis.explain.cells import Cells
from pipeline.analysis.explain.line import (
    is_evident,
    is_last_resort,
    is_plain,
    is_verdict,
    ladder,
    opposite,
    template,
    worth_showing,
)
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.explain.verdict import Verdict
from pipeline.analysis.origins import DEFAULTED, DERIVED, MISSING
from pipeline.rules.formula import terms
from pipeline.rules.formula.across import Across, Total
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Choice, Defaulted, Given, Held, Input, Quantity
from pipeline.rules.formula.terms import Among, Compare, Condition, Constant, Known, Named, Product, Sum

_TERSE = 2  # A name of so few letters, such as X or TB, is put in words.


class Trees:
    """The trees of one resource and period. A value that several formulas use is one Node, which they share.

    A sum over many periods is folded: it opens only that period or, with `largest`, else its largest term.
    """

    def __init__(self, cells: Cells, resource: str, period: datetime, *, largest: bool) -> None:
        self.cells, self._resource, self.period, self.largest = cells, resource, period, largest
        self.node = cache(self._node)

    def _node(self, named: Named, row: int) -> Node:
        """The tree of a value in a row of its own level."""
        cells = self.cells
        name, value = named.name + self.label(named.level, row), cells.text(named, named.level, row)
        match named:
            case _ if row < 0:
                return Node(name, "", origin=MISSING)
            case Quantity():
                return self._quantity(named, row, Node(name, value))
            case Across():
                return sums.branch(self, named, row, Node(name, value))
            case Input():
                return Node(name, value, origin=cells.origin(named, row) or MISSING)
            case Held():
                return Node(name, value, origin=DERIVED if value else MISSING, note=f"It needs {named.note}.")
        assert isinstance(named, Given)
        children = cells.behind(named, row) if value else ()
        return Node(name, value, origin=DERIVED, note=named.note, children=children)

    def label(self, level: Level, row: int) -> str:
        return self.cells.label(level, row, self._resource, self.period)

    def version(self, quantity: Quantity, row: int) -> str:
        return "" if quantity.version is None else self.cells.text(quantity.version, quantity.level, row)

    def worked(self, quantity: Quantity, row: int, head: Node) -> Node:
        """Add the formula of the line that applies, with names and with numbers."""
        number = self.cells.line(quantity, row)
        if (formula := ladder(quantity)) is None:
            if number < 0 or is_plain(quantity, number):
                return head
            formula = quantity.lines[number].term
        filled = "" if isinstance(formula, Named) else self.filled(formula, quantity.level, row)
        return replace(head, formula=template(formula).text, filled=filled)

    def _quantity(self, quantity: Quantity, row: int, head: Node) -> Node:
        cells, level, number = self.cells, quantity.level, self.cells.line(quantity, row)
        if number < 0:
            return replace(head, note="There is none here.")
        line = quantity.lines[number]
        if line.source == "supplied" and isinstance(line.term, Input):
            return replace(head, origin=cells.origin(line.term, row) or MISSING)
        node = self.worked(quantity, row, head)
        if isinstance(quantity, Defaulted):
            return replace(node, origin=DEFAULTED, children=self.children(line.term.names, level, row))
        clause, mark = line.clause or quantity.clause, str(line.mark or quantity.mark)
        node = replace(node, clause=clause, version=self.version(quantity, row), mark=mark)
        if line.source == "submitted" and isinstance(line.term, Input):
            origin = cells.origin(line.term, row) or MISSING
            return replace(node, formula="", origin=origin, note="It is taken as submitted.")
        if is_verdict(quantity):
            verdict = Verdict(self, quantity, row)
            return replace(node, note=verdict.note, children=verdict.children())
        derived = DERIVED if node.value and quantity.supplied is not None else ""
        node = replace(node, origin=DEFAULTED if line.source == "default" else derived)
        return self._with_grounds(quantity, number, row, node)

    def _with_grounds(self, quantity: Quantity, number: int, row: int, node: Node) -> Node:
        """Add why the line applies, and the values that its formula and its tests use."""
        level, line, rungs = quantity.level, quantity.lines[number], ladder(quantity)
        tests = [*self._failed(quantity, number, row), *(t for t in line.when if not is_evident(t, quantity))]
        tested = [named for test in tests for named in self._evidence(test, level, row)]
        names = [
            *(line.term if rungs is None else rungs).names,
            *tested,
            *self._forgone(quantity, number, row),
        ]
        children = self.children(sorted(names, key=lambda named: not is_verdict(named)), level, row)
        reason = self.reason(quantity, row)
        if isinstance(line.term, Total | Given) and not isinstance(line.term, Input) and len(children) == 1:
            only = self.node(line.term, self.cells.row(level, row, line.term.level))  # it is all there is
            reason, children, node = reason or only.note, only.children, replace(node, filled=only.filled)
        if verdict := self._verdict(quantity, row):
            reason = f"{reason} {verdict.note}"
            node = replace(node, mark=str(verdict.line.mark or node.mark))
        spoken = [t for t in tests if isinstance(t, Known) or rungs is None]
        if line.why:  # The words stand for the tests. Only a comparison of other figures adds to them.
            compared = (t for t in spoken if isinstance(t, Compare) and t.sign != "=")
            spoken = [t for t in compared if line.term not in t.parts]
        said = " and ".join(self.said(test, level, row) for test in spoken)
        meaning = (
            quantity.note
            if len(quantity.name.partition("_")[0]) <= _TERSE and quantity.supplied is None
            else ""
        )
        note = " ".join(filter(None, (meaning, reason, said and f"Here {said}.")))
        return replace(node, note=note, children=children)

    def _verdict(self, quantity: Quantity, row: int) -> Verdict | None:
        """The verdict that gives a quantity its clause, as a start's reason does for CSU."""
        for named in quantity.rests_on:
            if isinstance(named, Quantity) and is_verdict(named) and named.clause == quantity.clause:
                return Verdict(self, named, self.cells.row(quantity.level, row, named.level))
        return None

    def reason(self, quantity: Quantity, row: int) -> str:
        """Say why the line applies, or why the value is 0. It is empty where there is nothing to say."""
        cells, number = self.cells, self.cells.line(quantity, row)
        if number < 0:
            return ""
        line = quantity.lines[number]
        why = self._why_zero(quantity, row) or line.why
        if verdict := self._verdict(quantity, row):
            return f"{why.removesuffix('.')}, by {verdict.citation}."
        choices = [n for test in line.when for n in test.names if isinstance(n, Choice) and not is_verdict(n)]
        rows = ((each, cells.row(quantity.level, row, each.level)) for each in choices if line.why)
        return " ".join(filter(None, (why, *(self.reason(each, at) for each, at in rows if at >= 0))))

    def _why_zero(self, quantity: Quantity, row: int) -> str:
        """Follow a zero down through the factors to where it arose."""
        number = self.cells.line(quantity, row)
        if quantity.codes or number < 0 or not self.cells.is_zero(quantity, row):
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
        otherwise = f"{line.why} {quantity.if_zero}".strip()
        return next(filter(None, (self._why_zero(each, row) for each in own)), otherwise)

    def _failed(self, quantity: Quantity, number: int, row: int) -> list[Condition]:
        """For each earlier line that failed on a test worth showing, give what holds in its place."""
        holds, level, found = self.cells.holds, quantity.level, []
        any_will_do = isinstance(quantity, Choice) or is_last_resort(quantity, number)
        for line in quantity.lines[:number]:
            test, *others = [test for test in line.when if not holds(test, level, row)]
            if test in worth_showing(quantity, number) and (any_will_do or not others):
                found += [opposite(test)] if holds(opposite(test), level, row) else []
        return list(dict.fromkeys(found))

    def _forgone(self, quantity: Quantity, number: int, row: int) -> Iterator[Named]:
        """Yield what a 0 would have been but for a code, such as the cost of a start that is not paid."""
        for line in quantity.lines[:number] if is_last_resort(quantity, number) else ():
            if line.when and all(isinstance(test, Among) for test in line.when):
                yield from line.term.names

    def _evidence(self, test: Condition, level: Level, row: int) -> list[Named]:
        if isinstance(test, Among):  # a code is evidence where it was itself decided
            decided = isinstance(test.label, Choice) and self.cells.is_decided(test.label, level, row)
            return [test.label] if decided else []
        return [] if isinstance(test, Known) else test.names

    def said(self, test: Condition, level: Level, row: int) -> str:
        """Put a test that holds in words, with its numbers."""
        if isinstance(test, Compare) and test.sign != "=":
            return f"{test.text()} ({self.filled(test, level, row)})"
        return f"({test.text()})" if isinstance(test, terms.Joined) else test.text()

    def children(self, names: Iterable[Named], level: Level, row: int) -> tuple[Node, ...]:
        nodes = []
        for named in dict.fromkeys(names):
            node = self.node(named, self.cells.row(level, row, named.level))
            # A sum of one term adds a level and says nothing, unless its other terms are folded away.
            if isinstance(named, Across) and len(node.children) == 1 and not node.formula + node.filled:
                whole = not sums.is_folded(named) and not isinstance(named.of, Constant)
                node = node.children[0] if whole and node.value == node.children[0].value else node
            nodes.append(node)
        return tuple(nodes)

    def filled(self, formula: terms.Node, level: Level, row: int) -> str:
        gaps = template(formula)
        return gaps.filled([self.cells.text(named, level, row) for named in gaps.names])
