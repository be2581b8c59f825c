"""Settlement Queries.

Monday 2021-02-08 is rerun on 2021-02-12 (initial), 2021-06-14 (m4) and 2022-03-11 (m13).
"""

import getpass
import os
import sys
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from unittest.mock import patch

import pytest

from pipeline.api import Settlement
from pipeline.errors import SettlementError
from pipeline.market.periods import Days
from pipeline.settlement.resettlement import queries, query_log
from pipeline.settlement.running import steps
from tests.support.fortnight import TOTALS

MONDAY, THURSDAY, EVENT = "2021-02-08", "2021-02-11", "2021-02-08T17:00"
RESETTLE = ("resettle", MONDAY, "--reason", "Meter fault", "--on", "2021-03-10")
VERDICT = ("change_eur", "materiality", "outcome", "due_on")
# CMU_BIG was 10 short.
MATERIAL = TOTALS | {(MONDAY, "CMU_BIG"): "-61000.00"}


@contextmanager
def typing(answer):
    """Standard input is a terminal, at which the answer has been typed."""
    keyboard, terminal = os.openpty()
    os.write(keyboard, answer)
    with os.fdopen(terminal) as stdin, patch.object(sys, "stdin", stdin):
        yield
    os.close(keyboard)


def awaiting(user):
    """A material query, taken through the steps as Airflow takes it."""
    user.short(EVENT, big=610)
    day = date.fromisoformat(MONDAY)
    draft = queries.open_query(user.home, Days(day, day), "Meter fault", date(2021, 3, 10))
    user.stages(draft)
    assert queries.recorded(user.home, draft).id == queries.recorded(user.home, draft).id == "Q000001"
    return draft


@pytest.mark.parametrize(
    ("short", "on", "verdict"),
    [
        ("10", "2021-03-10", ("0.00", "none", "no_change", "")),
        # Ten Working Days, around St Patrick's Day, which in 2022 had a second holiday after it.
        ("510", "2021-03-10", ("50000.00", "high", "published", "2021-03-25")),
        ("509.999", "2021-02-11", ("49999.90", "low", "deferred", "2021-02-12")),
        ("9", "2021-02-12", ("100.00", "low", "deferred", "2021-06-14")),
        ("11", "2022-03-10", ("100.00", "low", "deferred", "2022-03-11")),
        ("11", "2022-03-11", ("100.00", "low", "published", "2022-03-29")),
    ],
)
def test_the_size_and_date_of_a_change_decide_what_follows(user, short, on, verdict):
    user.short(EVENT, big=Decimal(short))
    user("resettle", MONDAY, "--reason", "Meter fault", "--on", on, "--yes")
    assert user.queries(*VERDICT) == [verdict]
    published = {(MONDAY, "CMU_BIG"): f"{Decimal(short) * -100:.2f}"} if "published" in verdict else {}
    assert user.totals() == TOTALS | published
    assert len(user.runs()) == 1 + len(published)


@pytest.mark.parametrize(("threshold", "materiality"), [("100", "high"), ("100.01", "low")])
def test_the_threshold_is_a_setting_and_is_met_to_the_cent(user, threshold, materiality):
    user.settings(f"high_materiality = {threshold}")
    user.short(EVENT, big=11)
    user(*RESETTLE)
    assert user.queries("materiality") == [(materiality,)]


def test_the_change_is_the_largest_net_change_of_one_participant_with_linked_days(user):
    user.short(EVENT, small=70, big=6)
    finished = user(*RESETTLE, "--force", "--yes")
    assert [(row["settlement_day"], row["resource_id"], row["change_eur"]) for row in finished.rows] == [
        (MONDAY, "CMU_BIG", "400.00"),
        (MONDAY, "CMU_SMALL", "-2000.00"),
        (THURSDAY, "CMU_SMALL", "1500.00"),
    ]
    assert user.queries(*VERDICT) == [("500.00", "low", "published", "2021-03-25")]
    assert user.days_of("R000002") == [MONDAY, THURSDAY]


def test_amounts_that_move_and_net_to_nothing_are_still_a_change(user):
    user.short(EVENT, small=40)
    user.short(f"{THURSDAY}T17:00", small=30)
    user("resettle", MONDAY, THURSDAY, "--reason", "Swapped", "--on", "2021-02-12")
    # Thursday's initial run is the first after the query.
    assert user.queries(*VERDICT) == [("0.00", "low", "deferred", "2021-02-17")]


def test_only_the_changed_days_decide_whether_a_rerun_is_left(user):
    user.short("2021-02-15T17:00", small=61)
    user("resettle", MONDAY, "2021-02-15", "--reason", "Late", "--on", "2022-03-11")
    # The second week's m13 would be on Friday 18 March, but that and the day before are holidays.
    assert user.queries(*VERDICT) == [("100.00", "low", "deferred", "2022-03-22")]


@pytest.mark.parametrize(
    ("rank", "outcome", "due_on"), [("m4", "deferred", "2022-03-11"), ("m13", "published", "2021-03-25")]
)
def test_only_a_rerun_that_outranks_the_day_is_left_for_it(user, rank, outcome, due_on):
    user("run", MONDAY, "--type", rank)
    user.short(EVENT, big=11)
    user(*RESETTLE, "--yes")
    assert user.queries(*VERDICT) == [("100.00", "low", outcome, due_on)]


def test_where_approvers_are_set_only_they_approve_and_never_their_own_query(user, monkeypatch):
    def as_user(name, *options, status=0):
        monkeypatch.setenv("LOGNAME", name)
        return user(*RESETTLE, *options, status=status).err

    user.settings('approvers = ["analyst"]')
    user.short(EVENT, big=610)
    assert "analyst raised it. Nobody may approve it" in as_user("analyst", "--yes", status=1)
    user.settings('approvers = ["analyst", "checker"]')
    with typing(b"n\n"):
        assert "Only checker may approve it" in as_user("analyst")
    assert "visitor is not among the `approvers`" in as_user("visitor", "--yes", status=1)
    with pytest.raises(SettlementError, match="analyst raised it"):
        Settlement(user.path).resettle(MONDAY, reason="Meter fault", on="2021-03-10", approver="analyst")
    assert (user.totals(), user.queries("outcome")) == (TOTALS, [("awaiting_approval",)])

    as_user("checker", "--yes")
    assert user.queries("outcome", "raised_by", "approver") == [("published", "analyst", "checker")]
    assert user.totals() == MATERIAL


def test_an_ad_hoc_run_keeps_the_day_s_rank(user):
    user("run", MONDAY, "--type", "m4")
    user.short(EVENT, big=610)
    user(*RESETTLE, "--yes")
    (row,) = user("status", MONDAY).rows
    assert (row["state"], row["run_type"], row["rank"], row["next_run"]) == ("current", "adhoc", "m4", "m13")
    assert "Skipped" in user("run", MONDAY, "--type", "initial").err
    assert "Nothing has changed" in user("run", MONDAY, "--type", "m4").err


def test_a_preview_publishes_nothing_and_yes_then_approves_the_same_query(user):
    user.short(EVENT, big=610)
    preview = user(*RESETTLE)
    assert "--yes" in preview.err
    assert (user.totals(), user.queries("outcome")) == (TOTALS, [("awaiting_approval",)])
    assert user(*RESETTLE, "--yes").out == preview.out
    assert user.queries("outcome", "approver", "run_id") == [("published", getpass.getuser(), "R000002")]
    assert user.totals() == MATERIAL


@pytest.mark.parametrize(
    ("answer", "status", "outcome"),
    [(b"y\n", 0, "published"), (b"n\n", 0, "rejected"), (b"\x04", 1, "awaiting_approval")],
)
def test_at_a_terminal_it_asks_and_records_the_answer(user, answer, status, outcome):
    user.short(EVENT, big=610)
    with typing(answer):
        assert "Publish the ad-hoc run?" in user(*RESETTLE, status=status).err
    assert user.queries("reason", "outcome") == [("Meter fault", outcome)]
    assert user.totals() == (MATERIAL if outcome == "published" else TOTALS)


def test_exactly_what_was_approved_is_published_though_data_and_rules_change_meanwhile(user):
    draft = awaiting(user)
    user.short(EVENT, big=900)
    user.settings("[rules.qdiffcnp]\nmod_15_21 = 2021-01-01")
    user.stages(draft)
    assert queries.assess(user.home, draft).change_eur == 60_000
    for _ in range(2):
        assert queries.approve(user.home, draft, "approver", "Agreed").run_id == "R000002"
    assert user.totals() == MATERIAL
    assert user.queries("outcome", "approver", "note") == [("published", "approver", "Agreed")]
    assert user.out_of_date()[MONDAY] == "inputs rules"
    with pytest.raises(SettlementError, match="has published it"):
        queries.reject(user.home, draft, "approver")
    user("verify")


def test_if_its_days_were_republished_meanwhile_it_says_so_and_publishes_nothing(user):
    draft = awaiting(user)
    user.short(EVENT, big=20)
    user("run", MONDAY, "--type", "initial")
    with pytest.raises(SettlementError, match="republished meanwhile, by R000002"):
        queries.approve(user.home, draft, "approver")
    assert user.runs() == ["R000001", "R000002"]
    assert user.queries("outcome") == [("rejected",)]


def test_a_run_of_other_days_does_not_stand_in_its_way(user):
    draft = awaiting(user)
    user("run", "2021-02-20", "--type", "initial")
    assert queries.approve(user.home, draft, "approver").run_id == "R000003"


def test_a_rejected_query_stays_rejected_and_is_not_published_by_another_way(user):
    draft = awaiting(user)
    with pytest.raises(SettlementError, match="only by its approval"):
        steps.publish(user.home, draft)
    queries.reject(user.home, draft, "first", "Wrong meter")
    queries.reject(user.home, draft, "second")
    with pytest.raises(SettlementError, match="was rejected"):
        queries.approve(user.home, draft, "third")
    assert user.queries("outcome", "approver", "note") == [("rejected", "first", "Wrong meter")]
    assert user.totals() == TOTALS


def test_a_query_on_an_unpublished_or_blocked_day_or_with_no_reason_records_nothing(user):
    def refusal(*arguments, status=1):
        return user("resettle", *arguments, "--yes", "--force", status=status).err

    assert "2021-02-21 is not published" in refusal("2021-02-20", "2021-02-21", "--reason", "x")
    user("run", "2021-02-21", status=1)
    assert "Blocked: 2021-02-21" in refusal("2021-02-21", "--reason", "x")
    assert "needs a reason" in refusal(MONDAY, "--reason", " ", status=2)
    assert "not a date" in refusal(MONDAY, "--reason", "x", "--on", "soon", status=2)
    assert "mistyped year" in refusal(MONDAY, "--reason", "x", "--on", "9999-12-30")
    user.deliver("cmu_id,period_start,qcob", f"CMU_BIG,{EVENT},-1")
    assert "qcob" in refusal(MONDAY, "--reason", "x")
    assert user("sql", "SELECT * FROM queries").rows == []
    assert user.totals() == TOTALS
    assert list(user.path.glob("store/drafts/*")) == []


def test_a_reason_is_kept_as_text_whatever_it_holds(user):
    user("resettle", MONDAY, "--reason", '=1+1, "{é}"\n\udcff')
    assert query_log.table(user.home.store)["reason"].to_list() == ['=1+1, "{é}"\n?']


def test_a_change_is_split_into_what_the_data_did_under_the_old_rules_and_the_rest(user):
    user.short(EVENT, big=30)
    # Under Mod_15_21 a unit that was available, and was dispatched to 975 MWh, is 5 short and not 30.
    user.deliver(
        "unit_id,period_start,qd,qavailo_mw", f"GU_BIG,{EVENT},975,2000", f"GU_SMALL,{EVENT},1000,2000"
    )
    user.settings(f"[rules.qdiffcnp]\nmod_15_21 = {MONDAY}")
    (row,) = user(*RESETTLE).rows
    amounts = [row[f"{name}_eur"] for name in ("before", "after", "change", "from_data", "from_rules")]
    assert amounts == ["-1000.00", "-500.00", "500.00", "-2000.00", "2500.00"]
