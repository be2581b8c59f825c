"""Random formulas on random rows, against the same arithmetic in exact fractions."""

import operator
import re
from fractions import Fraction
from random import Random

import numpy as np
import pytest

from pipeline.market.schema import FACTOR, MONEY, MWH
from pipeline.rules.formula.across import Previous, Running, Since, Total
from pipeline.rules.formula.lacking import lacking
from pipeline.rules.formula.named import Mark, Quantity, line
from pipeline.rules.formula.terms import Constant, Known, greatest, least
from tests.rules.formula.rows import GROUP, ROW, F, P, Q, exactly, fraction, money, rounded, workings

pytestmark = pytest.mark.parametrize("seed", range(6))

ROWS, GROUPS, FORMULAS = 30, 5, 40
# Each operation, as the language has it and as fractions do.
OPERATIONS = [
    *((each, each, 2) for each in (operator.add, operator.sub, operator.mul, operator.mul)),
    (operator.truediv, lambda a, b: a / b if b else None, 2),
    (operator.neg, operator.neg, 1),
    (abs, abs, 1),
    (least, min, 2),
    (greatest, max, 3),
]
COMPARISONS = [(each, each) for each in (operator.lt, operator.le, operator.gt, operator.ge)]
COMPARISONS += [(lambda a, b: a.equals(b), operator.eq)]


class Draw:
    """A formula is drawn with its values in every row. The groups' rows are mixed, and one has none."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        # Small numbers meet ties and zeros, round ones land on halves, and large ones pass 64 bits.
        sizes = [(3, 1), (40, 25), (10**5, 1), (10**10, 1), (2**62, 1)][: 3 + seed % 3]

        def cell():
            size, step = random.choice(sizes)
            return None if random.random() < 0.06 else random.randint(-size, size) * step

        cells = {named: [cell() for _ in range(ROWS)] for named in (Q, P, F)}
        self.groups = [random.choice([*range(GROUPS - 1), *range(GROUPS - 1), None]) for _ in range(ROWS)]
        self.held = workings(GROUPS, group=self.groups, **{named.name: each for named, each in cells.items()})
        self.columns = {named: [fraction(value, named) for value in each] for named, each in cells.items()}

    def column(self):
        return self.random.choice(list(self.columns.items()))

    def term(self, depth=3):
        if not depth or self.random.random() < 0.15:
            return self.column()
        ours, plain, arity = self.random.choice(OPERATIONS)
        parts = [self.term(depth - 1), *(self.operand(depth - 1) for _ in range(arity - 1))]
        self.random.shuffle(parts)
        terms, columns = zip(*parts, strict=True)
        return ours(*terms), [
            None if None in cells else plain(*cells) for cells in zip(*columns, strict=True)
        ]

    def operand(self, depth):
        if self.random.random() < 0.75:
            return self.term(depth)
        text = self.random.choice(["0", "2", "-3", "0.5"])
        return Constant(text) if "." in text else int(text), [Fraction(text)] * ROWS

    def condition(self, depth=2):
        """Its values are True, False, or None where it cannot be decided."""
        form = self.random.choice(["compare", "compare", "known", *["not", "and", "or"] * depth])
        if form == "known":
            named, values = self.column()
            return Known(named), [value is not None for value in values]
        if form == "compare":
            (left, a), (right, b), (ours, plain) = (
                self.term(1),
                self.operand(1),
                self.random.choice(COMPARISONS),
            )
            return ours(left, right), [
                None if None in pair else plain(*pair) for pair in zip(a, b, strict=True)
            ]
        left, a = self.condition(depth - 1)
        if form == "not":
            return ~left, [None if value is None else not value for value in a]
        (right, b), decides = self.condition(depth - 1), form == "or"
        pairs = zip(a, b, strict=True)
        values = [decides if decides in pair else None if None in pair else not decides for pair in pairs]
        return (left | right) if decides else (left & right), values

    def members(self):
        """A condition or None, and the rows of each group that it lets count."""
        only, counts = self.condition(1) if self.random.random() < 0.6 else (None, [True] * ROWS)
        rows = {
            group: [row for row in range(ROWS) if self.groups[row] == group and counts[row]]
            for group in range(GROUPS)
        }
        return only, rows


def total(values, of=sum):
    return None if None in values or (of is max and not values) else of(values)


def test_a_formula_is_exact_and_is_rounded_once(seed):
    draw = Draw(seed)
    for _ in range(FORMULAS * 2):
        (term, values), kind = draw.term(), draw.random.choice([MONEY, MWH, FACTOR])
        quantity = Quantity(ROW, "C", kind, Mark.INFERRED, line(term))

        assert exactly(draw.held, term) == values, term.text()
        assert draw.held.values(quantity).to_list() == [rounded(each, kind) for each in values], term.text()


def test_a_formulas_text_means_what_is_calculated(seed):
    draw = Draw(seed)
    for _ in range(FORMULAS):
        term, values = draw.term()
        text = re.sub(r"[0-9.]+", r"Fraction('\g<0>')", term.text().replace("−", "-").replace("×", "*"))
        for row in (row for row in range(5) if values[row] is not None):
            cells = {named.name: column[row] for named, column in draw.columns.items()}
            assert eval(text, {"Fraction": Fraction}, cells) == values[row], term.text()


def test_the_first_line_that_holds_applies_and_an_undecided_test_holds_neither_way(seed):
    draw = Draw(seed)
    for _ in range(FORMULAS):
        cases = [(*draw.term(2), *draw.condition()) for _ in range(3)]
        quantity = money(*(line(term, test) for term, _, test, _ in cases))
        expected = [
            next((values[row] for _, values, _, holds in cases if holds[row]), None) for row in range(ROWS)
        ]

        assert draw.held.values(quantity).to_list() == list(map(rounded, expected))
        for _, _, test, holds in cases:
            assert draw.held.holds(ROW, ~test).tolist() == [each is False for each in holds], test.text()


def test_every_empty_value_has_a_cause_and_an_input_that_is_blamed_is_missing(seed):
    draw = Draw(seed)
    for _ in range(FORMULAS // 2):
        term, values = draw.term()
        empty = [row for row, value in enumerate(values) if rounded(value) is None]

        lacks = list(lacking(draw.held, money(line(term)), ROW, np.array(empty, int)))

        assert {row for lack in lacks for row in lack.rows["root"]} == set(empty), term.text()
        assert all(
            lack.fault or draw.columns[lack.named][row] is None for lack in lacks for row in lack.rows["row"]
        )


def test_a_total_is_that_of_its_groups_rows(seed):
    draw = Draw(seed)
    for _ in range(FORMULAS):
        (term, values), (only, members), of = draw.term(2), draw.members(), draw.random.choice([sum, max])
        named = Total(GROUP, ROW, term, only=only, highest=of is max)
        expected = [total([values[row] for row in rows], of) for rows in members.values()]

        assert exactly(draw.held, named, GROUP) == expected, named.name
        in_rows = [None if group is None else rounded(expected[group]) for group in draw.groups]
        assert draw.held.values(money(line(named))).to_list() == in_rows, named.name


def test_a_running_value_follows_its_own_group_whatever_the_order_of_the_rows(seed):
    draw = Draw(seed)
    for _ in range(FORMULAS):
        (term, values), (only, members), of = draw.term(2), draw.members(), draw.random.choice([sum, max])
        by, keys = draw.column() if draw.random.random() < 0.5 else (None, [0] * ROWS)
        found = exactly(draw.held, Running(GROUP, ROW, term, "so far", only=only, highest=of is max, by=by))

        for rows in members.values():
            ordered = None not in (keys[row] for row in rows)
            order = sorted(rows, key=keys.__getitem__) if ordered else rows
            # A sum includes its own row. The highest is of those before it.
            so_far = [[values[row] for row in order[: place + (of is sum)]] for place in range(len(order))]
            expected = [total(each, of) if ordered else None for each in so_far]
            assert [found[row] for row in order] == expected, term.text()


def test_looking_back_stays_within_the_group(seed):
    draw = Draw(seed)
    for _ in range(FORMULAS // 2):
        (named, values), (test, holds) = draw.column(), draw.condition()
        previous, since = (
            exactly(draw.held, Previous(GROUP, named)),
            exactly(draw.held, Since(GROUP, ROW, test, "n")),
        )

        for row, group in enumerate(draw.groups):
            earlier = [
                each for each in reversed(range(row)) if group is not None and draw.groups[each] == group
            ]
            assert previous[row] == (values[earlier[0]] if earlier else None)
            assert since[row] == next((gap for gap, each in enumerate(earlier) if holds[each]), None)
