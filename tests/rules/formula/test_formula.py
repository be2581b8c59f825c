from fractions import Fraction
from math import floor

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pipeline.rules.formula.conditions import Compare

from pipeline.market.schema import FACTOR, MONEY, MWH, PRICE
from pipeline.rules.formula.lacking import lacking
from pipeline.rules.formula.named import Given, Quantity, Running, Total, line
from pipeline.rules.formula.terms import Constant, Level, greatest, least
from pipeline.rules.formula.workings import Workings
from pipeline.rules.versions import Mark

GROUP, ROW = Level("group"), Level("row", "k")
Q, P, F = (Given(ROW, name, name, "", kind) for name, kind in (("q", MWH), ("p", PRICE), ("f", FACTOR)))


def workings(groups=1, **columns):
    return Workings({GROUP: pl.DataFrame({"n": range(groups)}), ROW: pl.DataFrame(columns).cast(pl.Int64)})


def money(*lines):
    return Quantity(ROW, "C", MONEY, Mark.INFERRED, *lines)


def cents(amount):
    size = floor(abs(amount) * 100 + Fraction(1, 2))
    return -size if amount < 0 else size


def test_half_a_cent_goes_away_from_zero():
    # 0.125 × 0.20 = 0.025, which half to even would make 0.02.
    assert workings(q=[125, -125, 124], p=[20, 20, 20]).values(money(line(Q * P))).to_list() == [3, -3, 2]


@given(st.integers(-(10**8), 10**8), st.integers(-(10**8), 10**8), st.integers(10**5, 10**7))
def test_products_and_quotients_are_exact_however_wide(q, p, f):
    held = workings(q=[q], p=[p], f=[f])
    amount, factor = Fraction(q, 1000) * Fraction(p, 100), Fraction(f, 10**6)
    assert held.values(money(line(Q * P * F)))[0] == cents(amount * factor)
    assert held.values(money(line(Q * P / F)))[0] == cents(amount / factor)
    assert held.values(money(line(Q * P * F * F / F)))[0] == cents(amount * factor)


def test_a_missing_term_makes_a_minimum_or_maximum_empty():
    held = workings(q=[None, 1000, 1000], p=[200, None, 200])
    assert held.values(money(line(least(Q, P)))).to_list() == [None, None, 100]
    assert held.values(money(line(greatest(Q, P, 0)))).to_list() == [None, None, 200]


def test_a_sum_with_an_empty_term_is_empty_and_a_sum_of_nothing_is_zero():
    held = workings(3, group=[0, 0, 1, 1], q=[1, 2, 3, None])
    assert held.values(Total(GROUP, ROW, Q)).to_list() == [3, None, 0]
    assert held.values(Total(GROUP, ROW, Q, "top", highest=True)).to_list() == [2, None, None]


def test_running_values_begin_anew_in_each_group():
    held = workings(3, group=[0, 0, 0, 1, 1, 2, 2], q=[5, -7, 9, -1, -2, None, 4])
    assert held.values(Running(GROUP, ROW, Q)).to_list() == [5, -2, 7, -1, -3, None, None]
    assert held.values(Running(GROUP, ROW, Q, "top", highest=True)).to_list() == [
        None,
        5,
        5,
        None,
        -1,
        None,
        None,
    ]


def test_a_value_too_large_for_its_kind_is_empty_and_never_wraps_around():
    assert workings(q=[10**10 - 1], p=[10**10 - 1]).values(money(line(Q * P))).to_list() == [None]


def test_only_the_line_that_applies_is_blamed():
    charge = money(line(Q, Compare(P, ">", 0)), line(F))
    held = workings(q=[None, None], p=[1, 0], f=[None, None])
    found = {lack.named.name: lack.rows["row"].to_list() for lack in lacking(held, charge, held.where(ROW))}
    assert found == {"q": [0], "f": [1]}


def test_a_formula_prints_with_the_brackets_that_it_needs():
    formula = greatest(Q - (P + F), 0) * Constant("0.5", "DISP") * (1 - F) / (P * F)
    assert formula.text() == "max(q − (p + f), 0) × DISP × (1 − f) / (p × f)"
    assert (Q * Constant("0.5", "DISP")).text(lambda named: "4.000") == "4.000 × 0.5"


def test_a_quotient_inside_a_formula_is_refused_since_it_would_round_twice():
    with pytest.raises(TypeError, match="a quantity of its own"):
        workings(q=[1], p=[1]).values(money(line(Q / P + 1)))
