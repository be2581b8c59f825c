"""Profiles worked out from the rules, on 10 January 2024. The FPN is 0 MW unless a test gives one."""

from datetime import date

import pytest

from pipeline.market.periods import DAY, Days
from pipeline.market.tables import PHYSICAL_NOTIFICATIONS, UNIT_PERIODS
from pipeline.rules.dispatch import QD
from pipeline.rules.layout.timelines import SLOT, profiled
from pipeline.rules.versions import RuleDates
from tests.rules.starts import zero_volume
from tests.support import starts
from tests.support.tables import at, deliver

DAYS, RULES = zero_volume.DAYS, RuleDates.standard()


def when(text):
    """From `10:30`, `01-08T10:30` or a whole time."""
    return "2024-01-10T00:00"[: 16 - len(text)] + text


def unit(
    store,
    instructions,
    rates=("2024-01-01,0,10,10",),
    fpn=(("2023-01-01T00:00", "02-01T00:00", 0, 0),),
    **more,
):
    """An instruction is `effective code target`, and then its issue time if that is another."""
    rows = [f"{each} {each.split()[0]}".split() for each in instructions]
    tables = {
        "units": zero_volume.TABLES["units"],
        "start_costs": zero_volume.TABLES["start_costs"],
        "ramp_rates": "\nGU_1,".join(["unit_id,valid_from,from_mw,up_mw_per_min,down_mw_per_min", *rates]),
        "instructions": "unit_id,effective_time,issue_time,code,target_mw"
        + "".join(f"\nGU_1,{when(row[0])},{when(row[3])},{row[1]},{row[2]}" for row in rows),
        "physical_notifications": "unit_id,start_time,end_time,start_mw,end_mw"
        + "".join(f"\nGU_1,{when(a)},{when(b)},{x},{y}" for a, b, x, y in fpn),
    }
    return deliver(store, **tables | more)


def qd(snapshot, period, days=DAYS):
    workings = starts.settle(snapshot, days, RULES).workings
    return workings.values(QD).filter(workings.frame(SLOT)["period_start"] == at(when(period))).item()


def volumes(snapshot, period):
    rows = starts.settle(snapshot, DAYS, RULES).boas.filter(period_start=at(when(period)))
    return {f"{time:%H:%M}": quantity for time, quantity in rows.select("acceptance_time", "quantity").rows()}


def verdicts(snapshot):
    rows = starts.settle(snapshot, DAYS, RULES).starts
    return [
        (f"{time:%H:%M}", *rest) for time, *rest in rows.select("period_start", "warmth", "reason").rows()
    ]


def test_the_zero_volume_start_has_two_pisps_and_no_sync(store):
    snapshot = deliver(store, **zero_volume.TABLES)

    assert volumes(snapshot, "10:30") == {"10:00": -8333, "10:30": -16667}
    assert qd(snapshot, "10:30") == 25_000


def test_a_desy_from_4_mw_at_00_02_gives_the_qd_that_semo_published(store):
    snapshot = unit(store, ["01-09T20:00 MWOF 4", "00:02 DESY 0"], ["2024-01-01,0,2,2"])

    assert qd(snapshot, "00:00") == 200


def test_a_sync_takes_the_highest_target_of_the_latest_mwof_rows_beside_it(store):
    beside = ["10:00 MWOF 90 09:40", "10:00 MWOF 60 09:55", "10:00 MWOF 0 09:55", "10:00 WIND 500"]
    snapshot = unit(store, ["10:00 SYNC 0 09:45", "10:00 SYNC 0 09:50", *beside])

    assert volumes(snapshot, "10:00") == {"09:50": 27_000}


def test_a_ramp_changes_its_rate_at_each_band(store):
    bands = ["2024-01-01,20,2,4", "2024-01-01,40,10,20"]
    snapshot = unit(store, ["00:00 DESY 0", "10:00 SYNC 100", "12:00 DESY 0"], bands)

    # Up: 20 minutes at a mean of 20 MW, 6 at 70 and 4 at 100. Down: 3 at 70, and 10 at 20.
    assert (qd(snapshot, "10:00"), qd(snapshot, "12:00")) == (20_333, 6833)


def test_a_ramp_keeps_the_rates_of_the_trading_day_on_which_it_began(store):
    rates = ["2024-01-10,0,1,1", "2024-01-11,0,60,60"]
    snapshot = unit(store, ["00:00 DESY 0", "22:30 SYNC 60"], rates)

    assert qd(snapshot, "23:00") == 22_500
    # The SYNC closes from 60 MW at 23:30, which is in the next Trading Day: in one minute.
    assert volumes(snapshot, "23:30") == {"22:30": 500, "23:30": 29_500}


def test_a_closing_curve_meets_an_fpn_that_comes_toward_it_and_then_follows_it(store):
    fpn = [("00:00", "10:00", 0, 0), ("10:00", "10:30", 0, 150)]
    snapshot = unit(store, ["09:00 MWOF 60"], ["2024-01-01,0,1,1"], fpn)

    # The MWOF stands 30 MW above the FPN, and the PISP of 09:30 stands 60. Both gaps close at 6 MW a minute.
    assert volumes(snapshot, "10:00") == {"09:00": 1250, "09:30": 3750, "10:00": -12_500}


def test_half_a_thousandth_is_rounded_away_from_zero(store):
    snapshot = unit(store, ["00:00 MWOF 0.003", "10:00 MWOF -0.003"])

    assert (qd(snapshot, "09:00"), qd(snapshot, "11:00")) == (2, -2)


def test_supplied_acceptances_replace_the_profiled_ones_of_their_period_only(store):
    supplied = "unit_id,period_start,acceptance_time,quantity\nGU_1,2024-01-10T10:00,2024-01-10T09:58,0"
    snapshot = unit(store, ["00:00 MWOF 60"], acceptances=supplied)

    assert volumes(snapshot, "10:00") == {}
    assert volumes(snapshot, "10:30") == {"10:00": 3000, "10:30": 27_000}


class TestFarFromTheDay:
    def test_a_unit_that_has_been_off_for_months_has_a_profile(self, store):
        snapshot = unit(store, ["2023-03-01T00:00 DESY 0", "10:10 SYNC 60 09:00"])

        assert verdicts(snapshot) == [("10:00", "cold", "sync")]
        assert qd(snapshot, "00:00") == 0

    @pytest.mark.parametrize("fails", [["03-01T00:00"], ["11:00", "12:00"]])
    def test_a_later_fail_cancels_the_last_sync_and_no_other(self, store, fails):
        earlier = ["00:00 DESY 0", "08:00 SYNC 30 07:00", "10:00 SYNC 60", "10:20 MWOF 90"]
        snapshot = unit(store, [*earlier, *(f"{time} FAIL 0" for time in fails)])

        assert qd(snapshot, "15:00") == 15_000

    def test_a_fail_brings_back_the_instruction_before_a_sync_of_long_ago(self, store):
        snapshot = unit(store, ["2023-03-01T00:00 MWOF 20", "2023-06-01T00:00 SYNC 60", "01-20T00:00 FAIL 0"])

        assert qd(snapshot, "10:00") == 10_000

    def test_unfinished_ramps_carry_a_level_over_many_days(self, store):
        first = DAYS.first - 20 * DAY
        daily = [f"{first + DAY * number}T00:00 MWOF {100 + number}" for number in range(20)]
        snapshot = unit(store, ["2023-12-01T00:00 MWOF 0", *daily], ["2024-01-01,0,0.001,0.001"])

        # 1.44 MW a day for 20 days, and 0.015 more by the middle of the period.
        assert qd(snapshot, "00:00") == 14_408

    def test_ramps_that_never_finish_still_depend_on_the_first_instruction(self, store):
        days = (DAYS.first - DAY * back for back in range(20, -1, -1))
        hourly = [f"{day}T{hour:02}:00 MWOF {0 if hour % 2 else 100}" for day in days for hour in range(24)]
        snapshot = unit(store, ["2023-12-01T00:00 MWOF 50", *hourly], ["2024-01-01,0,0.1,0.1"])

        # Up from 50 to 56 MW in each even hour, and back in each odd one.
        assert qd(snapshot, "00:00") == 25_750

    def test_a_slow_curve_is_still_closing_weeks_after_a_trip(self, store):
        instructions = ["2023-12-20T23:40 MWOF 100", "2023-12-21T00:00 TRIP 0"]
        fpn = [("2023-12-01T00:00", "01-08T00:00", 50, 50), ("10:00", "10:30", 50, 50)]
        snapshot = unit(store, instructions, ["2024-01-01,0,1000,0.001"], fpn)

        # After 29,415 minutes the MWOF stands at 70.585 MW, which is 20.585 above the FPN.
        assert volumes(snapshot, "10:00")["23:40"] == 10_293

    def test_a_curve_closes_all_the_way_to_0_mw_where_there_is_no_segment(self, store):
        snapshot = unit(
            store, ["01-08T00:00 MWOF 100"], ["2024-01-01,0,0.01,0.01"], [("10:15", "10:30", 90, 90)]
        )
        earlier = Days(date(2024, 1, 7), DAYS.last)

        assert starts.settle(snapshot, DAYS, RULES).boas.equals(starts.settle(snapshot, earlier, RULES).boas)

    def test_a_restart_after_weeks_dispatched_off_is_in_the_same_market_position(self, store):
        instructions = ["2023-12-01T00:00 MWOF 60", "2023-12-02T00:00 DESY 0", "10:00 SYNC 90 09:00"]
        snapshot = unit(store, instructions, fpn=[("2023-12-01T00:00", "02-01T00:00", 60, 60)])

        assert verdicts(snapshot) == [("10:00", "cold", "sync")]

    def test_a_unit_that_cools_slowly_is_warm_after_weeks(self, store):
        costs = zero_volume.TABLES["start_costs"].replace(",4,12", ",4,1000")
        instructions = ["2023-12-01T00:00 MWOF 60", "2023-12-02T00:00 DESY 0", "10:00 SYNC 90 09:00"]

        assert verdicts(unit(store, instructions, start_costs=costs)) == [("10:00", "warm", "sync")]

    def test_a_sync_is_a_start_while_the_unit_is_still_coming_down_from_a_desy_of_days_ago(self, store):
        instructions = ["01-01T00:00 MWOF 60", "01-02T00:00 DESY 0", "10:00 SYNC 90 09:00"]

        assert verdicts(unit(store, instructions, ["2024-01-01,0,10,0.001"])) == [("10:00", "hot", "sync")]

    def test_a_first_mwof_just_after_the_billing_period_opens_no_profile_within_it(self, store):
        snapshot = unit(store, ["01-14T00:01 MWOF 60", "01-14T00:05 SYNC 60"])

        assert qd(snapshot, "01-13T23:30") is None


class Watched:
    def __init__(self, snapshot):
        self.snapshot, self.reads = snapshot, []

    def read(self, table, window=None, **narrowing):
        self.reads.append((table, window, narrowing.get("resources")))
        return self.snapshot.read(table, window, **narrowing)


def test_one_day_profiles_only_its_own_week_and_only_the_units_that_need_it(store):
    year = [
        f"{DAYS.first - DAY * back}T{each}"
        for back in range(365)
        for each in ("06:00 SYNC 60", "20:00 DESY 0")
    ]
    inputs = Watched(unit(store, year, units=zero_volume.TABLES["units"] + "\nGU_IDLE,PT,generator"))

    (working,) = starts.settle(inputs, DAYS, RULES).workings.laid(profiled)

    assert working.profiling.dispatch.openings.place.size < 6 * 48
    for table, window, resources in inputs.reads:
        if table in (UNIT_PERIODS, PHYSICAL_NOTIFICATIONS):
            assert window.start >= DAYS.window.start - 2 * DAY
            assert list(resources) == ["GU_1"]


@pytest.mark.parametrize("absent", list(zero_volume.TABLES))
def test_any_one_table_may_be_absent(store, absent):
    snapshot = deliver(store, **{name: text for name, text in zero_volume.TABLES.items() if name != absent})

    result = starts.settle(snapshot, DAYS, RULES)

    assert result.boas.is_empty() == (absent not in ("start_costs", "unit_periods"))
    assert set(result.findings["check"]) == {
        "ramp_rates": {"starts_not_assessed"},
        "instructions": {"starts_not_assessed"},
        "physical_notifications": {"missing_qfpn"},
    }.get(absent, set())


def test_a_start_that_cannot_be_profiled_names_what_profiling_lacks(store):
    periods = "unit_id,period_start,qd,qfpn\nGU_1,2024-01-10T10:00,0,0\nGU_1,2024-01-10T10:30,25,0"
    tables = {name: zero_volume.TABLES[name] for name in ("units", "start_costs", "instructions")}

    result = starts.settle(deliver(store, **tables, unit_periods=periods), DAYS, RULES)

    message = result.findings.filter(severity="critical")["message"].item()
    assert message.startswith("acceptances.quantity is missing for GU_1 at 2024-01-10T10:30:00Z")
    assert message.endswith("what profiling lacks: ramp_rates, physical_notifications.")
    assert result.starts.select("reason", "csu").row(0) == (None, None)
