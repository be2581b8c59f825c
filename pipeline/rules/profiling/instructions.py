"""From the rows that SEMO publishes to the instructions that count."""

import numpy as np
import polars as pl

from pipeline.market.periods import TIME, Window
from pipeline.rules.profiling.timeline import (
    NEVER,
    PERIOD_TICKS,
    Flags,
    Floats,
    Ints,
    changes,
    integers,
    ticks,
)

# Rows with one effective time take the first of these codes that is among them. No row is a PISP.
CODE = pl.Enum(["FAIL", "TRIP", "DESY", "SYNC", "MWOF", "PISP"])
FAIL, TRIP, DESY, SYNC, MWOF, PISP = range(6)


class Instructions:
    """The instructions of numbered units, in order: an entry in each array for a unit and effective time.

    They are held from the first, though only a stretch is profiled. A FAIL cancels a SYNC however long ago,
    and a unit's widest targets are what bounds how far back a ramp can matter.
    """

    def __init__(self, rows: pl.DataFrame, units: int, end: int) -> None:
        """Instructions from `end` on serve only to tell whether an earlier start failed."""
        code = pl.col("code")
        rows = rows.with_columns(code.cast(CODE, strict=False))
        self.sync_rows = rows.filter(code == "SYNC").select("unit", "issue_time", "effective_time")
        # For one more period, an MWOF decides whether a SYNC is the first, and so opens a profile earlier.
        needed = (code != "MWOF") | (pl.col("effective_time").to_physical() < end + PERIOD_TICKS)
        columns = _merged(rows.filter(code != "PISP", needed))
        kept = ~_failed(columns[0], columns[3])
        columns = _with_opening_pisps(*(each[kept] for each in columns))
        self.unit, self.time, self.accepted, self.code, self.target = columns
        self._firsts = np.searchsorted(self.unit, np.arange(units + 1))

    def bounds(self) -> tuple[Ints, Floats, Floats]:
        """When each unit's first instruction takes effect, or NEVER, and two levels around its targets."""
        count, firsts = len(self._firsts) - 1, np.flatnonzero(changes(self.unit))
        opens, lowest, highest = np.full(count, NEVER), np.zeros(count), np.zeros(count)
        unit = self.unit[firsts]
        opens[unit] = self.time[firsts]
        lowest[unit] = np.minimum.reduceat(self.target, firsts) / 1000
        highest[unit] = np.maximum.reduceat(self.target, firsts) / 1000
        return opens, lowest, highest

    def between(self, since: Ints, until: Ints, units: Ints) -> Ints:
        """The positions of each of those units' instructions, from the last before `since`, up to `until`."""
        found = [np.empty(0, np.int64)]
        for unit in units:
            first, following = self._firsts[unit : unit + 2]
            begin, end = first + self.time[first:following].searchsorted([since[unit], until[unit]])
            found.append(np.arange(max(begin - 1, first), end))
        return np.concatenate(found)

    def within(self, window: Window) -> pl.DataFrame:
        """Each unit's instructions from its last before the window. `issue_time` is the acceptance time."""
        units = np.arange(len(self._firsts) - 1)
        at = self.between(
            np.full_like(units, ticks(window.start)), np.full_like(units, ticks(window.end)), units
        )
        return pl.DataFrame(
            {
                "unit": self.unit[at],
                "effective_time": pl.Series(self.time[at]).cast(TIME),
                "issue_time": pl.Series(self.accepted[at]).cast(TIME),
                "code": codes(self.code[at]),
            }
        )


def codes(positions: Ints) -> pl.Series:
    return CODE.categories.cast(CODE).gather(positions)


def _merged(rows: pl.DataFrame) -> list[Ints]:
    """Make one instruction from the rows of each unit and effective time."""
    columns = [integers(rows[name]) for name in ("unit", "effective_time", "issue_time", "code", "target_mw")]
    # Small keys are sorted by counting.
    order = np.lexsort((columns[1], columns[0].astype(np.min_scalar_type(columns[0].max(initial=0)))))
    unit, time, issued, code, target = (each[order] for each in columns)
    begins = changes(unit) | changes(time)
    firsts, own = np.flatnonzero(begins), np.cumsum(begins) - 1

    def highest(values: Ints, among: Flags | bool = True) -> Ints:
        found = np.full(firsts.size, -NEVER)
        np.maximum.at(found, own, np.where(among, values, -NEVER))
        return found

    leading = -highest(-code)
    aiming = code == highest(code)[own]  # the MWOF rows, or with none the SYNC rows
    latest = aiming & (issued == highest(issued, aiming)[own])
    targets = np.where(leading >= SYNC, highest(target, latest), 0)
    return [unit[firsts], time[firsts], highest(issued, code == leading[own]), leading, targets]


def _failed(unit: Ints, code: Ints) -> Flags:
    """Flag each FAIL, and the instructions since the SYNC before it, unless a DESY or TRIP came between."""
    failed: Flags = code == FAIL
    fails, switches = np.flatnonzero(failed), np.flatnonzero(~failed & (code != MWOF))
    before = np.searchsorted(switches, fails) - 1
    for switch, fail in zip(switches[before[before >= 0]], fails[before >= 0], strict=True):
        if code[switch] == SYNC and unit[switch] == unit[fail]:
            failed[switch:fail] = True
    return failed


def _with_opening_pisps(unit: Ints, time: Ints, accepted: Ints, code: Ints, target: Ints) -> list[Ints]:
    """A profile whose first instruction is a SYNC opens at 0 MW, a period before the SYNC's."""
    at = np.flatnonzero(changes(unit) & (code == SYNC))
    opens = (time[at] // PERIOD_TICKS - 1) * PERIOD_TICKS
    added = ((unit, unit[at]), (time, opens), (accepted, opens), (code, PISP), (target, 0))
    return [np.insert(column, at, values) for column, values in added]
