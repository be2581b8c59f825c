"""What there is to say about a line of a declaration, whichever row it applies to."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from pipeline.rules.formula.conditions import Among, Compare, Condition, Known, Unknown
from pipeline.rules.formula.named import Aggregate, Quantity
from pipeline.rules.formula.terms import Constant, Empty, Named, Node

_OPPOSITE = {"=": "≠", "<": "≥", "≤": ">", ">": "≤", "≥": "<"}
_NEGATIVE_OPERAND = re.compile(r"([+−×/] ?)(-[0-9.]+)")


class Template:
    """A formula or a condition, with a gap for each of its `names`."""

    def __init__(self, node: Node) -> None:
        self.text, self.names = node.text(), node.names()
        self._gaps = node.text(lambda named: f"{{{self.names.index(named)}}}")

    def filled(self, values: Sequence[str]) -> str:
        return bracketed(self._gaps.format(*(value or "empty" for value in values)))


@dataclass(frozen=True)
class Test:
    """A condition that chose the line."""

    said: str  # empty where the line's own words say it
    comparison: Template | None = None
    with_figures: bool = False
    # For a comparison that an earlier line failed: it counts only where that line's other conditions hold.
    provided: tuple[Condition, ...] | None = None


@dataclass(frozen=True)
class Wording:
    term: Template
    formula: str  # empty for a plain 0, and for no value
    tests: tuple[Test, ...]


def bracketed(text: str) -> str:
    return _NEGATIVE_OPERAND.sub(r"\1(\2)", text) if "-" in text else text


@cache
def template(node: Node) -> Template:
    return Template(node)


@cache
def wording(quantity: Quantity, number: int) -> Wording:
    line = quantity.lines[number]
    plain = isinstance(line.term, Constant | Empty)
    own = (_test(test, bool(line.why)) for test in line.when if not _evident(test, quantity))
    failed = () if plain and line.why else _failed(quantity, number)
    return Wording(template(line.term), "" if plain else line.term.text(), (*failed, *own))


def _evident(test: Condition, quantity: Quantity) -> bool:
    """From the version that is shown, or from the formula having a value."""
    if isinstance(test, Among):
        return test.label is quantity.version
    return isinstance(test, Known) and not isinstance(test, Unknown)


def _test(test: Condition, worded: bool) -> Test:
    if isinstance(test, Compare) and test.sign != "=":
        return Test(test.text(), template(test), with_figures=True)
    return Test("" if worded else test.text(), template(test) if isinstance(test, Compare) else None)


def _failed(quantity: Quantity, number: int) -> Iterator[Test]:
    """The comparisons of earlier lines that rest on a figure which this line does not show."""
    line = quantity.lines[number]
    shown = {named for part in (line.term, *line.when) for named in part.names()}

    def is_new(named: Named) -> bool:
        return named not in shown and not isinstance(named, Aggregate)

    for earlier in quantity.lines[:number]:
        for test in earlier.when:
            if isinstance(test, Compare) and any(map(is_new, test.names())):
                opposite = Template(Compare(test.left, _OPPOSITE[test.sign], test.right))
                others = tuple(other for other in earlier.when if other is not test)
                yield Test(opposite.text, opposite, with_figures=True, provided=others)
