"""A home in which a later version has published a run, under rules that this version lacks."""

from datetime import date

import pytest

from tests.support.fortnight import FIRST, LAST, TOTALS

MONDAY, EVENT = "2021-02-08", "2021-02-08T17:00"


@pytest.fixture
def user(user):
    dates = user.home.basis().rule_dates
    later = {stage: dates[stage] | {"mod_99_99": date(2021, 1, 1)} for stage in ("qdiffcnp", "csu")}
    user.republish(version="99.0", rule_dates=dates | later)
    return user


def statement(user, value):
    return user.write("resource_id,period_start,variable,value", f"CMU_BIG,{EVENT},CDIFFCNP,{value}")


def test_whatever_would_work_the_run_out_again_names_the_rules_and_the_version(user):
    def refused(*command):
        said = user(*command, status=1).err
        return "qdiffcnp=mod_99_99, csu=mod_99_99" in said and "Install version 99.0" in said

    assert refused("explain", "CMU_SMALL", EVENT)
    assert refused("explain", "GU_START", "2021-02-09T23:30")
    assert refused("explain", "GU_START", EVENT)
    assert refused("report", FIRST, LAST, "--output", user.folder / "report.html")
    assert refused("reconcile", statement(user, -1))
    user.short(EVENT, big=20)
    assert refused("resettle", MONDAY, "--reason", "Any")
    assert user.queries("query_id") == []
    user("run", MONDAY)
    assert refused("diff", MONDAY)
    assert refused("diff", MONDAY, "--inputs")


def test_its_stored_figures_are_still_read_and_compared(user):
    assert user.totals() == TOTALS
    assert user.out_of_date()[MONDAY] == "rules version"
    assert user("reconcile", statement(user, -1000)).rows == []
