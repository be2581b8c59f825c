"""Exact arithmetic on scaled integers. A term is empty if any of its parts is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce
from math import prod

import polars as pl

from pipeline.market import exact

_INT64_DIGITS = 18
_INT128_DIGITS = 38
_SUM, _PRODUCT, _ATOM = range(3)


@dataclass(frozen=True)
class Level:
    """What a row stands for. A row holds the number of its row in each wider level, under that one's name."""

    name: str
    index: str = ""  # the u of Σu


Show = Callable[["Named"], str]


def by_name(named: "Named") -> str:
    return named.name


class Node(ABC):
    parts: tuple["Node", ...] = ()

    @abstractmethod
    def expr(self) -> pl.Expr: ...

    @abstractmethod
    def text(self, show: Show = by_name) -> str:
        """As the Code would write it, with names or with their values."""

    def names(self) -> list["Named"]:
        """What it refers to directly, in order."""
        return list(dict.fromkeys(named for part in self.parts for named in part.names()))


class Term(Node):
    scale = 0
    digits = 0  # the most before the point, which decides how wide an integer it needs
    binding = _ATOM

    def __add__(self, other: "Term | int") -> "Term":
        return Sum(self, "+", term(other))

    def __sub__(self, other: "Term | int") -> "Term":
        return Sum(self, "−", term(other))

    def __rsub__(self, other: int) -> "Term":
        return term(other) - self

    def __neg__(self) -> "Term":
        return Negative(self)

    def __mul__(self, other: "Term") -> "Term":
        return Product(self, other)

    def __truediv__(self, other: "Term | int") -> "Term":
        return Quotient(self, term(other))

    def widened(self, scale: int, digits: int) -> pl.Expr:
        """At a scale no smaller than its own, in an integer that holds so many digits before the point."""
        if scale + digits > _INT128_DIGITS:
            raise OverflowError(f"{self.text()} is too wide for a 128-bit integer")
        value = self.expr().cast(pl.Int128) if scale + digits > _INT64_DIGITS else self.expr()
        return value * exact.power_of_ten(scale - self.scale) if scale > self.scale else value

    def rounded(self, scale: int) -> pl.Expr:
        if scale >= self.scale:
            return self.widened(scale, self.digits)
        return exact.divide(self.expr(), exact.power_of_ten(self.scale - scale))

    def within(self, binding: int, show: Show) -> str:
        text = self.text(show)
        return f"({text})" if self.binding < binding else text


class Named(Term):
    """A column of its level's frame."""

    name: str
    column: str
    level: Level

    def expr(self) -> pl.Expr:
        return pl.col(self.column)

    def text(self, show: Show = by_name) -> str:
        return show(self)

    def names(self) -> list["Named"]:
        return [self]


class Constant(Term):
    def __init__(self, value: str, name: str = "") -> None:
        self.value, self.name = Decimal(value), name
        self.scale = len(value.partition(".")[2])
        self.digits = len(str(abs(int(self.value))))

    def expr(self) -> pl.Expr:
        return pl.lit(exact.as_scaled(self.value, self.scale), pl.Int64)

    def text(self, show: Show = by_name) -> str:
        return self.name if self.name and show is by_name else str(self.value)


class Empty(Term):
    """No value, for want of one of its parts."""

    def __init__(self, *wanted: Term) -> None:
        self.parts = wanted

    def expr(self) -> pl.Expr:
        return pl.lit(None, pl.Int64)

    def text(self, show: Show = by_name) -> str:
        return "empty"


def term(value: Term | int) -> Term:
    return Constant(str(value)) if isinstance(value, int) else value


def aligned(*terms: Term, carry: int = 0) -> list[pl.Expr]:
    scale, digits = max(t.scale for t in terms), max(t.digits for t in terms) + carry
    return [each.widened(scale, digits) for each in terms]


class Sum(Term):
    binding = _SUM

    def __init__(self, left: Term, sign: str, right: Term) -> None:
        self.parts = self.left, self.right = left, right
        self.sign = sign
        self.scale, self.digits = max(left.scale, right.scale), max(left.digits, right.digits) + 1

    def expr(self) -> pl.Expr:
        left, right = aligned(self.left, self.right, carry=1)
        return left + right if self.sign == "+" else left - right

    def text(self, show: Show = by_name) -> str:
        return f"{self.left.text(show)} {self.sign} {self.right.within(_PRODUCT, show)}"


class Negative(Term):
    def __init__(self, of: Term) -> None:
        self.parts, self.of, self.scale, self.digits = (of,), of, of.scale, of.digits

    def expr(self) -> pl.Expr:
        return -self.of.expr()

    def text(self, show: Show = by_name) -> str:
        return f"−{self.of.within(_ATOM, show)}"


class Product(Term):
    binding = _PRODUCT

    def __init__(self, left: Term, right: Term) -> None:
        self.factors: tuple[Term, ...] = (*_factors(left), *_factors(right))
        self.parts = self.factors
        self.scale, self.digits = left.scale + right.scale, left.digits + right.digits

    def expr(self) -> pl.Expr:
        width = self.scale + self.digits
        return reduce(pl.Expr.mul, (each.widened(each.scale, width - each.scale) for each in self.factors))

    def text(self, show: Show = by_name) -> str:
        return " × ".join(each.within(_PRODUCT, show) for each in self.factors)


def _factors(of: Term) -> tuple[Term, ...]:
    return of.factors if isinstance(of, Product) else (of,)


class Quotient(Term):
    """By a positive divisor. It has no exact scale, so it can only be the whole of a formula."""

    binding = _PRODUCT

    def __init__(self, dividend: Term, divisor: Term) -> None:
        self.parts = self.dividend, self.divisor = dividend, divisor
        self.digits = dividend.digits + divisor.scale

    def expr(self) -> pl.Expr:
        raise TypeError(f"{self.text()} must be a quantity of its own, so that it is rounded once")

    def rounded(self, scale: int) -> pl.Expr:
        top = max(self.dividend.scale, scale + self.divisor.scale)
        if top + self.dividend.digits > _INT128_DIGITS:
            return self._in_python(top, scale)
        divisor = self.divisor.widened(top - scale, self.divisor.digits)
        return exact.divide(self.dividend.widened(top, self.dividend.digits), divisor)

    def _in_python(self, top: int, scale: int) -> pl.Expr:
        # Row by row, in unbounded integers. Only a register entry's yearly value is this wide.
        above, below = _factors(self.dividend), _factors(self.divisor)

        def quotient(values: list[int]) -> int | None:
            if None in values:
                return None
            dividend: int = prod(values[: len(above)]) * 10 ** (top - self.dividend.scale)
            divisor: int = prod(values[len(above) :]) * 10 ** (top - scale - self.divisor.scale)
            size = (abs(dividend) + divisor // 2) // divisor
            return -size if dividend < 0 else size

        return pl.concat_list(each.expr() for each in (*above, *below)).map_batches(
            lambda rows: pl.Series([quotient(row) for row in rows.to_list()], dtype=pl.Int128), pl.Int128
        )

    def text(self, show: Show = by_name) -> str:
        return f"{self.dividend.within(_PRODUCT, show)} / {self.divisor.within(_ATOM, show)}"


class Extreme(Term):
    def __init__(self, word: str, terms: tuple[Term | int, ...]) -> None:
        self.word = word
        self.parts = self.terms = tuple(map(term, terms))
        self.scale, self.digits = max(t.scale for t in self.terms), max(t.digits for t in self.terms)

    def expr(self) -> pl.Expr:
        # Not min_horizontal, which skips an empty term. An empty difference leaves the result empty.
        def pick(left: pl.Expr, right: pl.Expr) -> pl.Expr:
            gap = right - left
            return left + (gap.clip(upper_bound=0) if self.word == "min" else gap.clip(lower_bound=0))

        return reduce(pick, aligned(*self.terms, carry=1))

    def text(self, show: Show = by_name) -> str:
        return f"{self.word}({', '.join(each.text(show) for each in self.terms)})"


def least(*terms: Term | int) -> Term:
    return Extreme("min", terms)


def greatest(*terms: Term | int) -> Term:
    return Extreme("max", terms)
