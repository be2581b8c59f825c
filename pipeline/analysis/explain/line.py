"""What there is to say about a line of a declaration, whichever row it applies to."""

import re
from collections.abc import Sequence
from functools import cache

from pipeline.rules.formula.named import Choice, Quantity
from pipeline.rules.formula.terms import Among, Compare, Condition, Constant, Empty, Known, Node, Unknown

_NEGATIVE_OPERAND = re.compile(r"([+−×/] ?)(-[0-9.]+)")


class Template:
    """A formula or a condition, with a gap for each of its `names`."""

    def __init__(self, node: Node) -> None:
        self.text, self.names = node.text(), node.names
        self._gaps = node.text(lambda named: f"{{{self.names.index(named)}}}")

    def filled(self, values: Sequence[str]) -> str:
        return bracketed(self._gaps.format(*(value or "empty" for value in values)))


template = cache(Template)


def bracketed(text: str) -> str:
    return _NEGATIVE_OPERAND.sub(r"\1(\2)", text) if "-" in text else text


def is_plain(quantity: Quantity, number: int) -> bool:
    """Whether the line gives a bare value, with no formula to show."""
    return isinstance(quantity.lines[number].term, Constant | Empty)


def is_evident(test: Condition, quantity: Quantity) -> bool:
    """Whether the version that is shown, or the formula having a value, already says that it holds."""
    if isinstance(test, Among):
        return test.label is quantity.version
    return isinstance(test, Known) and not isinstance(test, Unknown) and not test.saying


@cache
def passed_over(quantity: Quantity, number: int) -> list[list[tuple[Condition, Condition | None]]]:
    """Each earlier line's tests, with the opposite of those that are worth showing where they failed.

    A verdict shows every one. A figure shows those that rest on a figure which its own line does not show.
    """
    line = quantity.lines[number]
    shown = {named for part in (line.term, *line.when) for named in part.names}

    def is_worth_showing(test: Condition) -> bool:
        if isinstance(quantity, Choice):
            return not isinstance(test, Known | Among)
        figures = (named for named in set(test.names) - shown if named.scale)
        new = (isinstance(named, Quantity) or not named.rests_on for named in figures)
        return isinstance(test, Compare) and any(new) and not (is_plain(quantity, number) and line.why)

    return [
        [(test, ~test if is_worth_showing(test) else None) for test in each.when]
        for each in quantity.lines[:number]
    ]
