"""The stage's working: everything that it finds on the way to its verdicts."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from pipeline.market.inputs import Inputs
from pipeline.market.periods import DAY, Days, Window
from pipeline.rules.starts import clauses, ppop, quantities
from pipeline.rules.starts.profiling import Profiling, profile
from pipeline.rules.starts.scope import EARLIEST, Scope
from pipeline.rules.versions import RuleDates

# The first look-back covers the units' cooling times, up to this. Most units need no second one.
_MOST_COOLING = 3 * DAY


@dataclass(frozen=True)
class Working:
    """Frames over `window`, of the units that it was wide enough for. Numbers are scaled integers."""

    scope: Scope
    window: Window
    instructions: pl.DataFrame  # from the last one before the window
    profiling: Profiling
    periods: pl.DataFrame
    acceptances: pl.DataFrame
    counting: pl.DataFrame  # the acceptances that can pay a start
    starts: pl.DataFrame


def workings(
    inputs: Inputs, days: Days, rule_dates: RuleDates, units: Collection[str] | None = None
) -> Iterator[Working]:
    """Each unit is in one of these. Those whose starts depend on earlier days get a wider window."""
    scope = Scope.of(inputs, days, units)
    cooling: timedelta = scope.standing.select(ppop.cooling().max()).item() or timedelta()
    look_back = DAY * (min(max(cooling, timedelta()), _MOST_COOLING) // DAY + 1)
    while scope.units:
        window = Window(max(days.window.start - look_back, EARLIEST), scope.end)
        instructions = scope.instructions.within(window)
        profiling = profile(scope, window)
        periods = ppop.with_ppops(window, quantities.unit_periods(scope, window, profiling), instructions)
        acceptances = quantities.acceptances(scope, window, profiling, periods)
        counting = ppop.counting(scope, acceptances)
        version = rule_dates.in_force("csu", pl.col("settlement_day"))
        starts = clauses.judged(ppop.starts(scope, periods, counting), version)
        unsure = ppop.unsure(window, periods, starts) if window.start > EARLIEST else set()
        frames = [periods, acceptances, counting, starts]
        if unsure:
            frames = [frame.filter(~pl.col("unit").is_in(unsure)) for frame in frames]
        yield Working(scope, window, instructions, profiling, *frames)
        if not unsure:
            return
        scope = Scope.of(inputs, days, [scope.units[unit] for unit in unsure])
        look_back *= 8
