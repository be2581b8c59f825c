"""Where each unit and CMU stands on each of some days."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.analysis.ownership import listings
from pipeline.market.periods import Days
from pipeline.market.results import FINDINGS, HELD
from pipeline.market.tables import UNITS
from pipeline.settlement.home import Home
from pipeline.settlement.since import published, status

_WHO = ["settlement_day", "resource_id"]


@dataclass(frozen=True)
class Row:
    participant: str
    resource: str
    # Each day on which it is listed is "settled", "held", "blocked", "out of date" or "not run"; or it is
    # "not assessed", where the day's run had no stage for it.
    states: dict[date, str]


def rows(home: Home, days: Days, participant: str | None = None) -> list[Row]:
    runs = home.store.runs
    current, attempts = runs.current(days), runs.attempts(days)
    stale = status.out_of_date(home, current)
    held = set(runs.read(HELD, current).select(_WHO).iter_rows())
    settled = set(published.settled_by(runs, current).select(_WHO).iter_rows())
    blocked = {day: run for day, run in attempts.items() if day in run.blocked}
    at_fault = set(runs.read(FINDINGS, blocked).filter(severity="critical").select(_WHO).iter_rows())

    def state(day: date, resource: str) -> str:
        if day in blocked:
            return "held" if (day, resource) in at_fault else "blocked"
        if day not in current:
            return "not run"
        if (day, resource) in held:
            return "held"
        if day in stale:
            return "out of date"
        return "settled" if (day, resource) in settled else "not assessed"

    listed = listings(home.store.snapshot().read(UNITS), days).filter(
        pl.col("trading_day") == pl.col("settlement_day"),
        pl.lit(True) if participant is None else pl.col("participant") == participant,
    )
    each = (
        listed.group_by("participant", "resource_id").agg("settlement_day").sort("participant", "resource_id")
    )
    return [Row(who, what, {day: state(day, what) for day in own}) for who, what, own in each.iter_rows()]
