"""A run records its suites, and keeps what Great Expectations said."""

import json
from datetime import date

import pytest

from pipeline.errors import SettlementError
from pipeline.settlement.running import steps, validations

MONDAY = "2021-02-08"


def cap_prices(user, at):
    kwargs = {"column": "pimb", "max_value": at}
    suite = {"expectations": [{"type": "expect_column_values_to_be_between", "kwargs": kwargs}]}
    (user.path / "expectations").mkdir(exist_ok=True)
    (user.path / "expectations" / "prices.json").write_text(json.dumps(suite))


def test_check_run_and_status_agree_once_a_critical_expectation_is_added(user):
    cap_prices(user, 599)
    assert user.out_of_date(MONDAY, MONDAY) == {MONDAY: "checks"}
    for command in ("check", "run"):
        assert "Blocked" in user(command, MONDAY, status=1).err
    assert user.status("state", MONDAY, MONDAY) == {MONDAY: "blocked"}
    first, second = (run.basis.suites for run in user.home.store.runs.all())
    assert {name for name in first if first[name] != second[name]} == {"prices"}
    assert "599" in validations.pages(user.home, "R000002")["1.html"]


def test_data_docs_open_from_the_check_step_and_later_from_its_run(newcomer):
    draft = steps.open_run(newcomer.home, [date.fromisoformat(MONDAY)])
    newcomer.stages(draft)
    of_inputs = validations.pages(newcomer.home, draft)["index.html"]
    assert "unit_periods" in of_inputs
    assert "difference_charges" not in of_inputs
    steps.publish(newcomer.home, draft)
    newcomer.home.store.drafts.discard(draft)
    whole = validations.pages(newcomer.home, draft)["index.html"]
    assert all(table in whole for table in ("unit_periods", "difference_charges"))
    with pytest.raises(SettlementError, match="no run"):
        validations.pages(newcomer.home, "R000002")


def test_a_suite_that_changes_between_the_steps_judges_what_is_published(newcomer):
    draft = steps.open_run(newcomer.home, [date.fromisoformat(MONDAY)])
    newcomer.stages(draft)
    cap_prices(newcomer, 599)
    assert [str(day) for day in steps.publish(newcomer.home, draft).blocked] == [MONDAY]


def test_a_gap_names_the_id_that_was_probably_meant(newcomer):
    newcomer.deliver("unit_id,participant,kind,cmu_id", "GU_NEW,New Co,generator,CMU_NEW")
    newcomer.deliver("cmu_id,period_start,qcob", f"CMU_NEW,{MONDAY}T17:00,10")
    newcomer.deliver("unit_id,period_start,qex", f"GU_NEV,{MONDAY}T17:00,10")
    findings = newcomer("check", MONDAY, status=1).rows
    assert any("GU_NEV" in row["message"] for row in findings if row["severity"] == "critical")
