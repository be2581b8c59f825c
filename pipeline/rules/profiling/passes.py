"""Profiling far enough back. Most units need a day or two; a further pass takes those that need more."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from pipeline.market.inputs import Inputs
from pipeline.market.periods import DAY, PERIOD, Days, Window, period_frame
from pipeline.market.tables import UNIT_PERIODS
from pipeline.rules.layout.grid import gathered, inverse
from pipeline.rules.profiling.fleet import EARLIEST, Fleet
from pipeline.rules.profiling.profiling import Profiling, profile
from pipeline.rules.profiling.timeline import Flags, integers
from pipeline.rules.scope import prefixed

# The first look-back covers the units' cooling times, up to this.
_MOST_COOLING = 3 * DAY
_STOPS = ["DESY", "TRIP"]


@dataclass(frozen=True)
class Pass:
    """A `slot` is the number of a unit and period, among the window's periods for one unit after another."""

    fleet: Fleet
    window: Window
    profiling: Profiling
    instructions: pl.DataFrame  # from each unit's last one before the window
    periods: pl.DataFrame  # a row per slot
    acceptances: pl.DataFrame  # by slot and time: as supplied, or else as profiled
    sure: Flags  # by unit: whether the window reaches back far enough for it


def passes(inputs: Inputs, days: Days, listed: set[str], cooling: dict[str, timedelta]) -> Iterator[Pass]:
    """Yield passes until each unit is sure in one. `cooling` has every unit with costs or prices."""
    look_back = DAY * (min(max([timedelta(), *cooling.values()]), _MOST_COOLING) // DAY + 1)
    while (fleet := Fleet.of(inputs, days, listed, listed & cooling.keys())).units:
        window = Window(max(days.window.start - look_back, EARLIEST), fleet.end)
        profiling, instructions = profile(fleet, window), fleet.instructions.within(window)
        periods = _periods(fleet, window, profiling, instructions)
        cools = np.array([cooling.get(unit, timedelta()) > look_back for unit in fleet.units])
        unsure = _unsure(window, days, periods, cools) & np.isin(fleet.units, list(cooling))
        unsure &= window.start > EARLIEST
        acceptances = _acceptances(fleet, window, days, profiling)
        yield Pass(fleet, window, profiling, instructions, periods, acceptances, ~unsure)
        listed = {fleet.units[unit] for unit in np.flatnonzero(unsure)}
        if not listed:
            return
        look_back *= 8


def _slot(window: Window, time: str = "period_start") -> pl.Expr:
    period = (pl.col(time) - window.start).dt.total_microseconds() // (PERIOD // PERIOD.resolution)
    return (pl.col("unit") * ((window.end - window.start) // PERIOD) + period).alias("slot")


def _periods(fleet: Fleet, window: Window, profiling: Profiling, instructions: pl.DataFrame) -> pl.DataFrame:
    def by_slot(rows: pl.DataFrame, time: str) -> pl.DataFrame:
        slots = integers(rows.select(_slot(window, time)).to_series())
        return gathered(rows.drop("unit", time), inverse(slots, profiling.periods.height))

    supplied = fleet.read(UNIT_PERIODS, window, ("qd", "qfpn", "qm", "qavailo_mw", "cod"))
    effective, period = pl.col("effective_time"), period_frame(window.periods())
    after_stop = pl.col("code").shift().is_in(_STOPS) & (pl.col("unit").diff() == 0)
    # Of a period's SYNCs that follow a DESY or TRIP, the last counts.
    restarts = (
        instructions.select(
            "unit", "code", synced=effective, stopped=pl.when(after_stop).then(effective.shift())
        )
        .filter(pl.col("code") == "SYNC", pl.col("stopped").is_not_null(), window.holds(pl.col("synced")))
        .select("unit", "synced", "stopped", at=pl.col("synced").dt.truncate("30m"))
        .unique(["unit", "at"], keep="last")
    )
    unit, at = np.divmod(np.arange(profiling.periods.height), period.height)
    return (
        period[at]
        .with_columns(unit=unit)
        .hstack(profiling.periods)
        .hstack(by_slot(prefixed(UNIT_PERIODS, supplied), "period_start"))
        .hstack(by_slot(restarts, "at"))
    )


def _acceptances(fleet: Fleet, window: Window, days: Days, profiling: Profiling) -> pl.DataFrame:
    """The acceptances begin two periods before the days, for an avoided start and a start's picture."""
    wanted, each = Window(days.window.start - 2 * PERIOD, window.end), (window.end - window.start) // PERIOD
    supplied = fleet.acceptances.filter(wanted.holds(pl.col("period_start"))).select(
        _slot(window), "acceptance_time", "quantity", "cod", supplied=True
    )
    profiled = profiling.volumes.filter(pl.col("slot") % each >= (wanted.start - window.start) // PERIOD)
    profiled = profiled.with_columns(cod=pl.lit(None, pl.String), supplied=False)
    if not supplied.is_empty():
        kept = profiled.join(supplied, "slot", "anti")
        profiled = pl.concat([supplied, kept]).sort("slot", "acceptance_time")
    return profiled.filter(pl.col("quantity") != 0)


def _unsure(window: Window, days: Days, periods: pl.DataFrame, cools_slowly: Flags) -> Flags:
    """The units with a start, in fact or in the market, that may depend on something before the window."""

    def by_unit(test: pl.Expr) -> tuple[Flags, Flags]:
        """Split each unit's flags into those before the days, and the rest."""
        flags = periods.select(test.fill_null(False)).to_series().to_numpy().reshape(len(cools_slowly), -1)
        before, after = np.split(flags, [(days.window.start - window.start) // PERIOD], axis=1)
        return before, after

    running = by_unit(pl.coalesce("unit_periods.qd", "qd_profiled") > 0)
    sold = by_unit(pl.coalesce("unit_periods.qfpn", "qfpn_notified") > 0)
    unsure = np.asarray(running[0].all(1) & by_unit(pl.col("stopped") < window.start)[1].any(1))
    for (before, after), (other, _) in ((running, sold), (sold, running)):
        unsure |= ~before.any(1) & after.any(1) & (cools_slowly | other.all(1))
    return unsure
