"""The axis on which all units are profiled at once, and lines along it.

Times are whole microseconds and areas whole numbers, so that no figure depends on where a run's window
begins, on which other units are in it, or on the order of a sum.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.market.periods import PERIOD

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

TICK = timedelta(microseconds=1)
MINUTE_TICKS = timedelta(minutes=1) // TICK
PERIOD_TICKS = PERIOD // TICK
NEVER = np.iinfo(np.int64).max

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_AREA_PER_MW_TICK = 1e9 / (60 * MINUTE_TICKS)


def ticks(time: datetime) -> int:
    return (time - _EPOCH) // TICK


def instant(count: int) -> datetime:
    return _EPOCH + TICK * int(count)


def integers(column: pl.Series) -> Ints:
    """A column of times, as ticks, or of whole numbers."""
    return column.to_physical().to_numpy().astype(np.int64, copy=False)


def megawatts(column: pl.Series) -> Floats:
    return integers(column) / 1000


def area(level: Floats, slope: Floats, length: Ints) -> Ints:
    """The energy under straight stretches, in billionths of a MWh."""
    unrounded: Floats = (level + slope * length / 2) * length * _AREA_PER_MW_TICK
    return np.rint(unrounded).astype(np.int64)


def energy(areas: Ints) -> Ints:
    """Round areas to scaled MWh, half away from zero. A half that floats left just short is still one."""
    size: Ints = (np.abs(areas) + 500_050) // 1_000_000
    size[areas < 0] *= -1
    return size


def changes(values: Ints) -> Flags:
    """Whether each value is the first of a run of equal ones."""
    first: Flags = np.ones(len(values), np.bool_)
    first[1:] = values[1:] != values[:-1]
    return first


def union(*sorted_times: Ints) -> Ints:
    # A stable sort merges runs that are already in order.
    times: Ints = np.sort(np.concatenate(sorted_times), kind="stable")
    return times[changes(times)]


@dataclass(frozen=True)
class Timeline:
    """Each unit's periods, from its own beginning to a common end, laid end to end from 0."""

    begins: Ints  # by unit, on a period boundary
    end: int

    @cached_property
    def limits(self) -> Ints:
        """Where on the axis each unit's last period ends."""
        return np.cumsum(self.end - self.begins)

    @cached_property
    def shifts(self) -> Ints:
        """What to add to a unit's time to find it on the axis."""
        return self.limits - self.end

    @cached_property
    def boundaries(self) -> Ints:
        """The start of each period, on the axis."""
        return np.arange(0, self.limits[-1], PERIOD_TICKS, dtype=np.int64)

    @cached_property
    def owners(self) -> Ints:
        """The unit of each period."""
        return np.repeat(np.arange(len(self.begins)), (self.end - self.begins) // PERIOD_TICKS)

    @cached_property
    def period_starts(self) -> Ints:
        """The start of each period, by the clock."""
        return self.boundaries - self.shifts[self.owners]

    def place(self, unit: Ints, time: Ints) -> Ints:
        """Put times on the axis, each within its unit's share of it."""
        return np.clip(time, self.begins[unit], self.end) + self.shifts[unit]

    def lengths(self, cuts: Ints) -> Ints:
        """The time from each cut to the next."""
        return np.diff(cuts, append=self.limits[-1])

    def by_period(self, cuts: Ints, areas: Ints) -> Ints:
        """Sum the areas between cuts by period. The cuts include every period's boundaries."""
        return np.add.reduceat(areas, np.flatnonzero(cuts % PERIOD_TICKS == 0))


@dataclass(frozen=True)
class Line:
    """Output along the axis, in straight stretches. Each lasts from its start to the next one's."""

    start: Ints
    anchor: Ints  # where it has `level`: before its start, if the timeline cut it short
    level: Floats  # MW
    slope: Floats  # MW per tick

    def at(self, times: Ints) -> tuple[Floats, Floats]:
        """The level and slope just after each time."""
        stretch = np.searchsorted(self.start, times, side="right") - 1
        return self.level_in(stretch, times), self.slope[stretch]

    def level_in(self, stretch: Ints, times: Ints) -> Floats:
        return self.level[stretch] + self.slope[stretch] * (times - self.anchor[stretch])


@dataclass(frozen=True)
class Stretches:
    """Straight stretches of many curves, in no order."""

    curve: Ints
    start: Ints
    length: Ints
    level: Floats
    slope: Floats

    @classmethod
    def joined(cls, parts: list["Stretches"]) -> "Stretches":
        whole, real = np.empty(0, np.int64), np.empty(0)
        columns = zip(
            *(vars(part).values() for part in (cls(whole, whole, whole, real, real), *parts)), strict=True
        )
        return cls(*map(np.concatenate, columns))
