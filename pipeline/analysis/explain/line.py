"""What there is to say about a line of a declaration, whichever row it applies to."""

import re
from collections.abc import Sequence
from functools import cache

from pipeline.rules.formula.named import Choice, Quantity
from pipeline.rules.formula.terms import (
    Among,
    Compare,
    Condition,
    Constant,
    Empty,
    Known,
    Named,
    Node,
    Show,
    Unknown,
    by_name,
)

_NEGATIVE_OPERAND = re.compile(r"([+−×/] ?)(-[0-9.]+)")


class Template:
    """A formula or a condition, with a gap for each of its `names`."""

    def __init__(self, node: Node) -> None:
        self.text, self.names = node.text(), node.names
        self._gaps = node.text(lambda named: f"{{{self.names.index(named)}}}")

    def filled(self, values: Sequence[str]) -> str:
        return bracketed(self._gaps.format(*(value or "empty" for value in values)))


class _Ladder(Node):
    """A choice's lines as one formula: hot if this, else warm if that, else cold."""

    def __init__(self, choice: Choice) -> None:
        self._last = choice.lines[-1].term.text()
        self._rungs = [line for line in choice.lines if line.term.text() != self._last]
        self.parts = tuple(test for line in self._rungs for test in line.when)

    def text(self, show: Show = by_name) -> str:
        tests = (" and ".join(test.text(show) for test in line.when) for line in self._rungs)
        rungs = (f"{line.term.text()} if {test}" for line, test in zip(self._rungs, tests, strict=True))
        return ", else ".join([*rungs, self._last])


template = cache(Template)


@cache
def ladder(quantity: Quantity) -> Node | None:
    """The one formula of a choice whose lines give bare codes and no reasons. Other quantities have none."""
    bare = all(isinstance(line.term, Constant) and not line.why for line in quantity.lines)
    return _Ladder(quantity) if isinstance(quantity, Choice) and bare else None


@cache
def opposite(test: Condition) -> Condition:
    """A test's opposite is kept, so that the workings test it only once."""
    return ~test


def bracketed(text: str) -> str:
    return _NEGATIVE_OPERAND.sub(r"\1(\2)", text) if "-" in text else text


def is_verdict(named: Named) -> bool:
    """A verdict is a choice whose lines differ between versions. It is explained line by line."""
    return isinstance(named, Choice) and named.version is not None


def is_plain(quantity: Quantity, number: int) -> bool:
    """Whether the line gives a bare value, with no formula to show."""
    return isinstance(quantity.lines[number].term, Constant | Empty)


def is_last_resort(quantity: Quantity, number: int) -> bool:
    """Whether the line gives a bare value only because no earlier line applies."""
    line = quantity.lines[number]
    return isinstance(line.term, Constant) and not line.when and bool(line.why)


def is_evident(test: Condition, quantity: Quantity) -> bool:
    """Whether the version that is shown, or the formula having a value, already says that a test holds."""
    if isinstance(test, Among):
        return test.label is quantity.version
    return isinstance(test, Known) and not isinstance(test, Unknown) and not test.saying


@cache
def worth_showing(quantity: Quantity, number: int) -> frozenset[Condition]:
    """The tests of earlier lines whose failure an explanation of this line should show.

    A choice or a last resort shows each. A formula shows those that rest on a figure which it does not use.
    """
    line = quantity.lines[number]
    shown = {named for part in (line.term, *line.when) for named in part.names}

    def is_worth_showing(test: Condition) -> bool:
        if is_last_resort(quantity, number):
            return not isinstance(test, Known)
        if isinstance(quantity, Choice):
            return not isinstance(test, Known | Among)
        figures = (named for named in set(test.names) - shown if named.scale)
        new = (isinstance(named, Quantity) or not named.rests_on for named in figures)
        return isinstance(test, Compare) and any(new) and not (is_plain(quantity, number) and line.why)

    return frozenset(test for each in quantity.lines[:number] for test in each.when if is_worth_showing(test))
