"""Generators in periods above the strike price, where a missing balancing trade costs money."""

from dataclasses import replace

import polars as pl

from pipeline.market import exact
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days
from pipeline.market.schema import MWH
from pipeline.market.tables import UNIT_PERIODS
from pipeline.rules.capacity import frames
from pipeline.rules.capacity.balances import above_strike
from pipeline.rules.capacity.determinants import MARKET, QEX, qd
from pipeline.rules.capacity.levels import GENERATOR, PERIOD, TRADE, UNIT
from pipeline.rules.formula.workings import Workings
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


def view(inputs: Inputs, days: Days, rule_dates: RuleDates) -> View:
    """PIMB and QEX come from the stages' own formulas, since either may be derived."""
    scope = frames.Scope(inputs, days.window)
    above = above_strike(Workings(frames.price_frames(scope)))
    if above.is_empty():
        rows = pl.DataFrame(schema={"settlement_day": pl.Date(), **_EVENTS.schema})
    else:
        rows = _without_bm_trade(Workings(frames.all_frames(replace(scope, some=above), rule_dates)))
    return View(_EVENTS, lambda columns: exact.scaled(rows).lazy(), (_UNTRADED,))


def _without_bm_trade(workings: Workings) -> pl.DataFrame:
    traded = workings.links(TRADE, UNIT, workings.where(TRADE, MARKET.among("BM")))
    generators = workings.where(UNIT, GENERATOR)
    rows = generators.filter(~generators.is_in(traded.implode()))
    return (
        workings.frames[UNIT]
        .select(UNIT_PERIODS.key)[rows]
        .with_columns(
            workings.frames[PERIOD]["settlement_day"].gather(workings.links(UNIT, PERIOD, rows)),
            qd=workings.values(qd, UNIT, rows),
            qex=workings.values(QEX, UNIT, rows),
        )
    )
