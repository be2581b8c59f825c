"""Made-up rows for formulas to be worked out on, and rounding in exact fractions."""

from fractions import Fraction
from math import floor
from types import SimpleNamespace

import polars as pl

from pipeline.market.schema import FACTOR, MONEY, MWH, PRICE
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Given, Mark, Quantity
from pipeline.rules.formula.workings import Workings

GROUP = Level("group", lambda workings: workings.scope.groups)
ROW = Level("row", lambda workings: workings.scope.rows, within=[GROUP], index="k")
Q, P, F = (Given(ROW, name, name, kind=kind) for name, kind in (("q", MWH), ("p", PRICE), ("f", FACTOR)))


def workings(groups=1, **columns):
    """The columns hold scaled integers. Without a `group`, every row is in the first."""
    columns.setdefault("group", [0] * len(next(iter(columns.values()))))
    rows = pl.DataFrame(columns, dict.fromkeys(columns, pl.Int64))
    return Workings(SimpleNamespace(groups=pl.DataFrame({"number": range(groups)}), rows=rows), None)


def money(*lines, level=ROW):
    return Quantity(level, "C", MONEY, Mark.INFERRED, *lines)


def fraction(scaled, named):
    return None if scaled is None else Fraction(scaled, 10**named.scale)


def exactly(held, term, level=ROW):
    """A term's values before any rounding."""
    numbers, known = held.evaluate(term, level)
    return [
        fraction(value, term) if has else None
        for value, has in zip(numbers.values.tolist(), known, strict=True)
    ]


def rounded(amount, kind=MONEY):
    """The amount as a scaled integer, half away from zero, or None if the kind cannot hold it."""
    if amount is None:
        return None
    size = floor(abs(amount) * 10**kind.scale + Fraction(1, 2))
    return None if size >= 10 ** (kind.digits + kind.scale) else -size if amount < 0 else size
