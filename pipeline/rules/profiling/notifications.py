"""The Final Physical Notification as a line."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.rules.profiling.timeline import Flags, Line, Timeline, integers, megawatts, union


@dataclass(frozen=True)
class Notified:
    fpn: Line  # 0 MW between segments, with a stretch from every period boundary
    overlapped: Flags  # by period: whether any segment overlaps it


def notified(segments: pl.DataFrame, timeline: Timeline) -> Notified:
    rows = segments.sort("unit", "from_time")
    unit = integers(rows["unit"])
    begin, end = (timeline.place(unit, integers(rows[name])) for name in ("from_time", "to_time"))
    cuts = union(timeline.boundaries, begin, end)
    cuts = cuts[cuts < timeline.limits[-1]]
    # A last row of zeros stands for the gaps.
    segment = np.searchsorted(begin, cuts, side="right") - 1
    within = cuts < np.append(end, 0)[segment]
    segment[~within] = -1
    start, level = integers(rows["start_time"]), megawatts(rows["start_mw"])
    slope = (megawatts(rows["end_mw"]) - level) / (integers(rows["end_time"]) - start)
    anchor = start + timeline.shifts[unit]
    fpn = Line(
        cuts, np.append(anchor, 0)[segment], np.append(level, 0)[segment], np.append(slope, 0)[segment]
    )
    return Notified(fpn, timeline.by_period(cuts, within.astype(np.int64)) > 0)
