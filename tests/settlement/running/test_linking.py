"""Linked days: a correction to one day carries through stop-loss limits and start verdicts."""

from tests.support.fortnight import TOTALS, User

MONDAY, TUESDAY, WEDNESDAY, THURSDAY = (f"2021-02-{day:02}" for day in (8, 9, 10, 11))
NEXT_MONDAY, EVENT = "2021-02-15", "2021-02-08T17:00"
METERED = ("unit_id,period_start,qm", "GU_START,2021-02-10T00:00,10")


def test_a_day_on_which_the_billing_period_limit_now_binds_is_republished_and_keeps_its_rank(user):
    user("run", THURSDAY, "--type", "m13")
    user.short(EVENT, small=70)
    assert f"linked days {THURSDAY}" in user("run", MONDAY, "--type", "initial").err
    # 7,500 - 7,000 is left for Thursday. The year stands at 13,500, so the next Monday does not move.
    moved = {(MONDAY, "CMU_SMALL"): "-7000.00", (THURSDAY, "CMU_SMALL"): "-500.00"}
    assert user.totals() == TOTALS | moved
    assert user.days_of("R000003") == [MONDAY, THURSDAY]
    ranks = user.status("rank")
    assert (ranks[MONDAY], ranks[THURSDAY]) == ("initial", "m13")
    user("verify")


def test_a_day_on_which_a_limit_bound_before_and_no_longer_does_is_linked_too(user):
    correction = user.short(EVENT, small=70)
    user("run", MONDAY)
    user("withdraw", correction)
    user("run", MONDAY)
    assert user.days_of("R000003") == [MONDAY, THURSDAY]
    assert user.totals() == TOTALS


def test_the_annual_limit_links_a_day_of_a_later_billing_period(user):
    user.deliver("cmu_id,settlement_day,cdiffcnpa,cdiffcnpb", f"CMU_SMALL,{MONDAY},-4000,0")
    user("run", MONDAY)
    # 4,000 + 5,000 + 2,000 leaves 4,000 of the 15,000.
    assert user.totals() == TOTALS | {(NEXT_MONDAY, "CMU_SMALL"): "-4000.00"}
    assert user.days_of("R000002") == [MONDAY, NEXT_MONDAY]


def test_a_day_whose_balances_or_own_inputs_move_while_no_limit_binds_is_not_linked(user):
    user.short(EVENT, small=40)
    user.short(f"{THURSDAY}T17:00", small=30)
    user("run", MONDAY)
    assert user.days_of("R000002") == [MONDAY]


def test_a_day_on_which_a_limit_binds_and_the_charge_stays_is_not_linked(user):
    user.short(EVENT, small=80)
    user("run", MONDAY)
    user.short(EVENT, small=90)
    user("run", MONDAY)
    assert user.days_of("R000002") == [THURSDAY]
    assert user.days_of("R000003") == [MONDAY]


def test_earlier_days_and_unpublished_days_are_not_linked_by_a_limit(newcomer):
    newcomer("run", MONDAY)
    newcomer.short(EVENT, small=80)
    newcomer("run", TUESDAY)
    assert {day: run for day, run in newcomer.status("run_id").items() if run} == {
        MONDAY: "R000001",
        TUESDAY: "R000002",
    }


def test_a_start_is_judged_again_when_the_next_day_shows_that_it_was_metered(user):
    user("run", TUESDAY, "--type", "m4")
    user.deliver(*METERED)
    user("run", WEDNESDAY)
    assert user.days_of("R000003") == [TUESDAY, WEDNESDAY]
    assert user.totals() == TOTALS | {(TUESDAY, "GU_START"): "3000.00"}
    assert user.status("rank")[TUESDAY] == "m4"
    assert user.out_of_date() == {}


def test_a_later_start_is_linked_when_an_earlier_run_makes_it_warmer_but_not_in_another_week(user):
    user.start("2021-02-13T12:00", qm=10)
    user.start("2021-02-14T00:30", qm=10)
    user("run", "2021-02-13", "2021-02-14")
    starts = {("2021-02-13", "GU_START"): "3000.00", ("2021-02-14", "GU_START"): "2000.00"}
    assert user.totals() == TOTALS | starts

    user.start("2021-02-12T12:00", qm=10)
    user("run", "2021-02-12")
    assert user.days_of("R000003") == ["2021-02-12", "2021-02-13"]
    assert user.totals()["2021-02-13", "GU_START"] == "2000.00"

    user.start("2021-02-13T22:00", qm=10)
    user("run", "2021-02-13")
    assert user.days_of("R000004") == ["2021-02-13"]
    assert user.out_of_date() == {"2021-02-14": "inputs"}


def test_a_linked_day_that_is_blocked_keeps_its_result_and_shows_as_blocked(user):
    user.short(EVENT, small=70)
    user.deliver("cmu_id,period_start,qcob", f"CMU_BIG,{THURSDAY}T03:00,-1")
    assert f"warning: {THURSDAY}: This linked day should be republished" in user("run", MONDAY).err
    assert user.totals() == TOTALS | {(MONDAY, "CMU_SMALL"): "-7000.00"}
    assert user.status("state")[THURSDAY] == "blocked"
    assert "critical" in {row["severity"] for row in user("export", "findings", THURSDAY).rows}


def test_limits_link_within_a_capacity_year_which_turns_at_23_00_on_30_september(tmp_path):
    user, days = User(tmp_path), ("2021-09-29", "2021-10-02")
    user.standing_data()
    user.quiet_days(*days)
    # Irish time is an hour ahead: 21:30 is the old year's last period, and 22:00 the new year's first.
    for time in ("09-29T17:00", "09-30T21:30", "09-30T22:00", "10-01T17:00"):
        user.event(f"2021-{time}", small=50)
    user("run", *days)
    assert list(user.totals(*days).values()) == ["-5000.00", "-7500.00", "-2500.00"]

    user.short("2021-09-29T17:00", small=70)
    assert list(user.out_of_date(*days)) == ["2021-09-29", "2021-09-30"]
    user("run", "2021-09-29")
    assert user.days_of("R000002", *days) == ["2021-09-29", "2021-09-30"]
    assert list(user.totals(*days).values()) == ["-7000.00", "-5500.00", "-2500.00"]

    user.short("2021-09-30T22:00", small=60)
    assert list(user.out_of_date(*days)) == ["2021-09-30", "2021-10-01", "2021-10-02"]
    user("run", "2021-09-30")
    assert user.days_of("R000003", *days) == ["2021-09-30", "2021-10-01"]
    assert list(user.totals(*days).values()) == ["-7000.00", "-6500.00", "-1500.00"]
