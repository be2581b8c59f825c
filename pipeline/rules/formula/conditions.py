"""The tests that choose a formula's line. One that cannot be decided does not hold."""

import operator
from collections.abc import Callable

import polars as pl

from pipeline.rules.formula.terms import Level, Named, Node, Show, Term, aligned, by_name, term

_SIGNS: dict[str, Callable[[pl.Expr, pl.Expr], pl.Expr]] = {
    "=": operator.eq,
    "<": operator.lt,
    "≤": operator.le,
    ">": operator.gt,
    "≥": operator.ge,
}


class Condition(Node):
    pass


class Compare(Condition):
    def __init__(self, left: Term, sign: str, right: Term | int) -> None:
        self.parts = self.left, self.right = left, term(right)
        self.sign = sign

    def expr(self) -> pl.Expr:
        return _SIGNS[self.sign](*aligned(self.left, self.right))

    def text(self, show: Show = by_name) -> str:
        return f"{self.left.text(show)} {self.sign} {self.right.text(show)}"


class Known(Condition):
    """All of them have a value. That of an input may still be out of range."""

    def __init__(self, *named: Named, saying: str = "") -> None:
        self.parts, self.saying = named, saying

    def expr(self) -> pl.Expr:
        return pl.all_horizontal(pl.col(named.column).is_not_null() for named in self.names())

    def text(self, show: Show = by_name) -> str:
        verb = "are" if self.parts[1:] else "is"
        return self.saying or f"{' and '.join(map(by_name, self.names()))} {verb} known"


class Unknown(Known):
    def expr(self) -> pl.Expr:
        return ~super().expr()

    def text(self, show: Show = by_name) -> str:
        return self.saying or f"{' or '.join(map(by_name, self.names()))} is empty"


class Label(Named):
    """A code, such as a CMU's kind or the version in force."""

    def __init__(self, level: Level, column: str, name: str) -> None:
        self.level, self.column, self.name = level, column, name

    def among(self, *codes: str) -> "Among":
        return Among(self, codes)


class Among(Condition):
    def __init__(self, label: Label, codes: tuple[str, ...]) -> None:
        self.parts, self.label, self.codes = (label,), label, codes

    def expr(self) -> pl.Expr:
        return pl.any_horizontal(self.label.expr() == code for code in self.codes)

    def text(self, show: Show = by_name) -> str:
        return f"{self.label.name} is {' or '.join(self.codes)}"
