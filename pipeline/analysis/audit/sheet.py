"""One formula worked out on the operator's own numbers, for some resources and periods."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np
import polars as pl

from pipeline.analysis.audit.formulas import Origin, origin, own_lines
from pipeline.analysis.audit.given import AT, Figures
from pipeline.analysis.reconcile.variables import SCALE
from pipeline.market import exact
from pipeline.market.schema import MONEY, MW, MWH, PRICE
from pipeline.market.tables import EXCHANGE_RATES, UNITS
from pipeline.rules.formula.across import Total
from pipeline.rules.formula.named import Given, Quantity
from pipeline.rules.formula.numbers import Array, Flags, Numbers
from pipeline.rules.formula.terms import Condition, Named, Node
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.periods import PERIOD


@dataclass
class Worked:
    """A value for each row, and the rows that lack each thing that it needs."""

    values: Array
    lacking: dict[str, Flags] = field(default_factory=dict)
    applies: Flags | None = None  # None: in every row

    @property
    def known(self) -> Flags:
        whole = ~self.lacks(self.lacking)
        return whole if self.applies is None else whole & self.applies

    def lacks(self, things: Iterable[str]) -> Flags:
        """The rows that lack any of those."""
        return reduce(
            np.logical_or, (self.lacking[each] for each in things), np.zeros(len(self.values), bool)
        )

    def lack(self, what: str, rows: Flags) -> None:
        if rows.any():
            self.lacking[what] = self.lacking.get(what, rows) | rows


class Sheet:
    """The rows are those of `Figures.placed`. The workings lend the versions in force."""

    def __init__(self, rows: pl.DataFrame, figures: Figures, workings: Workings) -> None:
        self._rows, self._figures, self._workings = rows, figures, workings
        self._terms: dict[Named, Worked] = {}

    def numbers(self, named: Named) -> Numbers:
        return Numbers.of(self._term(named).values)

    def known(self, named: Named) -> Flags:
        return self._term(named).known

    def worked(self, quantity: Quantity, *, every_term: bool) -> Worked:
        """With `every_term`, a row needs the terms of each line that its kind and version leave open.

        Otherwise a statement with no determinants would bear out a formula in every period that it is 0 in.
        """
        result = Worked(np.zeros(self._rows.height, np.int64))
        none = np.zeros(self._rows.height, bool)
        within = ~none if quantity.only is None else self._where(result, quantity.only, ~none)
        undecided, has_terms, known = within, none, none
        for line in own_lines(quantity):
            standing = [test for test in line.when if all(named.codes for named in test.names)]
            others = [test for test in line.when if test not in standing]
            rows = within if every_term else undecided
            for test in standing:
                rows = self._where(result, test, rows)
            applies = rows & undecided
            for test in others:
                applies = applies & self._where(result, test, rows if every_term else applies)
            self._needing(result, line.term, rows if every_term else applies)
            result.values = np.where(applies, line.term.rounded(self, quantity.scale).values, result.values)
            known, undecided = known | (applies & line.term.known(self)), undecided & ~applies
            has_terms = has_terms | (rows & bool(others or line.term.names))
            # A line that only kind and version choose shuts out those after it. So does an unknown kind.
            within = (within if others else within & ~rows) & ~result.lacking.get(UNITS.name, none)
        result.applies = known & has_terms if every_term else known
        return result

    def _where(self, result: Worked, test: Condition, rows: Flags) -> Flags:
        return self._needing(result, test, rows) & test.holds(self)

    def _needing(self, result: Worked, node: Node, rows: Flags) -> Flags:
        """Note what the node lacks in those rows, and give the rows in which it lacks nothing."""
        whole = rows
        for named in node.names:
            for what, lacking in self._term(named).lacking.items():
                result.lack(what, lacking & rows)
                whole = whole & ~lacking
        return whole

    def _term(self, named: Named) -> Worked:
        if named not in self._terms:
            self._terms[named] = self._find(named)
        return self._terms[named]

    def _find(self, named: Named) -> Worked:
        match origin(named), named:
            case Origin.STEP, Quantity():
                step = self.worked(named, every_term=False)
                return _either(self._stated(named), step) if named.name.isupper() else step
            case Origin.UNITS, Total():
                return self._sum(named)
            case Origin.LISTING, Given(source=str(column)):
                return _of(self._rows[column].cast(pl.Enum(named.codes)).to_physical(), UNITS.name)
            case Origin.RATE, _:
                return _of(self._rows["gbp_per_eur"], EXCHANGE_RATES.name)
            case Origin.VERSION, _:
                versions = self._workings.values(named, PERIOD).cast(pl.Enum(named.codes)).to_physical()
                return _of(versions.gather(self._rows["period"]), named.name)
        return self._stated(named)

    def _stated(self, named: Named) -> Worked:
        """The operator's figure, in euro. Only energy is rounded, which the tolerances allow for."""
        found = self._figures.of(named, self._rows)
        if named.kind in (MWH, MW):
            rounded = exact.divide(pl.col("value"), 10 ** (SCALE - named.scale))
            return _of(found.select(rounded).to_series(), named.name.upper())
        result = _of(found["value"], named.name.upper())
        divisors = np.full(len(found), 10 ** (SCALE - named.scale))
        if named.kind in (MONEY, PRICE):
            sterling = (found["stated"] == "GBP").fill_null(False).to_numpy() & (result.values != 0)
            rates = _of(self._rows["gbp_per_eur"], EXCHANGE_RATES.name)
            result.lack(EXCHANGE_RATES.name, sterling & ~rates.known)
            # A rate has as many decimals as a line, so the quotient of the two is in whole euro.
            result.values = np.where(sterling, result.values * 10**named.scale, result.values)
            divisors = np.where(sterling & rates.known, rates.values, divisors)
        exactly, rest = np.divmod(result.values, divisors)
        result.values = exactly.astype(object) if rest.any() else exactly
        for row in np.flatnonzero(rest):
            result.values[row] += Fraction(int(rest[row]), int(divisors[row]))
        return result

    @cached_property
    def _members(self) -> tuple["Sheet", Array]:
        """A sheet of the units of each row's CMU, and the row that each is a unit of."""
        units = self._figures.units.select("trading_day", "cmu_id", resource_id="unit_id")
        rows = (
            self._rows.with_row_index()
            .select("index", *units.columns[:2], "period_start")
            .join(units, units.columns[:2])
        )
        return Sheet(self._figures.placed(rows.select(AT)), self._figures, self._workings), rows[
            "index"
        ].to_numpy()

    def _sum(self, total: Total) -> Worked:
        (units, groups), size = self._members, self._rows.height
        each, counted = Worked(np.zeros(len(groups), np.int64)), np.ones(len(groups), bool)
        if total.only is not None:
            counted = units._where(each, total.only, counted)
        units._needing(each, total.of, counted)
        terms = total.of.numbers(units)
        values = np.where(counted, terms.holding(terms.bound * len(groups)), 0)
        result = Worked(np.zeros(size, values.dtype))
        np.add.at(result.values, groups, values)
        result.applies = ~np.isin(np.arange(size), groups[counted & ~total.of.known(units)])
        result.lack(UNITS.name, ~np.isin(np.arange(size), groups))
        for what, rows in each.lacking.items():
            result.lack(what, np.isin(np.arange(size), groups[rows]))
        return result


def _of(values: pl.Series, what: str) -> Worked:
    result = Worked(values.cast(pl.Int64).fill_null(0).to_numpy())
    result.lack(what, values.is_null().to_numpy())
    return result


def _either(first: Worked, second: Worked) -> Worked:
    given = first.known
    lacking = {what: rows & ~given for what, rows in second.lacking.items()}
    return Worked(np.where(given, first.values, second.values), lacking, given | second.known)
