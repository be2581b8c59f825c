"""The steps that Airflow takes one by one give what `run` gives, however they are repeated."""

import random
from datetime import date

import pytest
from polars.testing import assert_frame_equal

from pipeline.errors import SettlementError
from pipeline.market.periods import Days
from pipeline.rules.stages import run_tables
from pipeline.settlement.running import steps
from tests.support.fortnight import TOTALS

MONDAY, THURSDAY, EVENT = date(2021, 2, 8), date(2021, 2, 11), "2021-02-08T17:00"


def staged(user, *days, run_type="indicative"):
    draft = steps.open_run(user.home, days, run_type)
    user.stages(draft)
    return draft


def test_steps_that_are_repeated_in_any_order_publish_what_run_does(newcomer, tmp_path):
    # Two parts, with a blocked day, and a limit in the second that rests on the first.
    days = Days(date(2021, 2, 6), date(2021, 2, 20))
    newcomer.short(EVENT, small=70)
    other = newcomer.copy(tmp_path / "other")
    other("run", days.first, days.last, status=1)

    draft = steps.open_run(newcomer.home, days)
    parts = steps.parts(newcomer.home, draft)
    tasks = [(step, part) for step in steps.stage_graph(newcomer.home) for part in parts] * 2
    random.Random(1).shuffle(tasks)
    while tasks:
        step, part = tasks.pop(0)
        try:
            steps.stage(newcomer.home, draft, part, step)
        except SettlementError as error:
            assert "an earlier step has not run" in str(error)  # noqa: PT017 - only some orders raise it
            tasks.append((step, part))
    steps.check(newcomer.home, draft)
    first = steps.publish(newcomer.home, draft)
    newcomer.stages(draft)
    again = steps.publish(newcomer.home, draft)

    assert (first.run_id, first.blocked, first.summary()) == ("R000001", [days.first], again.summary())
    assert newcomer.runs() == ["R000001"]
    for table in run_tables().values():
        ours, theirs = (each.home.store.runs for each in (newcomer, other))
        assert_frame_equal(ours.read(table, ours.attempts()), theirs.read(table, theirs.attempts()))
    newcomer("verify")


def test_publishing_before_a_stage_has_run_says_so_and_publishes_nothing(newcomer):
    draft = steps.open_run(newcomer.home, [MONDAY])
    with pytest.raises(SettlementError, match="an earlier step has not run"):
        steps.publish(newcomer.home, draft)
    assert newcomer.runs() == []


def test_a_run_keeps_the_inputs_and_rule_dates_that_it_was_opened_with(newcomer):
    draft = steps.open_run(newcomer.home, [MONDAY])
    newcomer.short(EVENT, small=1, big=1)
    newcomer.settings("[rules.qdiffcnp]\nmod_15_21 = 2021-01-01")
    newcomer.stages(draft)
    steps.publish(newcomer.home, draft)
    assert list(newcomer.totals(MONDAY, MONDAY).values()) == ["-1000.00", "-5000.00"]
    assert newcomer.out_of_date() == {"2021-02-08": "inputs rules"}
    newcomer("verify")


def test_a_slow_run_never_replaces_a_result_from_later_inputs(newcomer):
    draft = staged(newcomer, MONDAY, THURSDAY, run_type="initial")
    newcomer.short(EVENT, small=70)
    newcomer("run", MONDAY)
    steps.publish(newcomer.home, draft)
    assert newcomer.totals(MONDAY, MONDAY)["2021-02-08", "CMU_SMALL"] == "-7000.00"
    assert newcomer.totals(THURSDAY, THURSDAY) == {("2021-02-11", "CMU_SMALL"): "-500.00"}
    assert newcomer.status("rank")["2021-02-08"] == "initial"


def test_a_slow_run_is_skipped_where_a_higher_rank_was_published_meanwhile(user):
    draft = staged(user, MONDAY, run_type="initial")
    user("run", MONDAY, "--type", "m4")
    assert steps.publish(user.home, draft).skipped == [MONDAY]
    assert user.runs() == ["R000001", "R000002"]
    assert user.totals() == TOTALS


@pytest.mark.parametrize("blocked_before", [False, True])
def test_clearing_publish_after_the_missing_data_came_settles_the_blocked_day(newcomer, blocked_before):
    day = date(2021, 2, 21)
    if blocked_before:
        newcomer("run", day, status=1)
    draft = staged(newcomer, day)
    assert steps.publish(newcomer.home, draft).blocked == [day]
    newcomer.quiet_days("2021-02-21")
    assert steps.publish(newcomer.home, draft).published == [day]


def test_a_run_that_another_version_began_is_not_finished(newcomer, monkeypatch):
    draft = staged(newcomer, MONDAY)
    monkeypatch.setattr("pipeline.settlement.home.VERSION", "99.0")
    with pytest.raises(SettlementError, match="Start again from its check"):
        steps.publish(newcomer.home, draft)
