import random
from collections import Counter
from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline.market.periods import Days
from pipeline.rules.layout.timelines import profiled
from pipeline.rules.profiling.curves import Tracer
from pipeline.rules.profiling.timeline import MINUTE_TICKS, PERIOD_TICKS, instant
from pipeline.rules.stages.csu import REASON
from pipeline.store.snapshot import Snapshot
from pipeline.store.store import Store
from tests.reference.starts import clock
from tests.rules.starts.made_up import Portfolio
from tests.support import starts

SEEDS = range(9)


@dataclass
class Settled:
    portfolio: Portfolio
    snapshot: Snapshot
    result: starts.Starts

    def workings(self):
        return self.result.workings.laid(profiled)

    def curves(self):
        """Each profiled unit's name, acceptances and curves, over the settled days."""
        for working in self.workings():
            tracer = Tracer(working.profiling)
            for unit in np.flatnonzero(working.sure):
                name = working.fleet.units[unit]
                if self.portfolio.units[name].rates:
                    boas = self.result.boas.filter(unit_id=name, source="profiled")
                    yield name, boas, tracer.curves(unit, self.portfolio.days.window)


@pytest.fixture(scope="module")
def every(tmp_path_factory):
    def settled(portfolio):
        snapshot = portfolio.deliver_to(Store.open(tmp_path_factory.mktemp("store")))
        return Settled(portfolio, snapshot, starts.settle(snapshot, portfolio.days, portfolio.rule_dates))

    return {seed: settled(Portfolio(seed)) for seed in SEEDS}


@pytest.fixture(params=SEEDS)
def settled(request, every):
    return every[request.param]


def assert_same(ours, theirs, day=None):
    for table in ("boas", "starts", "findings"):
        expected = getattr(theirs, table)
        assert_frame_equal(getattr(ours, table), expected.filter(settlement_day=day) if day else expected)


def test_the_portfolios_reach_every_line_and_need_a_wider_look_back(every):
    lines, widened = Counter(), 0
    for settled in every.values():
        found = list(settled.workings())
        widened += len(found) > 1
        lines.update(settled.result.workings.lines(REASON))

    assert set(lines) == set(range(len(REASON.lines)))
    assert widened


def test_the_stage_equals_the_row_by_row_reference(settled):
    for name in settled.portfolio.units:
        boas, verdicts = settled.portfolio.expected(name)

        ours = settled.result.starts.filter(unit_id=name)
        assert {
            row[0]: row[1:]
            for row in ours.select("period_start", "warmth", "reason", "csu", "workaround_due").rows()
        } == {
            clock(start): (warmth, reason, *(None if each is None else each * 100 for each in amounts))
            for start, (warmth, reason, *amounts) in verdicts.items()
        }
        ours = settled.result.boas.filter(unit_id=name)
        assert {
            row[:2]: row[2:]
            for row in ours.select("period_start", "acceptance_time", "quantity", "cod", "source").rows()
        } == {
            (clock(start), clock(accepted)): (quantity * 1000, cod, source)
            for (start, accepted), (quantity, cod, source) in boas.items()
        }


def test_a_day_settled_alone_equals_that_day_in_a_range(settled):
    for day in settled.portfolio.days:
        alone = starts.settle(settled.snapshot, Days(day, day), settled.portfolio.rule_dates)

        assert_same(alone, settled.result, day)


def test_the_order_of_rows_does_not_matter(every, store):
    portfolio = every[0].portfolio
    shuffled = portfolio.deliver_to(store, random.Random(0).shuffle)

    assert_same(starts.settle(shuffled, portfolio.days, portfolio.rule_dates), every[0].result)


def test_a_periods_volumes_add_up_to_qd_less_qfpn(settled):
    checked = 0
    for working in settled.workings():
        volumes = working.profiling.volumes.group_by("slot").agg(total=pl.sum("quantity"), terms=pl.len())
        rows = (
            working.periods.with_row_index("slot")
            .drop_nulls(["qd_profiled", "qfpn_notified"])
            .join(volumes, on="slot", how="left")
            .fill_null(0)
        )
        error = (pl.col("total") - pl.col("qd_profiled") + pl.col("qfpn_notified")).abs()

        # Each term is rounded by up to half a thousandth.
        assert rows.filter(2 * error > pl.col("terms") + 2).is_empty()
        checked += rows.height
    assert checked


def test_no_curve_is_steeper_than_its_rates(settled):
    for name, _, curves in settled.curves():
        bands = [band for bands in settled.portfolio.units[name].rates.values() for band in bands]
        up, down = (float(max(band[way] for band in bands)) for way in (1, 2))
        minutes = np.diff(curves.times) / MINUTE_TICKS
        trips = {each.opens for each in curves.acceptances if each.code == "TRIP"}

        for curve in (curves.profile, *(each.curve for each in curves.acceptances)):
            # Where it has met the FPN, it follows it however steep that is.
            own = ~np.isclose(curve, curves.fpn).all(axis=1) & ~np.isnan(curve[:, 0])
            rise = (curve[:, 1] - curve[:, 0])[own]
            assert (rise <= up * minutes[own] + 1e-6).all()
            assert (-rise <= down * minutes[own] + 1e-6).all()
        jumps = np.flatnonzero(np.abs(curves.profile[1:, 0] - curves.profile[:-1, 1]) > 1e-6)
        assert {instant(time) for time in curves.times[jumps + 1]} <= trips


def test_the_area_between_the_drawn_curves_is_the_volume(settled):
    for _, boas, curves in settled.curves():
        hours, drawn = np.diff(curves.times) / (60 * MINUTE_TICKS), Counter()
        for each in curves.acceptances:
            areas = (each.curve - each.before).mean(axis=1) * hours
            for at in np.flatnonzero(areas):
                drawn[instant(curves.times[at] // PERIOD_TICKS * PERIOD_TICKS), each.accepted] += areas[at]

        for period, accepted, quantity in boas.select("period_start", "acceptance_time", "quantity").rows():
            assert drawn[period, accepted] == pytest.approx(quantity / 1000, abs=0.000501)
