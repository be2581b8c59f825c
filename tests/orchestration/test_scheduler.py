"""What a real scheduler does after the downtime that downtime.py describes."""

import re

from tests.orchestration import downtime, portfolio
from tests.orchestration.downtime import DONE, M4, M13, RERUNS, move_m4
from tests.orchestration.portfolio import DAILY_CHARGE, charge, days, ranks
from tests.support.airflow import DagRun


def scheduled(airflow, dag, count):
    """When each of the scheduler's runs fell due."""
    return [run.details()["run_after"] for run in downtime.scheduled(airflow, dag, count)]


def test_a_missed_daily_run_fetches_its_day_and_settles_it(restarted):
    assert scheduled(restarted, "daily_settlement", 1) == ["2020-12-10T17:30:00Z"]
    assert ranks(restarted.home, days("2020-12-09")) == {"2020-12-09": "indicative"}
    assert charge(restarted.home, "2020-12-09") == DAILY_CHARGE


def test_no_try_is_lost_to_a_server_that_is_still_starting(restarted):
    (run,) = restarted.runs("daily_settlement", run_type="scheduled")
    assert {task["try_number"] for task in run.tasks()} == {1}


def test_it_also_fetches_what_was_revised_for_a_published_day_and_leaves_that_to_the_rerun(restarted):
    prices = portfolio.semsettle(restarted.home, "export", "prices", "2020-12-08").rows
    assert max(prices, key=lambda row: float(row["pimb"]))["pimb"] == "701.00"
    assert charge(restarted.home, "2020-12-08") == DAILY_CHARGE


def test_missed_reruns_are_made_up_several_on_one_date_but_for_one_that_an_override_put_off(restarted):
    home = restarted.home
    assert scheduled(restarted, RERUNS, 2) == ["2020-12-10T07:00:00Z", "2020-12-11T07:00:00Z"]
    assert ranks(home, M13) == {"2019-11-16": "m13"}
    assert ranks(home, M4) == {"2020-08-14": "m4"}
    assert ranks(home, days("2020-12-07", "2020-12-08")) == {
        "2020-12-07": "initial",
        "2020-12-08": "indicative",
    }


def test_a_rerun_fetches_its_own_days(restarted):
    # 100 MWh × (500 − 702). The daily DAG does not look so far back.
    assert charge(restarted.home, "2020-08-14") == "-20200.00"


def test_a_rerun_ends_with_reconcile(restarted):
    assert "no lines" in restarted.runs(RERUNS)[1].log("reconcile")


def test_a_new_database_repeats_no_rerun_that_the_store_holds(restarted):
    thursday = restarted.runs(RERUNS)[0]
    assert thursday.states()["check"] == "skipped"
    assert charge(restarted.home, DONE) == DAILY_CHARGE


def test_an_override_gives_a_run_after_a_date_that_a_person_took_and_it_makes_up_late_data(restarted):
    home = restarted.home
    thursday = {"data_interval_start": "2020-12-10T07:00:00Z", "data_interval_end": "2020-12-10T07:00:00Z"}
    saturday = {"logical_date": "2020-12-12T07:00:00Z"}
    taken = restarted.api.post(f"/dags/{RERUNS}/dagRuns", json=saturday | thursday).raise_for_status()
    DagRun(restarted, RERUNS, taken.json()["dag_run_id"]).ends()

    portfolio.deliver(home, days("2020-12-05"))  # its initial run was due on the Thursday
    move_m4(home, {"2020-08-09": "2020-12-12", "2020-08-15": "2020-12-13"})
    # As the DAG processor does by itself, twice a minute.
    restarted.api.put(f"/parseDagFile/{restarted.get(f'/dags/{RERUNS}')['file_token']}").raise_for_status()

    assert scheduled(restarted, RERUNS, 3)[2:] == ["2020-12-13T07:00:00Z"]
    assert ranks(home, M4) == {"2020-08-14": "m4", "2020-08-15": "m4"}
    assert ranks(home, days("2020-12-05")) == {"2020-12-05": "initial"}


def test_the_ui_has_the_next_runs_date_and_days(airflow):
    summary = airflow.get(f"/dags/{RERUNS}")["timetable_summary"]
    assert re.match(r"Next on \d{4}-\d\d-\d\d: initial for \d{4}-", summary)
