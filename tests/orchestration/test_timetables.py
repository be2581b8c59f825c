import json
from datetime import date
from itertools import islice

import pendulum
import pytest
from airflow.timetables.base import TimeRestriction

from pipeline.market.calendar import Override, SettlementCalendar
from pipeline.market.periods import stamp
from pipeline.orchestration.timetables import DailyTimetable, SettlementCalendarTimetable, day_to_settle
from tests.orchestration.portfolio import days
from tests.support.tables import at

SCHEDULER = TimeRestriction(earliest=None, latest=None, catchup=False)


def runs(timetable, restriction=SCHEDULER, last=None):
    """As the scheduler asks for them, of the timetable as it comes out of the database."""
    timetable = type(timetable).deserialize(json.loads(json.dumps(timetable.serialize())))
    while last := timetable.next_dagrun_info_v2(last_dagrun_info=last, restriction=restriction):
        yield last


def starts(timetable, count, **options):
    return [stamp(run.run_after) for run in islice(runs(timetable, **options), count)]


def backfill(first, last):
    return TimeRestriction(pendulum.parse(first), pendulum.parse(last), catchup=True)


def reruns(since, **calendar):
    return SettlementCalendarTimetable(date.fromisoformat(since), SettlementCalendar(**calendar))


def test_the_daily_run_is_at_half_past_five_irish_time_across_both_clock_changes():
    assert starts(DailyTimetable(date(2024, 3, 30)), 2) == ["2024-03-30T17:30:00Z", "2024-03-31T16:30:00Z"]
    assert starts(DailyTimetable(date(2024, 10, 26)), 2) == ["2024-10-26T16:30:00Z", "2024-10-27T17:30:00Z"]


def test_a_daily_runs_interval_is_the_settlement_day_before():
    interval = next(runs(DailyTimetable(date(2024, 10, 28)))).data_interval
    assert (stamp(interval.start), stamp(interval.end)) == ("2024-10-26T23:00:00Z", "2024-10-28T00:00:00Z")


@pytest.mark.parametrize("offset", ["Z", "+01:00"])
def test_a_backfill_has_both_its_ends_whether_given_in_utc_or_irish_time(offset):
    asked = backfill(f"2023-07-01T00:00:00{offset}", f"2023-07-02T00:00:00{offset}")
    assert starts(DailyTimetable(date(2026, 1, 1)), 9, restriction=asked) == [
        "2023-07-02T16:30:00Z",
        "2023-07-03T16:30:00Z",
    ]


def test_a_backfill_of_old_days_does_not_make_the_scheduler_run_the_years_since():
    timetable = DailyTimetable(date(2026, 1, 10))
    (old,) = runs(timetable, backfill("2019-01-01", "2019-01-01"))
    assert starts(timetable, 1, last=old) == ["2026-01-10T17:30:00Z"]


@pytest.mark.parametrize(
    ("logical_date", "now", "day"),
    [
        ("2020-11-26T00:00", "2026-01-10T09:00", "2020-11-26"),
        ("2023-06-30T23:00", "2026-01-10T09:00", "2023-07-01"),
        ("2026-01-09T00:00", "2026-01-10T09:00", "2026-01-09"),
        ("2026-01-10T09:00", "2026-01-10T09:00", "2026-01-08"),
        (None, "2026-01-10T17:29", "2026-01-08"),
        (None, "2026-01-10T17:30", "2026-01-09"),
    ],
)
def test_a_trigger_settles_the_day_of_its_logical_date_or_else_the_latest_that_is_due(logical_date, now, day):
    assert str(day_to_settle(logical_date and at(logical_date), at(now))) == day


def test_reruns_pass_over_a_weekend_and_a_northern_irish_holiday():
    assert starts(reruns("2022-09-16"), 2) == ["2022-09-16T06:00:00Z", "2022-09-20T06:00:00Z"]


def test_reruns_pass_over_an_extra_holiday():
    timetable = reruns("2027-01-04", extra_holidays=[date(2027, 1, 4)])
    assert starts(timetable, 1) == ["2027-01-05T07:00:00Z"]


def test_an_override_gives_a_run_on_a_date_that_had_none():
    saturday = Override("m4", days("2020-08-09", "2020-08-15"), date(2020, 12, 12))
    assert starts(reruns("2020-12-11", overrides=[saturday]), 3) == [
        "2020-12-11T07:00:00Z",
        "2020-12-12T07:00:00Z",
        "2020-12-14T07:00:00Z",
    ]


def test_no_two_runs_of_a_year_share_a_logical_date_which_would_stall_the_scheduler():
    year = list(runs(reruns("2026-01-01"), backfill("2023-01-01", "2023-12-31")))
    dates = [run.logical_date for run in year]
    assert dates == sorted(set(dates))
    assert len(dates) == sum(map(SettlementCalendar().is_working_day, days("2023-01-01", "2023-12-31")))


@pytest.mark.parametrize(
    ("now", "summary"),
    [
        (
            "2020-12-11T06:59:00Z",
            "Next on 2020-12-11: initial for 2020-12-07; m4 for 2020-08-09 to 2020-08-15; "
            "m13 for 2019-11-10 to 2019-11-16",
        ),
        ("2020-12-11T07:00:00Z", "Next on 2020-12-14: initial for 2020-12-08"),
    ],
)
def test_the_ui_is_told_the_next_runs_date_and_days(monkeypatch, now, summary):
    monkeypatch.setattr(pendulum, "now", lambda: pendulum.parse(now))
    assert reruns("2020-01-01").summary == summary
