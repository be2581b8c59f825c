"""Columns of exact numbers. They are 64-bit while their size allows, and Python's own integers beyond."""

from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]
Array = NDArray[Any]

# Half of what fits, which leaves room to round.
_NARROW = 2**62


class Numbers(NamedTuple):
    """Scaled integers, or fractions. None is further from 0 than `bound`, so no operation can overflow."""

    values: Array
    bound: float

    @classmethod
    def of(cls, values: Array) -> "Numbers":
        if values.dtype == object:
            return cls(values, inf)
        return cls(values, max(int(values.max(initial=1)), -int(values.min(initial=0))))

    @classmethod
    def constant(cls, value: int) -> "Numbers":
        return cls(np.array([value], np.int64 if abs(value) < _NARROW else object), max(abs(value), 1))

    def holding(self, bound: float) -> Array:
        """The values, in a type that also holds a result of that size."""
        return self.values if bound < _NARROW else self.values.astype(object, copy=False)

    def plus(self, other: "Numbers", sign: int = 1) -> "Numbers":
        bound = self.bound + other.bound
        return Numbers(
            (np.add if sign > 0 else np.subtract)(self.holding(bound), other.holding(bound)), bound
        )

    def times(self, other: "Numbers") -> "Numbers":
        bound = self.bound * other.bound
        return Numbers(self.holding(bound) * other.holding(bound), bound)

    def shifted(self, places: int) -> "Numbers":
        """With more decimals, or rounded to fewer."""
        if places == 0:
            return self
        power = Numbers.constant(10 ** abs(places))
        return self.times(power) if places > 0 else self.rounded_over(power)

    def rounded_over(self, divisor: "Numbers") -> "Numbers":
        """The quotient, rounded half away from zero. All rounding in the formulas is done here."""
        room = 2 * (self.bound + divisor.bound)
        above, below = self.holding(room), divisor.holding(room)
        size = (2 * abs(above) + abs(below)) // (2 * abs(below))
        quotient = np.where((above < 0) != (below < 0), -size, size)
        if quotient.dtype == object and abs(quotient).max(initial=0) < _NARROW:
            quotient = quotient.astype(np.int64)
        return Numbers.of(quotient)

    def over(self, divisor: "Numbers") -> "Numbers":
        """The exact quotient, for a term that is not rounded yet."""
        return Numbers(
            np.asarray(np.frompyfunc(Fraction, 2, 1)(self.holding(inf), divisor.holding(inf))), inf
        )
