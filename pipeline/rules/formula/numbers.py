"""Columns of exact numbers. They are 64-bit while their size allows, and Python's own integers beyond."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from math import inf, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]
Array = NDArray[Any]

# Half of what fits, which leaves room to round.
_NARROW = 2**62
# A float's estimate of a quotient below this is off by less than 1, for a product of up to 32 factors.
_ESTIMABLE = 2**46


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
        """Give the same numbers with more decimals, or rounded to fewer."""
        if places == 0:
            return self
        power = Numbers.constant(10 ** abs(places))
        return self.times(power) if places > 0 else self.rounded_over(power)

    def rounded_over(self, divisor: "Numbers") -> "Numbers":
        """The quotient, rounded half away from zero."""
        room = self.bound + divisor.bound
        above, below = self.holding(room), divisor.holding(room)
        size = (2 * abs(above) + abs(below)) // (2 * abs(below))
        quotient = np.where((above < 0) != (below < 0), -size, size)
        if quotient.dtype == object and abs(quotient).max(initial=0) < _NARROW:
            quotient = quotient.astype(np.int64)
        return Numbers.of(quotient)

    def over(self, divisor: "Numbers") -> "Numbers":
        """The exact quotient, for a term that is not rounded yet."""
        above, below = np.broadcast_arrays(self.holding(inf), divisor.holding(inf))
        quotient = above // below
        # Fractions are slow, and most quotients need none.
        uneven = quotient * below != above
        quotient[uneven] = np.frompyfunc(Fraction, 2, 1)(above[uneven], below[uneven])
        return Numbers(quotient, inf)


def rounded_product(factors: Sequence[Numbers], places: int) -> Numbers | None:
    """The product with fewer decimals, exactly, where it is too wide for 64 bits but its result is not.

    Floats give a quotient that is nearly right. Its remainder is then small, so arithmetic that wraps at 64
    bits gives that exactly, and the remainder corrects the quotient. None where this cannot be done.
    """
    bound, divisor = prod(each.bound for each in factors), 10**places
    if not (
        _NARROW - divisor <= bound < _ESTIMABLE * divisor and divisor < _NARROW // 8 and len(factors) <= 32
    ):
        return None
    if any(each.values.dtype == object for each in factors):
        return None
    estimate = reduce(np.multiply, (each.values.astype(float) for each in factors))
    near = (abs(estimate) / divisor).astype(np.int64)
    remainder = reduce(np.multiply, (abs(each.values) for each in factors)) - near * divisor
    size = near + (2 * remainder + divisor) // (2 * divisor)
    return Numbers.of(np.where(estimate < 0, -size, size))
