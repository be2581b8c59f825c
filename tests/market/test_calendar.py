from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.errors import SettlementError
from pipeline.market.calendar import Override, SettlementCalendar
from pipeline.market.periods import DAY, Days, ranges
from pipeline.market.run_types import RANKS, RERUNS

d = date.fromisoformat
STANDARD = SettlementCalendar()


def days(first, last):
    return Days(d(first), d(last))


def moved(event, first, last, on):
    return Override(event, days(first, last), d(on))


@pytest.mark.parametrize(
    ("day", "event", "on"),
    [
        # From SEMO's notices.
        ("2022-09-16", "indicative", "2022-09-20"),
        ("2022-09-17", "indicative", "2022-09-20"),
        ("2022-09-18", "indicative", "2022-09-20"),
        ("2022-09-12", "initial_statement", "2022-09-20"),
        ("2022-09-17", "settlement_document", "2022-09-26"),
        ("2022-09-17", "payment_in", "2022-09-29"),
        ("2022-09-17", "payment_out", "2022-09-30"),
        ("2020-08-09", "m4", "2020-12-11"),
        ("2020-08-15", "m4", "2020-12-11"),
        ("2023-09-03", "m4", "2024-01-08"),
        ("2023-09-09", "m4", "2024-01-08"),
        # From the rules.
        ("2022-09-12", "initial", "2022-09-16"),
        ("2020-08-15", "m13", "2021-09-10"),
        ("2020-08-29", "m4", "2020-12-29"),  # Christmas Day, and Monday for St Stephen's Day
        ("2020-12-05", "m4", "2021-04-06"),  # Good Friday and Easter Monday
        ("2023-10-07", "m13", "2024-11-04"),  # the October holiday in Ireland
    ],
)
def test_dates(day, event, on):
    assert STANDARD.events(d(day))[event] == d(on)


def test_the_weekdays_that_are_not_worked_in_2022():
    closed = [day for day in days("2022-01-01", "2022-12-31") if not STANDARD.is_working_day(day)]
    assert " ".join(f"{day:%m-%d}" for day in closed if day.weekday() < 5) == (
        "01-03 03-17 03-18 04-15 04-18 05-02 06-02 06-03 06-06 07-12 08-01 08-29 09-19 10-31 12-26 12-27"
    )


@pytest.mark.parametrize(
    "day", ["2020-05-04", "2020-05-08", "2020-07-13", "2021-12-28", "2023-02-06", "2023-05-08", "2024-03-18"]
)
def test_moved_substitute_and_one_off_holidays(day):
    assert not STANDARD.is_working_day(d(day))


def test_an_extra_holiday_delays_what_follows():
    assert SettlementCalendar([d("2027-01-04")]).events(d("2026-12-31"))["indicative"] == d("2027-01-05")


def test_payments_follow_a_moved_document_unless_they_are_published_too():
    calendar = SettlementCalendar(
        overrides=[
            moved("settlement_document", "2022-09-11", "2022-09-17", "2022-09-28"),
            moved("payment_out", "2022-09-11", "2022-09-17", "2022-10-10"),
        ]
    )
    events = calendar.events(d("2022-09-14"))
    assert (events["payment_in"], events["payment_out"]) == (d("2022-10-03"), d("2022-10-10"))
    # The rerun that goes with that document by the rule needs a row of its own.
    assert calendar.date_of("m4", d("2022-05-28")) == d("2022-09-26")


def test_an_override_splits_a_run_and_merges_with_another():
    calendar = SettlementCalendar(
        overrides=[
            moved("m4", "2020-08-11", "2020-08-12", "2020-12-15"),
            moved("m4", "2020-08-15", "2020-08-15", "2020-12-18"),
        ]
    )

    def m4(on):
        return [str(span) for run, span in calendar.due(d(on)) if run == "m4"]

    assert m4("2020-12-11") == ["2020-08-09 to 2020-08-10", "2020-08-13 to 2020-08-14"]
    assert m4("2020-12-15") == ["2020-08-11 to 2020-08-12"]
    assert m4("2020-12-18") == ["2020-08-15 to 2020-08-22"]


def test_a_row_within_another_is_its_exception():
    week = moved("m4", "2020-08-09", "2020-08-15", "2020-12-14")
    calendar = SettlementCalendar(overrides=[moved("m4", "2020-08-11", "2020-08-11", "2020-12-15"), week])
    assert [calendar.date_of("m4", day).day for day in week.days] == [14, 14, 15, 14, 14, 14, 14]


def test_nothing_is_due_for_days_before_the_market_opened():
    assert STANDARD.due(d("2018-10-01")) == []
    assert STANDARD.next_rerun_date(d("2001-01-01")) == d("2018-10-05")
    assert ("m4", days("2018-10-01", "2018-10-06")) in STANDARD.due(d("2019-02-01"))


def test_the_calendar_ends():
    with pytest.raises(SettlementError, match="no run after 2102-01-01"):
        STANDARD.next_rerun_date(d("2102-01-01"))


OVERRIDES = st.builds(
    lambda event, first, length, on: Override(event, Days(first, first + DAY * length), on),
    st.sampled_from(RANKS),
    st.dates(d("2021-12-01"), d("2022-01-10")),
    st.integers(0, 9),
    st.dates(d("2021-12-20"), d("2022-01-05")),
)


@settings(max_examples=15)
@given(st.lists(OVERRIDES, max_size=6))
def test_what_is_due_agrees_with_each_days_own_dates(overrides):
    calendar = SettlementCalendar(overrides=overrides)
    dates = {day: calendar.events(day) for day in days("2020-11-01", "2022-02-01")}
    reruns = sorted({events[run] for events in dates.values() for run in RERUNS})
    for on in days("2021-12-20", "2022-01-05"):
        expected = [(run, span) for run in RANKS for span in ranges(x for x in dates if dates[x][run] == on)]
        assert calendar.due(on) == expected
        assert calendar.next_rerun_date(on) == next(later for later in reruns if later > on)
