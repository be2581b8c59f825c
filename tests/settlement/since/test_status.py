"""`status`, and when a result is out of date."""

from datetime import date
from unittest.mock import patch

import pytest

from pipeline.market.periods import Days, name_days
from pipeline.settlement.running import selection
from tests.support.fortnight import FIRST, LAST

EVERY_DAY = f"{FIRST} to {LAST}"


def stale(user, cause="inputs"):
    found = user.out_of_date()
    assert set(found.values()) <= {cause}
    return name_days(map(date.fromisoformat, found))


def test_each_day_has_its_state_its_run_and_its_next_timetabled_run(newcomer):
    newcomer("run", "2021-02-18", "--type", "m13")
    newcomer("run", "2021-02-19", "--type", "initial")
    newcomer("run", "2021-02-21", status=1)
    columns = ("state", "run_id", "run_type", "next_run", "next_run_on")
    assert [tuple(map(row.get, columns)) for row in newcomer("status", "2021-02-18", "2021-02-22").rows] == [
        ("current", "R000001", "m13", "", ""),
        ("current", "R000002", "initial", "m4", "2021-06-18"),
        ("not_run", "", "", "indicative", "2021-02-22"),
        ("blocked", "", "", "indicative", "2021-02-22"),
        ("no_data", "", "", "indicative", "2021-02-23"),
    ]
    listed = [row["settlement_day"] for row in newcomer("status").rows]
    assert (listed[0], listed[-1], len(listed)) == (FIRST, "2021-02-21", 15)


COSTS = "unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours"
REGISTER = "cmu_id,contract_id,valid_from,valid_to,qc_mw,pcp"
UNITS = "unit_id,valid_from,valid_to,participant,kind,cmu_id"
STRIKE = "valid_from,valid_to,pstr"
RATES = "unit_id,valid_from,from_mw,up_mw_per_min,down_mw_per_min"
NOTIFIED = "unit_id,start_time,end_time,start_mw,end_mw"


@pytest.mark.parametrize(
    ("header", "row", "days"),
    [
        ("period_start,pimb", "2021-02-12T03:00,51", "2021-02-12"),
        ("period_start,pimb", "2021-02-12T03:00,501", f"2021-02-12 to {LAST}"),
        ("period_start,pimb", "2021-02-15T17:00,51", f"2021-02-15 to {LAST}"),
        ("period_start,pimb", "2020-12-01T17:00,501", EVERY_DAY),
        ("cmu_id,period_start,qdifftrack", "CMU_BIG,2021-02-11T17:00,1", f"2021-02-11 to {LAST}"),
        ("unit_id,period_start,qm", "GU_START,2021-02-10T00:00,10", "2021-02-09 to 2021-02-10"),
        (NOTIFIED, "GU_BIG,2021-02-17T12:00,2021-02-19T00:00,1,1", "2021-02-17 to 2021-02-18"),
        (STRIKE, "2021-02-17,2021-02-28,400", f"2021-02-17 to {LAST}"),
        (COSTS, "GU_START,2021-02-19,1,2,3,8,48", f"2021-02-18 to {LAST}"),
        (UNITS, "GU_BIG,2021-02-19,,New Owner,generator,CMU_BIG", f"2021-02-18 to {LAST}"),
        (REGISTER, "CMU_SMALL,C,2021-08-01,2021-08-31,5,1000", EVERY_DAY),
        (RATES, "GU_START,2021-06-01,0,1,1", EVERY_DAY),
        ("cmu_id,settlement_day,cdiffcnpa,cdiffcnpb", "CMU_BIG,2021-02-19,-1,-1", f"2021-02-19 to {LAST}"),
    ],
)
def test_a_changed_input_puts_the_days_that_rest_on_it_out_of_date_until_it_is_withdrawn(
    user, header, row, days
):
    delivered = user.deliver(header, row)
    assert stale(user) == days
    user("withdraw", delivered)
    assert stale(user) == ""


def test_no_false_alarm_comes_from_later_days_other_years_or_values_that_are_the_same(user):
    user.quiet_days("2021-02-21")
    user.event("2021-02-21T17:00", small=10)
    user.start("2021-02-21T03:00", qm=10)
    user.event("2020-09-30T17:00", small=10)
    user.short("2021-02-08T17:00", small=50, big=10)
    for header, row in (
        (STRIKE, "2021-03-01,,450"),
        (STRIKE, "2020-09-01,,450"),
        (COSTS, "GU_START,2021-02-22,1,2,3,8,48"),
        (UNITS, "GU_BIG,2018-10-01,2021-12-31,Big Co,generator,CMU_BIG"),
        (REGISTER, "CMU_SMALL,C,2021-10-01,2021-10-31,5,1000"),
        ("trading_day,gbp_per_eur", "2021-02-21,0.9"),
        ("event,first_day,last_day,date", f"m4,{FIRST},{LAST},2021-06-01"),
    ):
        user.deliver(header, row)
    assert stale(user) == ""


def test_a_whole_file_sent_again_with_one_cell_corrected_marks_only_that_day(user):
    prices = user("export", "prices", FIRST, LAST).out
    user.deliver(prices.replace("2021-02-12T03:00:00Z,50.00", "2021-02-12T03:00:00Z,55.00"))
    assert stale(user) == "2021-02-12"


def test_only_the_prices_near_a_change_are_read(newcomer):
    newcomer.deliver("period_start,pimb", "2020-11-02T03:00,50")
    far_off = max(newcomer.path.glob("store/deliveries/*/prices.parquet"))
    newcomer("run", LAST)
    newcomer.short("2021-02-11T17:00", big=5)
    far_off.unlink()
    assert stale(newcomer) == LAST


@pytest.mark.parametrize(("time", "judged"), [("2021-02-21T22:30", True), ("2021-02-21T23:00", False)])
def test_starts_are_judged_again_for_data_up_to_the_trading_day_of_their_week_s_last_hour(user, time, judged):
    user.deliver("unit_id,period_start,qd", f"GU_START,{time},0")
    with patch("pipeline.settlement.since.published.moved", return_value=set()) as judge:
        user("status", LAST)
    assert any(call.args[-1] for call in judge.call_args_list) == judged


def test_a_corrected_exchange_rate_marks_both_settlement_days_of_its_trading_day(newcomer):
    newcomer.deliver("trading_day,gbp_per_eur", "2021-02-12,0.9")
    newcomer("run", "2021-02-10", "2021-02-13")
    newcomer.deliver("trading_day,gbp_per_eur", "2021-02-12,0.8")
    assert stale(newcomer) == "2021-02-11 to 2021-02-12"


def test_withdrawing_what_a_run_used_puts_it_out_of_date_and_export_warns(user):
    correction = user.deliver("period_start,pimb", "2021-02-12T03:00,51")
    user("run", "2021-02-12")
    assert stale(user) == ""
    user("withdraw", correction)
    assert stale(user) == "2021-02-12"
    assert user.status("state")["2021-02-12"] == "out_of_date"
    assert "2021-02-12 are out of date: the inputs" in user("export", "totals", FIRST, LAST).err


@pytest.mark.parametrize(
    ("settings", "days"),
    [
        ("[rules.csu]\nrelease_j = 2021-02-17", f"2021-02-17 to {LAST}"),
        ("[rules.csu]\nrelease_j = 2021-02-21", ""),
        ("[rules.qdiffcnp]\nmod_15_21 = 2020-12-01\nmod_15_21_prose = 2021-01-01", EVERY_DAY),
        ("[rules.fndds]\nmod_16_19 = 2020-02-01", ""),
        ("high_materiality = 1", ""),
    ],
)
def test_rule_dates_put_a_day_out_of_date_only_where_another_version_now_bears_on_it(user, settings, days):
    user.settings(settings)
    assert stale(user, "rules") == days


def test_another_version_puts_every_day_out_of_date_until_it_is_run_again(user, monkeypatch):
    monkeypatch.setattr("pipeline.settlement.home.VERSION", "99.0")
    assert stale(user, "version") == EVERY_DAY
    user("run", FIRST)
    assert stale(user, "version") == f"2021-02-08 to {LAST}"


def test_the_daily_run_catches_up_on_the_seven_days_before_that_have_data_and_no_result(newcomer):
    newcomer("run", "2021-02-17", "2021-02-19")
    chosen = selection.daily(newcomer.home, date(2021, 2, 22))
    assert name_days(chosen) == "2021-02-15 to 2021-02-16, 2021-02-20, 2021-02-22"


def test_a_trading_day_s_first_hour_does_not_give_the_day_before_data(newcomer):
    newcomer.deliver("period_start,pimb", "2021-03-01T23:00,50", "2021-03-02T00:00,50")
    march = Days(date(2021, 3, 1), date(2021, 3, 31))
    assert selection.days_with_data(newcomer.home, march) == [date(2021, 3, 2)]
