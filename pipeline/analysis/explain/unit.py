"""Why a unit has no start-up cost in a period, and where its amounts are instead."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from pipeline.analysis.explain.start_inputs import declared
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import DERIVED, MISSING, Origins
from pipeline.analysis.rows import Row, number
from pipeline.market.periods import PERIOD, Days, billing_period_of, settlement_day_of, stamp
from pipeline.market.results import STARTS
from pipeline.market.tables import UNIT_PERIODS
from pipeline.rules.starts import clauses
from pipeline.rules.starts.working import workings
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Run
from pipeline.store.store import Store


def without_start(store: Store, run: Run, unit: Row, period: datetime) -> Node:
    """`unit` is its row of `units`."""
    name, day = unit["unit_id"], settlement_day_of(period)
    snapshot = store.snapshot(run.basis.snapshot)
    rows = {
        row["period_start"]: row
        for working in workings(snapshot, Days(day, day), rules_of(run.basis), [name])
        for row in working.periods.filter(
            pl.col("period_start").is_between(period - PERIOD, period)
        ).to_dicts()
    }
    assessed, cause, times = _cause(rows.get(period), unit)
    cells = Origins(
        snapshot, UNIT_PERIODS, pl.DataFrame({"unit_id": name, "period_start": [period - PERIOD, period]})
    )
    evidence = tuple(
        Node(
            f"QD at {stamp(time)}",
            number(rows[time]["qd"]),
            origin=cells.of("qd", name, time) or (MISSING if rows[time]["qd"] is None else DERIVED),
        )
        for time in times
    )
    notes = [f"{name} has no start in this period." if assessed else "", cause]
    notes.append(_other_starts(store, run, name, period))
    value = "0.00" if assessed else "not assessed"
    start = replace(declared(clauses.START, "none" if assessed else value), children=evidence)
    return Node("CSU", value, note=" ".join(filter(None, notes)), children=(start,) if evidence else ())


def _cause(row: Row | None, unit: Row) -> tuple[bool, str, list[datetime]]:
    """Whether a start could have been seen, why there is none, and the periods whose QD shows it."""
    name = unit["unit_id"]
    if row is None or not row["costed"]:
        return False, f"{name} has no start_costs for Trading Day {unit['trading_day']}.", []
    time = row["period_start"]
    if row["qd"] is None:
        return False, f"The QD of {name} is not known.", [time]
    if not row["running"]:
        return True, "It was not dispatched: QD ≤ 0.", [time]
    if row["previous_qd"] is None:
        return False, f"The QD of {name} in the period before is not known.", [time, time - PERIOD]
    return True, "It was already running.", [time, time - PERIOD]


def _other_starts(store: Store, run: Run, unit: str, period: datetime) -> str:
    day = settlement_day_of(period)
    week = store.runs.current(billing_period_of(day)) | {day: run}
    starts = store.runs.scan(STARTS, week).filter(unit_id=unit).sort("period_start").collect()
    for began in starts.filter(pl.col("period_start") < period, pl.col("ppop_end") > period)["period_start"]:
        return f"The period is in the PPOP of its start at {stamp(began)}, where any CSU is booked."
    times = ", ".join(map(stamp, starts.filter(settlement_day=day)["period_start"]))
    return f"That day it starts at {times}." if times else ""
