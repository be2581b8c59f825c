from datetime import date

import polars as pl
import pytest

from pipeline.errors import UsageError
from pipeline.market import findings, periods, validity
from pipeline.market.periods import Days
from tests.support.tables import at, typed


@pytest.mark.parametrize(("day", "count"), [("2024-03-31", 46), ("2024-06-01", 48), ("2024-10-27", 50)])
def test_a_day_follows_the_irish_clock(day, count):
    days = Days.asked(date.fromisoformat(day))
    assert len(days.window.periods()) == len(days.trading_window.periods()) == count


def test_the_capacity_year_turns_at_23_00_irish_time():
    frame = periods.period_frame(pl.Series([at("2023-09-30T21:30"), at("2023-09-30T22:00")]))
    years = frame.select(periods.capacity_year(pl.col("trading_day"))).to_series()
    assert years.to_list() == [date(2022, 10, 1), date(2023, 10, 1)]
    assert set(frame["settlement_day"]) == {date(2023, 9, 30)}


@pytest.mark.parametrize("day", [date(2024, 8, 18), date(2024, 8, 24)])
def test_a_billing_period_runs_from_sunday_to_saturday(day):
    assert periods.billing_period_of(day) == Days(date(2024, 8, 18), date(2024, 8, 24))
    assert pl.select(periods.billing_period(pl.lit(day))).item() == date(2024, 8, 18)


def test_a_day_before_the_market_opened_is_refused():
    with pytest.raises(UsageError, match="2018-10-01"):
        Days.asked(date(2018, 9, 30))


def test_an_ended_row_does_not_bring_back_an_older_one():
    prices = typed("strike_prices", "valid_from,valid_to,pstr\n2024-01-01,2024-12-31,1\n2024-01-30,,2")
    applied = validity.strike_by_day(prices, Days(date(2024, 1, 29), date(2024, 2, 2)))
    assert [(day.day, pstr) for day, pstr in applied.select("settlement_day", "pstr").rows()] == [
        (29, 1),
        (30, 2),
        (31, 2),
    ]


def test_findings_join_neighbouring_periods():
    times = pl.Series([at(f"2024-01-01T{time}") for time in ("11:00", "10:00", "10:30", "15:00")])
    found = findings.found(periods.period_frame(times), "warning", "check", None, findings.periods())
    assert found["message"].item() == "2024-01-01T10:00:00Z to 2024-01-01T11:00:00Z, 2024-01-01T15:00:00Z"


def test_an_open_ended_strike_price_that_starts_on_a_sunday_lasts_its_week_past_the_months_end():
    prices = typed("strike_prices", "valid_from,valid_to,pstr\n2024-09-29,,1")
    covered = validity.strike_by_day(prices, Days(date(2024, 9, 28), date(2024, 10, 9)))["settlement_day"]
    assert covered.to_list() == list(Days(date(2024, 9, 29), date(2024, 10, 5)))
