"""Each acceptance's way back to the FPN, once the next one has opened."""

from dataclasses import dataclass

import numpy as np

from pipeline.rules.profiling.dispatch import Openings
from pipeline.rules.profiling.ramps import Rates
from pipeline.rules.profiling.timeline import PERIOD_TICKS, Flags, Ints, Line, Stretches, Timeline, area

# Curves this close, in MW, have met: far below any input's last decimal, and above the floats' noise.
_TOUCHING = 1e-6


@dataclass(frozen=True)
class Closing:
    stretches: Stretches  # `curve` is the acceptance's place among the openings; none crosses a boundary
    areas: Ints  # of each stretch, above the FPN


def closing(openings: Openings, fpn: Line, rates: Rates, timeline: Timeline, wanted: Flags) -> Closing:
    """Follow all closing ramps at once. Each step goes to the end of a band, or of the FPN's stretch.

    Steps are kept only in the `wanted` periods, since slow ramps take very many on their way there.
    """
    ends = fpn.start + timeline.lengths(fpn.start)
    curve = np.flatnonzero(openings.unit[1:] == openings.unit[:-1])
    time, level = openings.place[curve + 1], openings.stood[curve + 1]
    piece = np.searchsorted(fpn.start, time, side="right") - 1
    unit = openings.unit[curve]
    rate_set, limit = rates.in_force(unit, time - timeline.shifts[unit]), timeline.limits[unit]
    sign = np.sign(fpn.level_in(piece, time) - level)
    stretches, areas = [], [np.empty(0, np.int64)]
    going = np.flatnonzero(sign)
    while going.size:
        curve, time, level, piece = curve[going], time[going], level[going], piece[going]
        rate_set, limit, sign = rate_set[going], limit[going], sign[going]
        slope, edge = rates.band(rate_set, level, sign > 0)
        gap = (fpn.level_in(piece, time) - level) * sign
        gaining = (slope - fpn.slope[piece]) * sign
        to_edge, to_end = np.rint((edge - level) / slope), ends[piece] - time
        length = np.minimum(to_edge, to_end)
        # The FPN may also have jumped across the curve, where one segment gave way to the next.
        apart = gap > _TOUCHING
        meets = gap - gaining * length <= _TOUCHING
        to_meeting = np.divide(gap, gaining, out=np.zeros_like(gap), where=apart & meets)
        steps = np.where(apart & ~meets, length, np.minimum(np.rint(to_meeting), length)).astype(np.int64)
        kept = np.flatnonzero(wanted[time // PERIOD_TICKS] & (steps > 0))
        stretches.append(Stretches(curve[kept], time[kept], steps[kept], level[kept], slope[kept]))
        areas.append(area(-gap * sign, gaining * sign, steps)[kept])
        time, piece = time + steps, piece + (steps == to_end)
        level = np.where(steps == to_edge, edge, level + slope * steps)
        going = np.flatnonzero(apart & ~meets & (time < limit))
    return Closing(Stretches.joined(stretches), np.concatenate(areas))
