"""Instruction profiling: QD, QFPN and each acceptance's volumes, from instructions and notifications."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.market.periods import DAY, TIME, Window
from pipeline.market.tables import PHYSICAL_NOTIFICATIONS
from pipeline.rules.profiling.closing import Closing, closing
from pipeline.rules.profiling.dispatch import Bounds, Dispatch, dispatch
from pipeline.rules.profiling.fleet import EARLIEST, Fleet
from pipeline.rules.profiling.notifications import Notified, notified
from pipeline.rules.profiling.ramps import Rates
from pipeline.rules.profiling.timeline import (
    PERIOD_TICKS,
    Flags,
    Ints,
    Timeline,
    area,
    changes,
    energy,
    instant,
    integers,
    megawatts,
    ticks,
    union,
)


@dataclass(frozen=True)
class Profiling:
    """A profiling is right within the window that it was made for. Its timeline begins earlier for that."""

    periods: pl.DataFrame  # a row per slot: qd_profiled and qfpn_notified, empty where there is none
    volumes: pl.DataFrame  # slot, acceptance_time and quantity, in that order
    timeline: Timeline
    notified: Notified
    dispatch: Dispatch
    closing: Closing


def profile(fleet: Fleet, window: Window) -> Profiling:
    rates = Rates(fleet.ramp_rates, len(fleet.units))
    bounds = Bounds.of(fleet.instructions, rates)
    segments = fleet.read(PHYSICAL_NOTIFICATIONS, Window(window.start - DAY, window.end))
    timeline = Timeline(_begins(window, segments, rates, bounds), ticks(window.end))
    if (begin := instant(timeline.begins.min())) < window.start - DAY:
        segments = fleet.read(PHYSICAL_NOTIFICATIONS, Window(begin, window.end))
    notices = notified(segments, timeline)
    dispatched = dispatch(fleet.instructions, rates, bounds, timeline)
    shown = timeline.period_starts >= ticks(window.start)
    closed = closing(dispatched.openings, notices.fpn, rates, timeline, shown)

    # Between two cuts, both the profile and the FPN are straight, and one acceptance is the latest.
    cuts = union(notices.fpn.start, dispatched.profile.start)
    lengths = timeline.lengths(cuts)
    qd, qfpn = area(*dispatched.profile.at(cuts), lengths), area(*notices.fpn.at(cuts), lengths)
    periods = pl.DataFrame(
        [
            _where(dispatched.covered, energy(timeline.by_period(cuts, qd))).alias("qd_profiled"),
            _where(notices.overlapped, energy(timeline.by_period(cuts, qfpn))).alias("qfpn_notified"),
        ]
    ).filter(shown)
    slots = np.where(shown & dispatched.covered & notices.overlapped, np.cumsum(shown) - 1, -1)
    volumes = _volumes(cuts, qd - qfpn, dispatched, closed, slots)
    return Profiling(periods, volumes, timeline, notices, dispatched, closed)


def _begins(window: Window, segments: pl.DataFrame, rates: Rates, bounds: Bounds) -> Ints:
    """Find a boundary for each unit, so early that a ramp closing by then meets the FPN before the window."""
    lowest, highest = np.minimum(bounds.lowest, 0), np.maximum(bounds.highest, 0)  # 0 MW between segments
    unit = integers(segments["unit"])
    for level in (megawatts(segments["start_mw"]), megawatts(segments["end_mw"])):
        np.minimum.at(lowest, unit, level)
        np.maximum.at(highest, unit, level)
    start = ticks(window.start)
    longest = ((highest - lowest) / rates.slowest).astype(np.int64) + PERIOD_TICKS
    begins: Ints = np.maximum(start - longest, bounds.opens).clip(ticks(EARLIEST), start)
    return begins - begins % PERIOD_TICKS


def _volumes(cuts: Ints, above_fpn: Ints, dispatched: Dispatch, closed: Closing, slots: Ints) -> pl.DataFrame:
    """An acceptance's volume is its area above the FPN, less that of the one before as that closes."""
    openings, stretches = dispatched.openings, closed.stretches
    latest = np.searchsorted(openings.place, cuts, side="right") - 1
    acceptance = np.concatenate([latest, stretches.curve, stretches.curve + 1])
    slot = slots[np.concatenate([cuts, stretches.start, stretches.start]) // PERIOD_TICKS]
    areas = np.concatenate([above_fpn, closed.areas, -closed.areas])
    kept = np.flatnonzero((slot >= 0) & (areas != 0))
    # Acceptances with one acceptance time count as one.
    times, rank = np.unique(openings.accepted, return_inverse=True)
    keys = slot[kept] * times.size + rank[acceptance[kept]]
    order = np.argsort(keys)
    firsts = np.flatnonzero(changes(keys[order]))
    slot, rank = np.divmod(keys[order[firsts]], times.size)
    quantity = energy(np.add.reduceat(areas[kept[order]], firsts))
    return pl.DataFrame(
        {"slot": slot, "acceptance_time": pl.Series(times[rank]).cast(TIME), "quantity": quantity}
    )


def _where(known: Flags, values: Ints) -> pl.Series:
    return pl.Series(values).scatter(np.flatnonzero(~known), None)
