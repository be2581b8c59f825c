"""Exact arithmetic, and tests on it. A term is empty if any of its parts is."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from decimal import Decimal
from functools import cached_property, reduce
from math import inf
from typing import Protocol

import numpy as np

from pipeline.market import exact
from pipeline.market.schema import COUNT, Kind
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.numbers import Array, Flags, Numbers, rounded_product

_EITHER, _BOTH, _SUM, _PRODUCT, _ATOM = range(5)
_SIGNS: dict[str, Callable[[Array, Array], Flags]] = {
    "=": operator.eq,
    "≠": operator.ne,
    "<": operator.lt,
    "≤": operator.le,
    ">": operator.gt,
    "≥": operator.ge,
}
_OPPOSITE = {"=": "≠", "≠": "=", "<": "≥", "≤": ">", ">": "≤", "≥": "<"}

Show = Callable[["Named"], str]


def by_name(named: "Named") -> str:
    return named.name


class Sheet(Protocol):
    """Some rows that a formula is worked out on. A number that is not known is 0."""

    def numbers(self, named: "Named") -> Numbers: ...

    def known(self, named: "Named") -> Flags: ...


class Node(ABC):
    parts: tuple["Node", ...] = ()
    binding = _ATOM

    @abstractmethod
    def text(self, show: Show = by_name) -> str:
        """Write it as the Code would, with names or with their values."""

    @cached_property
    def names(self) -> list["Named"]:
        """List the values that it refers to directly, in order."""
        return list(dict.fromkeys(named for part in self.parts for named in part.names))

    def within(self, binding: int, show: Show) -> str:
        text = self.text(show)
        return f"({text})" if self.binding < binding else text

    def __bool__(self) -> bool:
        raise TypeError(f"{self.text()} has a value in each row. Join conditions with & and |.")


class Term(Node):
    scale = 0

    @abstractmethod
    def numbers(self, sheet: Sheet) -> Numbers:
        """Give its values at the term's own scale, which loses nothing."""

    def known(self, sheet: Sheet) -> Flags:
        parts = (part.known(sheet) for part in self.parts if isinstance(part, Term))
        return reduce(operator.and_, parts) if self.parts else np.ones(1, bool)

    def rounded(self, sheet: Sheet, scale: int) -> Numbers:
        return self._at_scale(self.numbers(sheet), scale)

    def _at_scale(self, numbers: Numbers, scale: int) -> Numbers:
        if scale >= self.scale and numbers.bound == inf:  # it may hold fractions
            return numbers.shifted(scale - self.scale).rounded_over(Numbers.constant(1))
        return numbers.shifted(scale - self.scale)

    def __add__(self, other: "Term | int") -> "Term":
        return Sum(self, "+", term(other))

    def __radd__(self, other: int) -> "Term":
        return term(other) + self

    def __sub__(self, other: "Term | int") -> "Term":
        return Sum(self, "−", term(other))

    def __rsub__(self, other: int) -> "Term":
        return term(other) - self

    def __mul__(self, other: "Term | int") -> "Term":
        return Product(self, term(other))

    def __rmul__(self, other: int) -> "Term":
        return term(other) * self

    def __truediv__(self, other: "Term | int") -> "Term":
        return Quotient(self, term(other))

    def __rtruediv__(self, other: int) -> "Term":
        return term(other) / self

    def __neg__(self) -> "Term":
        return Signed(self, np.negative, "−{}", _ATOM)

    def __abs__(self) -> "Term":
        return Signed(self, np.abs, "abs({})", _SUM)

    def __lt__(self, other: "Term | int") -> "Condition":
        return Compare(self, "<", term(other))

    def __le__(self, other: "Term | int") -> "Condition":
        return Compare(self, "≤", term(other))

    def __gt__(self, other: "Term | int") -> "Condition":
        return Compare(self, ">", term(other))

    def __ge__(self, other: "Term | int") -> "Condition":
        return Compare(self, "≥", term(other))

    def equals(self, other: "Term | int") -> "Condition":
        return Compare(self, "=", term(other))


class Named(Term):
    """A value that each row of a level has. One with `codes` is a position among them, such as a kind."""

    def __init__(
        self, level: Level, name: str, kind: Kind = COUNT, note: str = "", codes: tuple[str, ...] = ()
    ) -> None:
        self.level, self.name, self.kind, self.note, self.codes = level, name, kind, note, codes
        self.scale, self.names = kind.scale or 0, [self]

    @property
    def rests_on(self) -> list["Named"]:
        """The values that it is made from directly."""
        return []

    def numbers(self, sheet: Sheet) -> Numbers:
        return sheet.numbers(self)

    def known(self, sheet: Sheet) -> Flags:
        return sheet.known(self)

    def text(self, show: Show = by_name) -> str:
        return show(self)

    def among(self, *codes: str) -> "Condition":
        return Among(self, codes)


class Constant(Term):
    def __init__(self, value: str, name: str = "") -> None:
        self.value, self.name = Decimal(value), name
        self.scale = len(value.partition(".")[2])

    def numbers(self, sheet: Sheet) -> Numbers:
        return Numbers.constant(exact.as_scaled(self.value, self.scale))

    def text(self, show: Show = by_name) -> str:
        return self.name if self.name and show is by_name else str(self.value)


class Empty(Term):
    """No value, for want of one of its parts."""

    def __init__(self, *wanted: Term) -> None:
        self.parts = wanted

    def numbers(self, sheet: Sheet) -> Numbers:
        return Numbers.constant(0)

    def known(self, sheet: Sheet) -> Flags:
        return np.zeros(1, bool)

    def text(self, show: Show = by_name) -> str:
        return "empty"


def term(value: Term | int) -> Term:
    return Constant(str(value)) if isinstance(value, int) else value


def _aligned(sheet: Sheet, *terms: Term) -> list[Numbers]:
    scale = max(each.scale for each in terms)
    return [each.numbers(sheet).shifted(scale - each.scale) for each in terms]


class Sum(Term):
    binding = _SUM

    def __init__(self, left: Term, sign: str, right: Term) -> None:
        self.parts = self.left, self.right = left, right
        self.sign, self.scale = sign, max(left.scale, right.scale)

    def numbers(self, sheet: Sheet) -> Numbers:
        left, right = _aligned(sheet, self.left, self.right)
        return left.plus(right, 1 if self.sign == "+" else -1)

    def text(self, show: Show = by_name) -> str:
        return f"{self.left.text(show)} {self.sign} {self.right.within(_PRODUCT, show)}"


class Signed(Term):
    """A term with its sign turned, or dropped."""

    def __init__(self, of: Term, change: Callable[[Array], Array], form: str, inner: int) -> None:
        self.parts, self.of, self.scale = (of,), of, of.scale
        self._change, self._form, self._inner = change, form, inner

    def numbers(self, sheet: Sheet) -> Numbers:
        values, bound = self.of.numbers(sheet)
        return Numbers(self._change(values), bound)

    def text(self, show: Show = by_name) -> str:
        return self._form.format(self.of.within(self._inner, show))


class Product(Term):
    binding = _PRODUCT

    def __init__(self, left: Term, right: Term) -> None:
        sides = (side.factors if isinstance(side, Product) else (side,) for side in (left, right))
        self.factors: tuple[Term, ...] = tuple(factor for side in sides for factor in side)
        self.parts, self.scale = self.factors, left.scale + right.scale

    def numbers(self, sheet: Sheet) -> Numbers:
        return reduce(Numbers.times, (each.numbers(sheet) for each in self.factors))

    def rounded(self, sheet: Sheet, scale: int) -> Numbers:
        factors = [each.numbers(sheet) for each in self.factors]
        quick = rounded_product(factors, self.scale - scale) if scale < self.scale else None
        return self._at_scale(reduce(Numbers.times, factors), scale) if quick is None else quick

    def text(self, show: Show = by_name) -> str:
        return " × ".join(each.within(_PRODUCT, show) for each in self.factors)


class Quotient(Term):
    """A quotient is empty where its divisor is 0. Inside a larger formula it stays an exact fraction."""

    binding = _PRODUCT

    def __init__(self, dividend: Term, divisor: Term) -> None:
        self.parts = self.dividend, self.divisor = dividend, divisor
        self.scale = dividend.scale

    def known(self, sheet: Sheet) -> Flags:
        known: Flags = super().known(sheet) & (self.divisor.numbers(sheet).values != 0)
        return known

    def numbers(self, sheet: Sheet) -> Numbers:
        return self.dividend.numbers(sheet).shifted(self.divisor.scale).over(self._never_zero(sheet))

    def rounded(self, sheet: Sheet, scale: int) -> Numbers:
        places = scale + self.divisor.scale - self.dividend.scale
        above = self.dividend.numbers(sheet).shifted(max(places, 0))
        return above.rounded_over(self._never_zero(sheet).shifted(max(-places, 0)))

    def _never_zero(self, sheet: Sheet) -> Numbers:
        values, bound = self.divisor.numbers(sheet)
        return Numbers(np.where(values == 0, 1, values), bound)

    def text(self, show: Show = by_name) -> str:
        return f"{self.dividend.within(_PRODUCT, show)} / {self.divisor.within(_ATOM, show)}"


class Extreme(Term):
    def __init__(self, word: str, terms: tuple[Term | int, ...]) -> None:
        self.parts = self.terms = tuple(map(term, terms))
        self.word, self.scale = word, max(each.scale for each in self.terms)

    def numbers(self, sheet: Sheet) -> Numbers:
        return self._pick(_aligned(sheet, *self.terms))

    def rounded(self, sheet: Sheet, scale: int) -> Numbers:
        # Rounding keeps the order, so each term may be rounded alone, and none needs the others' decimals.
        return self._pick([each.rounded(sheet, scale) for each in self.terms])

    def _pick(self, among: list[Numbers]) -> Numbers:
        bound = max(each.bound for each in among)
        pick = np.minimum if self.word == "min" else np.maximum
        return Numbers(reduce(pick, (each.holding(bound) for each in among)), bound)

    def text(self, show: Show = by_name) -> str:
        return f"{self.word}({', '.join(each.text(show) for each in self.terms)})"


def least(*terms: Term | int) -> Term:
    return Extreme("min", terms)


def greatest(*terms: Term | int) -> Term:
    return Extreme("max", terms)


class Condition(Node):
    """A test that chooses a formula's line. Where it cannot be decided, neither it nor its opposite holds."""

    binding = _SUM

    @abstractmethod
    def holds(self, sheet: Sheet) -> Flags: ...

    @abstractmethod
    def __invert__(self) -> "Condition": ...

    def __and__(self, other: "Condition") -> "Condition":
        return Joined("and", self, other)

    def __or__(self, other: "Condition") -> "Condition":
        return Joined("or", self, other)


class Joined(Condition):
    word: str

    def __init__(self, word: str, *tests: Condition) -> None:
        sides = (each.tests if isinstance(each, Joined) and each.word == word else (each,) for each in tests)
        self.tests: tuple[Condition, ...] = tuple(test for side in sides for test in side)
        self.parts, self.word, self.binding = self.tests, word, _BOTH if word == "and" else _EITHER

    def holds(self, sheet: Sheet) -> Flags:
        return reduce(
            operator.and_ if self.word == "and" else operator.or_, (t.holds(sheet) for t in self.tests)
        )

    def __invert__(self) -> Condition:
        return Joined("or" if self.word == "and" else "and", *(~test for test in self.tests))

    def text(self, show: Show = by_name) -> str:
        # "and" inside "or" is bracketed too, since few readers know which of them binds closer.
        return f" {self.word} ".join(test.within(_SUM, show) for test in self.tests)


class Compare(Condition):
    def __init__(self, left: Term, sign: str, right: Term) -> None:
        self.parts = self.left, self.right = left, right
        self.sign = sign

    def holds(self, sheet: Sheet) -> Flags:
        left, right = _aligned(sheet, self.left, self.right)
        return _SIGNS[self.sign](left.values, right.values) & self.left.known(sheet) & self.right.known(sheet)

    def __invert__(self) -> Condition:
        return Compare(self.left, _OPPOSITE[self.sign], self.right)

    def text(self, show: Show = by_name) -> str:
        return f"{self.left.text(show)} {self.sign} {self.right.text(show)}"


class Among(Condition):
    def __init__(self, label: Named, codes: tuple[str, ...]) -> None:
        self.parts, self.label, self.codes = (label,), label, codes
        self._wanted = np.zeros(len(label.codes), bool)
        self._wanted[[label.codes.index(code) for code in codes]] = True

    def holds(self, sheet: Sheet) -> Flags:
        holds: Flags = self._wanted[sheet.numbers(self.label).values] & sheet.known(self.label)
        return holds

    def __invert__(self) -> Condition:
        return Among(self.label, tuple(code for code in self.label.codes if code not in self.codes))

    def text(self, show: Show = by_name) -> str:
        return f"{self.label.name} is {'one of ' if self.codes[1:] else ''}{', '.join(self.codes)}"


class Known(Condition):
    """The test that all the values are known. `saying` puts it in words, and `denying` its opposite."""

    def __init__(self, *named: Named, saying: str = "", denying: str = "") -> None:
        self.parts, self.saying, self.denying = named, saying, denying

    def holds(self, sheet: Sheet) -> Flags:
        return reduce(operator.and_, map(sheet.known, self.names))

    def __invert__(self) -> Condition:
        return Unknown(*self.names, saying=self.denying, denying=self.saying)

    def text(self, show: Show = by_name) -> str:
        names = ", ".join(map(by_name, self.names))
        return self.saying or (f"all of {names} are known" if self.names[1:] else f"{names} is known")


class Unknown(Known):
    def holds(self, sheet: Sheet) -> Flags:
        return ~super().holds(sheet)

    def __invert__(self) -> Condition:
        return Known(*self.names, saying=self.denying, denying=self.saying)

    def text(self, show: Show = by_name) -> str:
        return (
            self.saying
            or f"{'one of ' if self.names[1:] else ''}{', '.join(map(by_name, self.names))} is empty"
        )
