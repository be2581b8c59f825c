"""The dispatch profile, and the acceptances that open along it."""

from dataclasses import dataclass

import numpy as np

from pipeline.market.periods import DAY
from pipeline.rules.profiling.instructions import PISP, TRIP, Instructions
from pipeline.rules.profiling.ramps import Ramps, Rates, ramp
from pipeline.rules.profiling.timeline import (
    NEVER,
    TICK,
    Flags,
    Floats,
    Ints,
    Line,
    Timeline,
    changes,
)

_HALF_A_MILLISECOND = 500


@dataclass(frozen=True)
class Bounds:
    """When each unit's profile opens (NEVER without one), and the levels that it stays between."""

    opens: Ints
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, instructions: Instructions, rates: Rates) -> "Bounds":
        opens, lowest, highest = instructions.bounds()
        return cls(np.where(np.isfinite(rates.slowest), opens, NEVER), lowest, highest)


@dataclass(frozen=True)
class Openings:
    """The acceptances, in the order in which they open."""

    place: Ints  # on the axis
    unit: Ints
    accepted: Ints  # the acceptance time
    code: Ints  # its position in CODE
    stood: Floats  # the profile's level just before


@dataclass(frozen=True)
class Dispatch:
    profile: Line  # 0 MW where there is none
    openings: Openings
    covered: Flags  # by period: whether the profile covers it whole


class _Run:
    """Instructions in order, each ramping on from where the one before left the unit."""

    def __init__(self, given: Instructions, since: Ints, until: Ints, rates: Rates, bounds: Bounds) -> None:
        at = given.between(since, until, np.flatnonzero(bounds.opens != NEVER))
        self.unit, self.time, self.accepted = given.unit[at], given.time[at], given.accepted[at]
        self.code, self.target = given.code[at], given.target[at] / 1000
        self.first = changes(self.unit)
        self.last = np.roll(self.first, -1)
        self.until = np.where(self.last, until[self.unit], np.roll(self.time, -1))
        self._at_once = (self.code == TRIP) | (self.time == bounds.opens[self.unit])
        self._rates, self._sets = rates, rates.in_force(self.unit, self.time)

    def ramps(self, stood: Floats, rows: Ints | slice = slice(None)) -> Ramps:
        target = self.target[rows]
        level = np.where(self._at_once[rows], target, stood[rows])
        return ramp(self._rates, self._sets[rows], self.time[rows], self.until[rows], level, target)

    def levels(self, initial: Floats) -> Floats:
        """Work out where the unit stands before each instruction, given where it stands before its first.

        Most ramps finish. So suppose that all do, and follow up those that turn out not to.
        """
        stood = np.where(self.first, initial[self.unit], np.roll(self.target, 1))
        rows, waiting = np.flatnonzero(~self.last), np.empty(0, np.int64)
        while rows.size:
            reached = self.ramps(stood, rows).level
            moved = rows[reached != stood[rows + 1]] + 1
            stood[rows + 1] = reached
            stale = np.union1d(waiting, moved[~self.last[moved]])
            # Of neighbours, only the first is worth following yet: it will move the others again.
            leads = np.diff(stale, prepend=-2) > 1
            rows, waiting = stale[leads], stale[~leads]
        return stood


def dispatch(instructions: Instructions, rates: Rates, bounds: Bounds, timeline: Timeline) -> Dispatch:
    end = np.full_like(timeline.begins, timeline.end)
    since = _far_enough_back(instructions, rates, bounds, timeline.begins)
    run = _Run(instructions, since, end, rates, bounds)
    stood = run.levels(bounds.lowest)
    ramps = run.ramps(stood)
    covered = timeline.period_starts >= bounds.opens[timeline.owners]
    return Dispatch(_profile(run, ramps, timeline), _openings(run, stood, ramps, covered, timeline), covered)


def _far_enough_back(instructions: Instructions, rates: Rates, bounds: Bounds, begins: Ints) -> Ints:
    """Find a time from which each unit's instructions fix its opening level, whatever came before.

    Ramps never overtake each other. So once the lowest and the highest possible past agree, all pasts do.
    """
    margin = np.full_like(begins, DAY // TICK)
    while True:
        run = _Run(instructions, begins - margin, begins, rates, bounds)
        unsure = run.unit[run.last & (run.levels(bounds.lowest) != run.levels(bounds.highest))]
        unsure = unsure[begins[unsure] - margin[unsure] > bounds.opens[unsure]]
        if not unsure.size:
            return begins - margin
        margin[unsure] *= 8


def _profile(run: _Run, ramps: Ramps, timeline: Timeline) -> Line:
    moving, holds = ramps.stretches, np.flatnonzero(ramps.arrival < run.until)
    kept = moving.length > 0
    every = np.arange(len(timeline.begins))
    # Each unit begins with a stretch at 0 MW, which lasts until its profile opens.
    unit = np.concatenate([every, run.unit[moving.curve[kept]], run.unit[holds]])
    time = np.concatenate([np.full_like(every, -NEVER // 2), moving.start[kept], ramps.arrival[holds]])
    level = np.concatenate([np.zeros(every.size), moving.level[kept], run.target[holds]])
    slope = np.concatenate([np.zeros(every.size), moving.slope[kept], np.zeros(holds.size)])
    place = timeline.place(unit, time)
    order = np.lexsort((time, place))
    return Line(place[order], (time + timeline.shifts[unit])[order], level[order], slope[order])


def _openings(run: _Run, stood: Floats, ramps: Ramps, covered: Flags, timeline: Timeline) -> Openings:
    places = timeline.place(run.unit, run.time)
    boundaries = timeline.boundaries[covered]
    latest = np.searchsorted(places, boundaries, side="right") - 1
    clock = timeline.period_starts[covered]
    holding = (ramps.arrival[latest] - _HALF_A_MILLISECOND <= clock) & (run.time[latest] != clock)
    held = latest[holding]
    place = np.concatenate([places, boundaries[holding]])
    order = np.argsort(place, kind="stable")
    return Openings(
        place=place[order],
        unit=np.concatenate([run.unit, run.unit[held]])[order],
        accepted=np.concatenate([run.accepted, clock[holding]])[order],
        code=np.concatenate([run.code, np.full(held.size, PISP)])[order],
        stood=np.concatenate([stood, run.target[held]])[order],
    )
