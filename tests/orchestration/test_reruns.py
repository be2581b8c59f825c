"""The week of 9 August 2020 has its m4 run on 11 December, and its m13 run on 10 September 2021."""

from datetime import date

import pytest

from pipeline.orchestration import reruns
from tests.orchestration import portfolio
from tests.orchestration.portfolio import days
from tests.support.tables import deliver

SINCE = date(2020, 12, 1)
WEEK = days("2020-08-09", "2020-08-15")


def test_a_rerun_that_an_override_moved_into_the_past_is_made_up_once(home):
    portfolio.deliver(home, WEEK)
    assert reruns.due(home, date(2020, 12, 10), SINCE) == {}

    deliver(home.store, calendar="event,first_day,last_day,date\nm4,2020-08-09,2020-08-15,2020-12-08")
    assert reruns.due(home, date(2020, 12, 10), SINCE) == {"m4": list(WEEK)}

    portfolio.semsettle(home, "run", WEEK.first, WEEK.last, "--type", "m4")
    assert reruns.due(home, date(2020, 12, 8), SINCE) == reruns.due(home, date(2020, 12, 11), SINCE) == {}


@pytest.mark.parametrize(
    ("on", "since", "run"),
    [
        ("2021-01-05", "2020-12-11", "m4"),  # a backfill of a later date has passed over its own
        ("2021-01-05", "2020-12-12", None),  # it fell due before the home was first scheduled
        ("2020-12-11", "2026-01-01", "m4"),  # a backfill of its own date
        ("2021-09-10", "2020-12-01", "m13"),  # two have fallen due
    ],
)
def test_a_run_takes_the_highest_rerun_that_has_fallen_due_since_the_first_scheduling(home, on, since, run):
    portfolio.deliver(home, WEEK)
    due = reruns.due(home, date.fromisoformat(on), date.fromisoformat(since))
    assert due == ({run: list(WEEK)} if run else {})


def test_named_days_get_a_rerun_that_fell_due_before_the_first_scheduling_and_no_others_do(home):
    portfolio.deliver(home, WEEK)
    named = days("2020-08-10", "2020-08-11")
    assert reruns.due(home, date(2021, 1, 5), date(2020, 12, 12), named) == {"m4": list(named)}


def test_days_with_no_data_are_fetched_for_their_initial_run_and_not_for_an_old_weeks_rerun(home):
    portfolio.deliver(home, days("2020-08-14"))
    # The Thursday's initial run was missed, and the Friday has that of 7 December.
    fetched = reruns.to_fetch(home, date(2020, 12, 11), date(2020, 12, 10))
    assert fetched == [date(2020, 8, 14), *days("2020-12-04", "2020-12-07")]
