"""Linked days: published days whose figures move because of other days."""

from collections.abc import Collection, Mapping
from datetime import date

import polars as pl

from pipeline.market import exact
from pipeline.market.inputs import Inputs
from pipeline.market.periods import (
    DAY,
    Days,
    Window,
    billing_period_of,
    capacity_year_of,
    day_start,
    settlement_day,
)
from pipeline.market.results import DIFFERENCE_CHARGES, STARTS
from pipeline.market.tables import START_COSTS
from pipeline.rules import starts
from pipeline.rules.capacity.balances import charges_in
from pipeline.rules.versions import RuleDates
from pipeline.settlement.running import engine
from pipeline.store.runs import Basis, Run, Runs
from pipeline.store.store import Store

_VERDICT = ["settlement_day", "period_start", "unit_id", "warmth", "reason", "csu", "workaround_due"]


def linked_days(store: Store, basis: Basis, days: Collection[date]) -> set[date]:
    """The published days that must be republished with these. A linked day brings its own linked days."""
    inputs, rule_dates = store.snapshot(basis.snapshot), RuleDates(basis.rule_dates)
    others = {day: run for day, run in store.runs.current().items() if day not in days and run.basis != basis}
    linked: set[date] = set()
    new = set(days)
    while new:
        weeks = {billing_period_of(day) for day in new}
        near = {day: run for day, run in others.items() if billing_period_of(day) in weeks}
        new = moved_verdicts(store.runs, inputs, rule_dates, near) | _moved_limits(
            store.runs, inputs, rule_dates, others, new
        )
        linked |= new
        others = {day: run for day, run in others.items() if day not in new}
    return linked


def moved_verdicts(
    runs: Runs, inputs: Inputs, rule_dates: RuleDates, published: Mapping[date, Run]
) -> set[date]:
    """Those of the published days on which a start would now be judged otherwise."""
    if not published:
        return set()
    before = exact.scaled(runs.scan(STARTS, published).select(_VERDICT).collect())
    if before.is_empty() and inputs.read(START_COSTS).is_empty():
        return set()
    after = [
        exact.scaled(STARTS.from_scaled(starts.settle(inputs, part, rule_dates).starts).select(_VERDICT))
        for part in engine.split(published)
    ]
    return set(pl.concat([before, *after]).unique(keep="none")["settlement_day"])


def _moved_limits(
    runs: Runs, inputs: Inputs, rule_dates: RuleDates, published: Mapping[date, Run], days: Collection[date]
) -> set[date]:
    """Later days of the same Capacity Year on which a limit binds, before or after, and CDIFFCNP moves."""
    moved: set[date] = set()
    # The last hour of 30 September is in the next Capacity Year.
    for year in {capacity_year_of(trading_day) for day in days for trading_day in (day, day + DAY)}:
        first = min(day for day in days if year.overlaps(Days(day, day + DAY)))
        later = {day: run for day, run in published.items() if first < day <= year.last}
        if not later:
            continue
        window = Window(day_start(min(later)), min(day_start(max(later) + DAY), year.trading_window.end))
        after = charges_in(inputs, window, rule_dates)
        before = runs.scan(DIFFERENCE_CHARGES, later).filter(
            pl.col("cdiffcnp1") != 0, window.holds(pl.col("period_start"))
        )
        both = after.join(
            exact.scaled(before.select(after.columns).collect()),
            ["cmu_id", "period_start"],
            "full",
            coalesce=True,
            suffix="_before",
        ).fill_null(0)
        binds = (pl.col("cdiffcnp") != pl.col("cdiffcnp1")) | (
            pl.col("cdiffcnp_before") != pl.col("cdiffcnp1_before")
        )
        verdicts = both.group_by(day=settlement_day(pl.col("period_start"))).agg(
            moved=binds.any() & (pl.col("cdiffcnp") != pl.col("cdiffcnp_before")).any()
        )
        moved |= set(verdicts.filter("moved")["day"]) & set(later)
    return moved
