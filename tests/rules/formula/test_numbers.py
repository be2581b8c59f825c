"""The quick ways of rounding agree with Python's own integers, above all at the edges of 64 bits."""

import random
from fractions import Fraction
from math import floor, prod

import numpy as np
import pytest

from pipeline.rules.formula.numbers import Numbers, rounded_product


def rounded(value):
    return floor(abs(value) + Fraction(1, 2)) * (-1 if value < 0 else 1)


def column(values):
    return Numbers.of(np.array(values, np.int64))


@pytest.mark.parametrize(("digits", "places"), [((7, 7, 7), 13), ((10, 10), 7), ((9, 7, 7, 7), 17)])
def test_a_product_too_wide_for_64_bits_is_rounded_exactly(digits, places):
    rng = random.Random(places)
    rows = [[rng.randint(-(10**each), 10**each) for each in digits] for _ in range(3000)]
    # The other factors make half of the last place, so an odd first factor gives a tie.
    halves = [10**6] * (len(digits) - 2) + [5 * 10 ** (places - 1 - 6 * (len(digits) - 2))]
    rows += [[rng.randint(-(10**6), 10**6), *halves] for _ in range(1000)]

    found = rounded_product([column(each) for each in zip(*rows, strict=True)], places)

    exact = [Fraction(prod(row), 10**places) for row in rows]
    assert any(value.denominator == 2 for value in exact)
    assert found.values.tolist() == list(map(rounded, exact))


@pytest.mark.parametrize("divisor", [1, -3, 10**6, 2**61, 2**62 - 2])
@pytest.mark.parametrize("largest", [2**61 - 1, 2**62 - 10**6 - 1, 2**62 - 1, 2**63 - 1])
def test_a_quotient_is_exact_up_to_the_largest_integers(largest, divisor):
    values = [largest, -largest, largest - 1, largest // 2]
    found = column(values).rounded_over(column([divisor]))
    assert found.values.tolist() == [rounded(Fraction(value, divisor)) for value in values]
