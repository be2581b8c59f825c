"""Banded ramp rates, and ramps to a target."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.market.periods import trading_day_begins
from pipeline.rules.profiling.timeline import (
    MINUTE_TICKS,
    NEVER,
    Flags,
    Floats,
    Ints,
    Stretches,
    changes,
    integers,
    megawatts,
)


class _Steps:
    """A look-up of a group's last row at or below a value. A group's first row reaches down without limit."""

    def __init__(self, group: Ints, value: Ints | Floats) -> None:
        self.first = changes(group)
        self._values = np.unique(value[~self.first])
        self._width = len(self._values) + 1
        self._keys = group * self._width + np.where(self.first, 0, self._rank(value))

    def find(self, group: Ints, value: Ints | Floats) -> Ints:
        return np.searchsorted(self._keys, group * self._width + self._rank(value), side="right") - 1

    def _rank(self, value: Ints | Floats) -> Ints:
        return np.searchsorted(self._values, value, side="right")


class Rates:
    """The `ramp_rates` of numbered units."""

    def __init__(self, rows: pl.DataFrame, units: int) -> None:
        bands = rows.sort("unit", "valid_from", "from_mw")
        bands = bands.with_columns(set=pl.struct("unit", "valid_from").rle_id())
        sets = bands.unique("set", maintain_order=True).select(
            "unit", trading_day_begins(pl.col("valid_from"))
        )
        edges = megawatts(bands["from_mw"])
        self._sets = _Steps(integers(sets["unit"]), integers(sets["valid_from"]))
        self._bands = _Steps(integers(bands["set"]), edges)
        self._floor = np.where(self._bands.first, -np.inf, edges)
        self._ceiling = np.roll(np.where(self._bands.first, np.inf, edges), -1)
        self._up = megawatts(bands["up_mw_per_min"]) / MINUTE_TICKS
        self._down = megawatts(bands["down_mw_per_min"]) / MINUTE_TICKS
        # By unit, in MW per tick. Infinite for a unit with no rates.
        self.slowest = np.full(units, np.inf)
        np.minimum.at(self.slowest, integers(bands["unit"]), np.minimum(self._up, self._down))

    def in_force(self, unit: Ints, time: Ints) -> Ints:
        """The set of rates for a ramp that begins at that time."""
        return self._sets.find(unit, time)

    def band(self, rate_set: Ints, level: Floats, rising: Flags) -> tuple[Floats, Floats]:
        """The slope of a ramp from each level, and the level at which its band ends."""
        # On an edge, a falling ramp is in the band below.
        band = self._bands.find(rate_set, np.where(rising, level, np.nextafter(level, -np.inf)))
        return (
            np.where(rising, self._up[band], -self._down[band]),
            np.where(rising, self._ceiling[band], self._floor[band]),
        )


@dataclass(frozen=True)
class Ramps:
    stretches: Stretches
    level: Floats  # where each stands when its time is up
    arrival: Ints  # when it reached its target, or NEVER


def ramp(rates: Rates, rate_set: Ints, start: Ints, until: Ints, level: Floats, target: Floats) -> Ramps:
    """Follow many ramps at once, a band at a time."""
    time, level = start.copy(), level.copy()
    stretches = []
    going = np.flatnonzero(level != target)
    while going.size:
        here, aim, now = level[going], target[going], time[going]
        rising = aim > here
        slope, edge = rates.band(rate_set[going], here, rising)
        goal = np.where(rising, np.minimum(edge, aim), np.maximum(edge, aim))
        needed = np.rint((goal - here) / slope).astype(np.int64)
        length = np.minimum(needed, until[going] - now)
        stretches.append(Stretches(going, now, length, here, slope))
        time[going] = now + length
        level[going] = np.where(length == needed, goal, here + slope * length)
        going = going[(length == needed) & (goal != aim)]
    return Ramps(Stretches.joined(stretches), level, np.where(level == target, time, NEVER))
