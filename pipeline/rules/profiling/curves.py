"""The curves that the profiler integrated, for one unit over a short while."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pipeline.market.periods import Window
from pipeline.rules.profiling.instructions import CODE
from pipeline.rules.profiling.profiling import Profiling
from pipeline.rules.profiling.timeline import Floats, Ints, Line, instant, ticks, union

_CODES = CODE.categories.to_list()


@dataclass(frozen=True)
class Acceptance:
    code: str
    opens: datetime
    accepted: datetime
    curve: Floats
    before: Floats  # the curve of the acceptance before it: its volume lies between the two


@dataclass(frozen=True)
class Curves:
    """A curve has a row for each stretch between two `times`: its MW at the start, and at the end."""

    times: Ints
    fpn: Floats
    profile: Floats  # NaN until it opens
    acceptances: list[Acceptance]


class Tracer:
    def __init__(self, profiling: Profiling) -> None:
        self._profiling = profiling
        starts = profiling.closing.stretches.start
        self._order = np.argsort(starts)
        self._starts = starts[self._order]

    def curves(self, unit: int, window: Window) -> Curves:
        """Trace a unit over a window of whole periods, within the one that was profiled."""
        profiling = self._profiling
        shift, openings = profiling.timeline.shifts[unit], profiling.dispatch.openings
        begin, end = ticks(window.start) + shift, ticks(window.end) + shift

        def within(times: Ints) -> slice:
            return slice(*np.searchsorted(times, [begin, end]))

        closing, own = profiling.closing.stretches, self._order[within(self._starts)]
        fpn_line, profile_line = profiling.notified.fpn, profiling.dispatch.profile
        cuts = union(
            *(line.start[within(line.start)] for line in (fpn_line, profile_line)),
            closing.start[own],
            closing.start[own] + closing.length[own],
            np.array([end]),
        )
        fpn, profile = _along(fpn_line, cuts), _along(profile_line, cuts)
        first, following = np.searchsorted(openings.unit, [unit, unit + 1])
        places = np.append(openings.place[first:following], profiling.timeline.limits[unit])
        profile[cuts[:-1] < places[0]] = np.nan

        latest = max(first + np.searchsorted(places, begin, side="right") - 1, first)
        acceptances, before = [], fpn
        for number in range(closing.curve[own].min(initial=latest), first + np.searchsorted(places, end)):
            opens, closes = np.searchsorted(cuts[:-1], places[number - first : number - first + 2])
            curve = np.concatenate([before[:opens], profile[opens:closes], fpn[closes:]])
            for stretch in own[closing.curve[own] == number]:
                start = closing.start[stretch]
                a, b = np.searchsorted(cuts, [start, start + closing.length[stretch]])
                levels = closing.level[stretch] + closing.slope[stretch] * (cuts[a : b + 1] - start)
                curve[a:b] = np.column_stack([levels[:-1], levels[1:]])
            times = instant(openings.place[number] - shift), instant(openings.accepted[number])
            acceptances.append(Acceptance(_CODES[openings.code[number]], *times, curve, before))
            before = curve
        return Curves(cuts - shift, fpn, profile, acceptances)


def _along(line: Line, cuts: Ints) -> Floats:
    level, slope = line.at(cuts[:-1])
    return np.column_stack([level, level + slope * np.diff(cuts)])
