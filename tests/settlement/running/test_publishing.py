"""Ranks, and runs that are repeated."""

import pytest

from tests.support.fortnight import FIRST, LAST, TOTALS

MONDAY, EVENT = "2021-02-08", "2021-02-08T17:00"


def test_the_fortnight_settles_to_the_figures_worked_out_for_it(user):
    assert user.totals() == TOTALS


def test_a_repeat_with_nothing_changed_publishes_nothing(user):
    for days in ((FIRST, LAST), (MONDAY,)):
        assert "Nothing has changed" in user("run", *days).err
    assert user.runs() == ["R000001"]


def test_a_repeat_publishes_nothing_after_later_days_or_the_same_values_were_delivered(user):
    user.quiet_days("2021-02-21")
    user.short(EVENT, small=50)
    user("run", FIRST, LAST)
    assert user.runs() == ["R000001"]


def test_a_repeat_publishes_only_the_day_that_changed_and_the_earlier_run_stands(user):
    user.short("2021-02-15T17:00", small=30)
    user("run", FIRST, "2021-02-15")
    assert user.days_of("R000002") == ["2021-02-15"]
    assert user.totals() == TOTALS | {("2021-02-15", "CMU_SMALL"): "-3000.00"}
    assert user.totals(FIRST, LAST, "--run", "R000001") == TOTALS


def test_a_higher_rank_publishes_though_nothing_changed_and_lower_ranks_are_then_skipped(user):
    for number, (rank, lower) in enumerate((("initial", "indicative"), ("m4", "initial"), ("m13", "m4")), 2):
        user("run", MONDAY, "--type", rank)
        skipped = user("run", MONDAY, "--type", lower)
        assert f"warning: Skipped {MONDAY}" in skipped.err
        assert user.status("rank", MONDAY, MONDAY) == {MONDAY: rank}
        assert len(user.runs()) == number


def test_a_skipped_day_keeps_its_result_while_the_others_are_published(user):
    user("run", MONDAY, "--type", "m4")
    user.short(EVENT, big=20)
    user.event("2021-02-09T17:00", big=5)
    user("run", MONDAY, "2021-02-09", "--type", "initial")
    assert user.totals() == TOTALS | {("2021-02-09", "CMU_BIG"): "-500.00"}
    assert user.out_of_date()[MONDAY] == "inputs"


def test_a_day_that_is_blocked_keeps_its_result_and_rank_until_it_is_mended(user):
    bad = user.deliver("cmu_id,period_start,qcob", f"CMU_BIG,{EVENT},-1")
    for _ in range(2):
        assert f"Blocked, and not published: {MONDAY}" in user("run", MONDAY, "--type", "m4", status=1).err
    assert user.runs() == ["R000001", "R000002"]
    (row,) = user("status", MONDAY).rows
    assert (row["state"], row["run_id"], row["rank"]) == ("blocked", "R000001", "indicative")
    assert user.totals() == TOTALS
    user("withdraw", bad)
    user("run", MONDAY)
    assert user.status("state", MONDAY, MONDAY) == {MONDAY: "current"}


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("high_materialty = 1", "high_materialty"),
        ("high_materiality = -1", "high_materiality"),
        ("high_materiality = nan", "high_materiality"),
        ('extra_holidays = ["soon"]', "extra_holidays cannot be soon. Give a list of dates"),
        ('[fetch]\nbase_url = "semo"', "fetch.base_url cannot be semo. Give an address"),
        ("[rules.csu]\nrelease_j = 2022", "rules.csu.release_j cannot be 2022"),
        ("[fetch]\nenable = true", "fetch.enable"),
        ("[rules.fnds]\nretired = 2021-01-01", "fnds"),
        ("[rules.csu]\nrelease_k = 2021-01-01", "release_k"),
        ("[rules.csu]\nrelease_j = 2024-08-23", "release_j and mod_05_24"),
        ("[rules.qdiffcnp]\ncode = 2020-01-01", "rules.qdiffcnp"),
        ("high_materiality =", "line 1"),
    ],
)
def test_wrong_settings_are_refused_by_name_and_nothing_is_published(user, settings, named):
    user.settings(settings + "\n")
    for command in (("run", MONDAY, "--type", "m4"), ("resettle", MONDAY, "--reason", "x"), ("status",)):
        refusal = user(*command, status=2).err
        assert named in refusal
        assert "semsettle.toml" in refusal
    assert user.runs() == ["R000001"]
