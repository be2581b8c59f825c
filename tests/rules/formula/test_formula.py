"""The formula language on cases that can be worked out in the head."""

import numpy as np
import pytest

from pipeline.rules.formula.across import Running, Total
from pipeline.rules.formula.lacking import DIVIDES_BY_ZERO, TOO_LARGE, lacking
from pipeline.rules.formula.named import line
from pipeline.rules.formula.terms import Constant, Known, greatest
from tests.rules.formula.rows import GROUP, ROW, F, P, Q, money, workings


def causes(held, named):
    found = lacking(held, named, named.level, np.arange(held.height(named.level)))
    return {(lack.named.name, lack.fault): sorted(lack.rows["root"]) for lack in found}


def test_half_a_cent_goes_away_from_zero():
    # 0.125 × 0.20 = 0.025, which half to even would make 0.02.
    assert workings(q=[125, -125, 124], p=[20, 20, 20]).values(money(line(Q * P))).to_list() == [3, -3, 2]


def test_a_quotient_inside_a_formula_is_not_rounded_on_its_own():
    third = Q / P
    assert workings(q=[1000], p=[300]).values(money(line(third + third + third))).to_list() == [100]


def test_a_months_sum_of_price_quantity_and_factor_does_not_overflow():
    held = workings(q=[200_000] * 1488, p=[35_000] * 1488, f=[1_000_000] * 1488)
    month = money(line(Total(GROUP, ROW, P * Q * F)), level=GROUP)
    assert held.values(month).to_list() == [1488 * 350 * 200 * 100]
    assert held.values(money(line(Running(GROUP, ROW, P * Q * F, "so far"))))[-1] == 1488 * 350 * 200 * 100


def test_a_product_may_be_negated_scaled_and_have_two_factors():
    held = workings(q=[-200_000], p=[35_000], f=[500_000])
    terms = {"negated": -(P * Q), "doubled": Q * 2, "size": abs(Q), "wide": P * Q * F * F}
    found = {name: held.values(money(line(term)))[0] / 100 for name, term in terms.items()}
    assert found == {"negated": 70_000, "doubled": -400, "size": 200, "wide": -17_500}


def test_a_value_too_large_for_its_kind_is_empty_and_says_so():
    held, charge = workings(q=[10**10 - 1], p=[10**10 - 1]), money(line(Q * P))
    assert held.values(charge).to_list() == [None]
    assert causes(held, charge) == {("C", TOO_LARGE): [0]}


def test_a_division_by_zero_is_named_apart_from_a_missing_input():
    held = workings(3, group=[0, 1, 2], q=[1, 1, 1], p=[0, None, 1])
    assert causes(held, money(line(1 + Q / P))) == {("C", DIVIDES_BY_ZERO): [0], ("p", ""): [1]}
    assert causes(held, Total(GROUP, ROW, Q / P, "sum")) == {("sum", DIVIDES_BY_ZERO): [0], ("p", ""): [1]}


def test_only_the_line_that_applies_is_blamed():
    held = workings(q=[None, None], p=[1, 0], f=[None, None])
    assert causes(held, money(line(Q, P > 0), line(F))) == {("q", ""): [0], ("f", ""): [1]}


def test_a_formula_prints_with_the_brackets_that_it_needs():
    formula = greatest(Q - (P + F), 0) * Constant("0.5", "DISP") * (1 - F) / (P * F)
    assert formula.text() == "max(q − (p + f), 0) × DISP × (1 − f) / (p × f)"
    assert (Q * Constant("0.5", "DISP")).text(lambda named: "4.000") == "4.000 × 0.5"
    assert ((Q > 0) | (P > 0) & Known(F)).text() == "q > 0 or (p > 0 and f is known)"
    assert (~((Q > 0) | (P > 0) & Known(F))).text() == "q ≤ 0 and (p ≤ 0 or f is empty)"


def test_pythons_own_or_is_refused_since_it_would_drop_a_condition():
    with pytest.raises(TypeError, match="Join conditions with"):
        line(0, Q > 0 or P > 0)
