from functools import partial

import pytest

from pipeline.market.periods import DAY, Days
from pipeline.settlement import demo
from pipeline.settlement.home import Home
from pipeline.settlement.running import selection
from tests.support.command import run_command
from tests.support.demo import copy_settled_demo

DAYS = (demo.DAYS.first, demo.DAYS.last)


@pytest.fixture(autouse=True)
def settled(home, tmp_path_factory):
    copy_settled_demo(home, tmp_path_factory)


def test_the_totals_are_those_of_the_story(semsettle):
    # The price passes the strike by 191.57 and 158.06, and FSQC is 0.8.
    # CMU_DEMAND: QCOB = 25 × 0.5 × 0.8 = 10, less 4 sold and 5 × 0.5 held in reserve. 670.50 + 553.21.
    # CMU_PEAKER: QCOB = 100 × 0.5 × 0.8 = 40, none of it tracked. 7,662.80 + 6,322.40.
    # GU_THERMAL: off for two hours, so a hot start. £17,800 / 0.89.
    assert semsettle("export", "totals", *DAYS).out.splitlines()[1:] == [
        "2020-11-26,Demo Demand,CMU_DEMAND,CDIFFCNP,-1223.71,EUR,-1223.71",
        "2020-11-26,Demo Peaking,CMU_PEAKER,CDIFFCNP,-13985.20,EUR,-13985.20",
        "2020-11-26,Demo Thermal,GU_THERMAL,CSU,20000.00,GBP,17800.00",
    ]
    assert all(figure in demo.STORY for figure in ("€1,223.71", "€13,985.20", "£17,800.00"))


def test_the_sync_has_no_volume(semsettle):
    boas = semsettle("export", "boas", "2020-11-26").rows
    at_the_start = [row for row in boas if row["period_start"] == "2020-11-26T10:30:00Z"]
    assert [(row["acceptance_time"][11:16], row["quantity"], row["source"]) for row in at_the_start] == [
        ("10:00", "-8.333", "profiled"),
        ("10:30", "-16.667", "profiled"),
    ]


def test_mod_15_21_spares_the_peaker_and_release_j_does_not_pay_the_start(semsettle, home):
    (home.path / "semsettle.toml").write_text(
        "rules.qdiffcnp.mod_15_21 = 2020-01-01\nrules.csu.release_j = 2020-01-01"
    )
    assert semsettle("run", *DAYS).status == 0
    assert [(row["resource_id"], row["charge"]) for row in semsettle("export", "totals", *DAYS).rows] == [
        ("CMU_DEMAND", "CDIFFCNP"),
        ("GU_THERMAL", "CSU_WORKAROUND"),
    ]


def test_the_only_warning_is_that_fndds_may_be_retired(semsettle):
    findings = semsettle("export", "findings", *DAYS).rows
    assert findings
    assert all(row["severity"] == "warning" and "retired" in row["message"] for row in findings)


def test_the_daily_run_finds_no_other_day_begun(home):
    around = Days(demo.DAYS.first - DAY * 7, demo.DAYS.last + DAY * 7)
    assert selection.days_with_data(home, around) == list(demo.DAYS)


def test_the_whole_week_keeps_those_figures_and_adds_the_storys_others(tmp_path, tmp_path_factory):
    home = Home.at(tmp_path / "week")
    copy_settled_demo(home, tmp_path_factory, whole_week=True)
    week = partial(run_command, "--home", home.path)
    totals = week("export", "totals", demo.WEEK.first, demo.WEEK.last).out.splitlines()
    assert set(run_command("--home", tmp_path / "home", "export", "totals", *DAYS).out.splitlines()) < set(
        totals
    )
    # A cold start of 6,000, an hour's no-load of 800, and 100 MWh at 95. They earn 121.30 each.
    assert "GU_PEAKER,2020-11-24T17:00:00Z,2020-11-24T17:30:00Z,16300.00,12130.00,4170.00" in (
        week("export", "make_whole", demo.WEEK.last).out
    )
    assert all(figure in demo.STORY for figure in ("€16,300.00", "€12,130.00", "€4,170.00"))
    around = Days(demo.WEEK.first - DAY * 7, demo.WEEK.last + DAY * 7)
    assert selection.days_with_data(home, around) == list(demo.WEEK)

    planted = week("reconcile", "--days", demo.WEEK.first, demo.WEEK.last).rows
    assert {(row["variable"], float(row["difference"])) for row in planted} == {
        ("QMLF", -5),
        ("CIMB", -606.5),
    }
