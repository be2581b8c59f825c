"""What an audit has to work with: the statement's figures, and the little that the home lends."""

from functools import cache

import polars as pl

from pipeline.analysis.audit.formulas import level_of
from pipeline.analysis.reconcile.statement import MARKET
from pipeline.analysis.reconcile.variables import SCALE, is_charge, variables
from pipeline.market import exact
from pipeline.market.periods import Days, period_frame
from pipeline.market.schema import MONEY
from pipeline.market.tables import EXCHANGE_RATES, UNITS
from pipeline.market.validity import listed_units
from pipeline.rules import stages
from pipeline.rules.determinants import PIMB, PSTR
from pipeline.rules.formula.terms import Named
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.cmus import CMU
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.units import UNIT
from pipeline.rules.scope import Scope
from pipeline.rules.versions import RuleDates
from pipeline.settlement import evidence
from pipeline.settlement.home import Home

AT = ["resource_id", "period_start"]
_LENT = {each.name: each for each in (PIMB, PSTR)}
_FIGURE = ["value", "stated"]


class Figures:
    """The lines of some days. A `value` is a scaled integer with SCALE decimals, in the `stated` currency."""

    def __init__(self, home: Home, lines: pl.DataFrame, days: Days) -> None:
        inputs = home.store.snapshot()
        self.rules = RuleDates.standard(home.settings().rules, stages.STAGES)
        self.workings = Workings(Scope(inputs, days.window), self.rules)
        self.units = listed_units(inputs.read(UNITS), days.trading_days)
        periods = period_frame(days.window.periods()).with_row_index("period")
        self._periods = periods.join(inputs.read(EXCHANGE_RATES), "trading_day", "left")
        # In a person's table, money that is not a charge is in euro.
        usual = pl.when(~pl.col("of_operator") & ~is_charge()).then(pl.lit("EUR"))
        lines = lines.with_columns(evidence.AS_FIGURE, stated=pl.col("currency").fill_null(usual))
        self._lines = exact.scaled(lines)
        self._named = cache(lambda name: self._lines.filter(variable=name))

    def placed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with their days, rate and listing. An unlisted resource may be a unit or a CMU."""
        own = ["trading_day", "kind", "currency", "cmu_id"]
        units = self.units.select(*own, "unit_id", resource_id="unit_id")
        cmus = self.units.select(*own, resource_id="cmu_id")
        listing = pl.concat([units, cmus], how="diagonal").unique(
            ["resource_id", "trading_day"], keep="first"
        )
        rows = rows.join(self._periods, "period_start", "left", maintain_order="left")
        rows = rows.join(listing, ["resource_id", "trading_day"], "left", maintain_order="left")
        return rows.with_columns(
            pl.when(pl.col("kind").is_null()).then("resource_id").otherwise(name).alias(name)
            for name in ("unit_id", "cmu_id")
        )

    def stating(self, name: str, named: Named) -> pl.DataFrame:
        """The placed lines that give a formula's own figure, in order of time and resource."""
        rows = self.placed(self._named(name).drop_nulls("period_start").select(*AT, *_FIGURE))
        whose = {UNIT: pl.col("unit_id"), CMU: pl.col("cmu_id"), PERIOD: pl.lit(MARKET)}[
            level_of(named) or PERIOD
        ]
        return _in_currency(rows.filter(pl.col("resource_id") == whose), named).sort(AT[::-1])

    def of(self, named: Named, rows: pl.DataFrame) -> pl.DataFrame:
        """A term's `value` and `stated` currency for each of the placed rows."""
        name, level = named.name.upper(), level_of(named)
        lines = self._named(name).select(*AT, "settlement_day", *_FIGURE)
        timed, daily = lines.drop_nulls("period_start"), lines.filter(pl.col("period_start").is_null())
        sources = [(timed, AT)]
        # A day's price or factor holds in each of its periods.
        if name not in variables() or variables()[name].for_a_day == "only":
            sources.append((daily, ["resource_id", "settlement_day"]))
        if level is PERIOD:
            sources += [
                (each.sort("resource_id").unique(key[1], keep="first"), key[1:]) for each, key in sources
            ]
        if (lent := _LENT.get(name)) is not None:
            values = self.workings.values(lent) * 10 ** (SCALE - lent.scale)
            periods = self.workings.frame(PERIOD).select("period_start", value=values, stated=pl.lit("EUR"))
            sources.append((periods, ["period_start"]))
        whose = {UNIT: "unit_id", CMU: "cmu_id"}.get(level or PERIOD, "resource_id")
        found = rows.select(
            "period_start",
            "settlement_day",
            "currency",
            resource_id=whose,
            value=pl.lit(None, pl.Int64),
            stated=pl.lit(None, pl.String),
        )
        for each, key in sources:
            found = found.join(each.select(*key, *_FIGURE), key, "left", maintain_order="left").select(
                pl.exclude(*_FIGURE, "value_right", "stated_right"),
                *(
                    pl.when(pl.col("value").is_null()).then(f"{c}_right").otherwise(c).alias(c)
                    for c in _FIGURE
                ),
            )
        return _in_currency(found, named)


def _in_currency(rows: pl.DataFrame, named: Named) -> pl.DataFrame:
    """An amount with no unit is in its participant's currency, and any other figure with none is in euro."""
    usual = pl.col("currency") if named.kind is MONEY else pl.lit(None, pl.String)
    return rows.with_columns(stated=pl.coalesce("stated", usual, pl.lit("EUR")))
