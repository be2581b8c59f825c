"""Generators in periods above the strike price, where a missing balancing trade costs money."""

from dataclasses import replace

import polars as pl

from pipeline.market import exact
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days
from pipeline.market.schema import MWH
from pipeline.market.tables import UNIT_PERIODS
from pipeline.rules.capacity.balances import above_strike
from pipeline.rules.capacity.obligation import GENERATOR
from pipeline.rules.determinants import MARKET, QEX, qd
from pipeline.rules.formula.across import count
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.units import TRADE, UNIT
from pipeline.rules.scope import Scope
from pipeline.rules.versions import RuleDates
from pipeline.settlement.checks.views import Measure, View

_EVENTS = replace(
    UNIT_PERIODS,
    note="A row per unit of a generator CMU, in each period with PIMB > PSTR in which it has no BM trade.",
    columns=tuple(UNIT_PERIODS[name] for name in (*UNIT_PERIODS.key, "qd", "qex")),
)
_UNTRADED = Measure(
    "qd_without_bm_trade",
    MWH,
    pl.col("qd") - pl.col("qex"),
    shown=("qd", "qex"),
    called="the excess of qd over the QEX",
)
_NO_BM_TRADE = count(UNIT, TRADE, "its BM trades", MARKET.among("BM")).equals(0)


def view(inputs: Inputs, days: Days, rule_dates: RuleDates) -> View:
    """PIMB and QEX come from the stages' own formulas, since either may be derived."""
    scope = Scope(inputs, days.window)
    rows = exact.scaled(pl.DataFrame(schema={"settlement_day": pl.Date(), **_EVENTS.schema}))
    if "qdiffcnp" in rule_dates.dates and len(above := above_strike(Workings(scope, rule_dates))):
        workings = Workings(replace(scope, some=above), rule_dates)
        at = workings.where(UNIT, GENERATOR, _NO_BM_TRADE)
        rows = workings.frame(UNIT).select("settlement_day", *UNIT_PERIODS.key)[at]
        rows = rows.with_columns(qd=workings.values(qd, UNIT, at), qex=workings.values(QEX, UNIT, at))
    return View(_EVENTS, lambda columns: rows.lazy(), (_UNTRADED,))
