"""Partial days, and the Saturday on which a week's make-whole payment is booked."""

from datetime import date

import pytest

from pipeline.api import Incomplete, Settlement
from pipeline.settlement.running import selection
from tests.support.week import RUNNING, SATURDAY, SETTINGS, SUNDAY, TUESDAY, UNREAD

WEDNESDAY = UNREAD[:10]


def amounts(user, day, status=0):
    return {
        row["charge"]: row["amount_eur"]
        for row in user("export", "totals", day, status=status).rows
        if row["resource_id"] == "GU_1"
    }


def test_a_partial_day_never_passes_for_a_whole_one(analyst):
    held = analyst("export", "held", WEDNESDAY, status=1).rows
    assert [list(row.values()) for row in held] == [[WEDNESDAY, "Supply Co", "SU_1", "cimb"]]
    assert analyst.status("state", TUESDAY, WEDNESDAY) == {TUESDAY: "current", WEDNESDAY: "partial"}
    for command in (("run", WEDNESDAY), ("check", WEDNESDAY), ("export", "totals", WEDNESDAY)):
        assert "SU_1" in analyst(*command, status=1).err
    assert WEDNESDAY in analyst("sql", "SELECT sum(amount_eur) FROM totals").err
    with pytest.raises(Incomplete, match="SU_1"):
        Settlement(analyst.path).export("imbalance", WEDNESDAY)
    assert analyst.runs() == ["R000001"]


def test_the_daily_run_tries_a_partial_day_again_until_it_is_whole(analyst):
    saturday, wednesday = date.fromisoformat(SATURDAY), date.fromisoformat(WEDNESDAY)
    assert wednesday in selection.daily(analyst.home, saturday)
    analyst.deliver("unit_id,period_start,qm", f"SU_1,{UNREAD},-10")
    analyst("run", WEDNESDAY)
    assert wednesday not in selection.daily(analyst.home, saturday)
    (moved,) = analyst("diff", WEDNESDAY).rows
    assert (moved["before_eur"], moved["after_eur"]) == ("0.00", "-4800.00")


def test_a_partial_rerun_is_left_to_the_calendar(analyst):
    analyst("run", WEDNESDAY, "--type", "initial", status=1)
    assert date.fromisoformat(WEDNESDAY) not in selection.daily(analyst.home, date.fromisoformat(SATURDAY))


def test_a_run_never_takes_a_figure_away(analyst):
    analyst.deliver("unit_id,period_start,loss_factor", f"SU_1,{RUNNING[0]},7")
    assert "that run stands" in analyst("run", TUESDAY, status=1).err
    assert analyst.days_of("R000001", TUESDAY, TUESDAY) == [TUESDAY]
    assert analyst.status("state", TUESDAY, TUESDAY) == {TUESDAY: "blocked"}


def test_a_corrected_tuesday_republishes_saturday(analyst):
    assert amounts(analyst, SATURDAY) == {"CFC": "8800.00"}
    analyst.deliver("period_start,pimb", f"{RUNNING[1]},200")
    assert set(analyst.out_of_date(SUNDAY, SATURDAY)) == {TUESDAY, SATURDAY}
    assert f"linked days {SATURDAY}" in analyst("run", TUESDAY).err
    # The second period now earns 50 × 200 in place of 5,400.
    assert amounts(analyst, SATURDAY) == {"CFC": "4200.00"}
    assert analyst.days_of("R000002", SUNDAY, SATURDAY) == [TUESDAY, SATURDAY]
    assert analyst.out_of_date(SUNDAY, SATURDAY) == {}
    analyst("verify")


def test_a_query_counts_a_start_cost_once_as_the_cash_that_it_becomes(analyst):
    analyst.deliver(
        "unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours,no_load_cost",
        "GU_1,2024-01-01,3000,6000,9700,4,12,1000",
    )
    moved = analyst("resettle", TUESDAY, "--reason", "A new cost", "--on", "2025-02-03").rows
    assert [(row["settlement_day"], row["charge"], row["change_eur"]) for row in moved] == [
        (TUESDAY, "CSU", "700.00"),
        (SATURDAY, "CFC", "700.00"),
    ]
    assert [row["change_eur"] for row in analyst("export", "queries", TUESDAY).rows] == ["700.00"]


def test_runs_are_compared_on_the_stages_that_both_have(analyst):
    analyst.settings(SETTINGS.replace('"cimb", ', ""))
    assert analyst.out_of_date(TUESDAY, TUESDAY) == {TUESDAY: "stages"}
    analyst("run", TUESDAY)
    compared = analyst("diff", TUESDAY)
    assert compared.rows == []
    assert "cimb" in compared.err


def test_what_release_j_would_have_cost_is_shown_as_cash(analyst):
    """The SYNC's own acceptance is simple, so Release J pays no start, and 10,600 is covered by 10,800."""
    analyst.deliver(
        "unit_id,issue_time,effective_time,code,target_mw", "GU_1,2025-01-14T09:00,2025-01-14T09:55,SYNC,0"
    )
    rows = analyst("whatif", TUESDAY, SATURDAY, "--rule", "csu=release_j", status=1).rows
    moved = {row["charge"]: row["change_eur"] for row in rows if row["change_eur"] != "0.00"}
    assert moved == {"CSU": "-9000.00", "CSU_WORKAROUND": "9000.00", "CFC": "-8800.00"}
