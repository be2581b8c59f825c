"""A real scheduler that has been down since Thursday 10 December 2020, and is let run up to the Sunday."""

import os
import signal

import pytest

from pipeline.settlement.home import Home
from tests.orchestration import portfolio
from tests.orchestration.portfolio import DAILY_CHARGE, charge, days, ranks
from tests.support.airflow import configure, eventually, schedule_from, up
from tests.support.semo import serving, xml
from tests.support.tables import deliver

RERUNS = "timetabled_reruns"
LAST_RUNS = """
from datetime import UTC, datetime

def dag_policy(dag):
    dag.end_date = datetime(2020, 12, 9 if dag.dag_id == "daily_settlement" else 13, 12, tzinfo=UTC)
"""
# By the rules, the Friday has the m13 of 10 to 16 November 2019, the m4 of 9 to 15 August and the
# initial run of 7 December. The Thursday has the initial run of 4 to 6 December.
M13, M4, RECENT = (
    days("2019-11-16", "2019-11-17"),
    days("2020-08-14", "2020-08-15"),
    days("2020-12-07", "2020-12-09"),
)


def move_m4(home, dates):
    rows = (f"m4,{day},{day},{to}" for day, to in dates.items())
    deliver(home.store, calendar="\n".join(["event,first_day,last_day,date", *rows]))


def publish_price(semo, day, time, price):
    times = {"StartTime": f"{day}T{time}:00:00", "EndTime": f"{day}T{time}:30:00"}
    row = {"TradeDate": day, **times, "NetImbalanceVolume": 0, "ImbalanceSettlementPrice": price}
    semo.publish("BM-026", f"price-{day}.xml", day, xml("PUB_30MinAvgImbalPrc", row))


@pytest.fixture(scope="module")
def restarted(tmp_path_factory):
    """It is stopped with Ctrl-C, and is given the settings of another Airflow, which it must ignore."""
    home = Home.at(tmp_path_factory.mktemp("restarted"))
    for span in (M13, M4, RECENT):
        portfolio.deliver(home, span, unpriced=["2020-12-09T17:00:00Z"])
    portfolio.semsettle(home, "run", "2020-12-07", "2020-12-08")
    move_m4(home, {"2020-08-15": "2020-12-18"})
    schedule_from(home, "2020-12-10")
    configure(home, LAST_RUNS)
    other = {
        "AIRFLOW__CORE__DAGS_FOLDER": str(tmp_path_factory.mktemp("other")),
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": "x:viewer",
    }
    with serving() as semo:
        (home.path / "semsettle.toml").write_text(f'[fetch]\nenabled = true\nbase_url = "{semo.url}"\n')
        publish_price(semo, "2020-12-08", "17", 701)
        publish_price(semo, "2020-12-09", "17", 700)
        with up(home, stop=signal.SIGINT, env=os.environ | other) as airflow:
            yield airflow


def scheduled(airflow, dag, count):
    """When each of the scheduler's runs fell due, once that many have succeeded."""
    eventually(lambda: len(airflow.runs(dag, run_type="scheduled")) >= count, f"{count} runs of {dag}")
    return [run.ends().details()["run_after"] for run in airflow.runs(dag, run_type="scheduled")]


def test_a_missed_daily_run_fetches_its_day_and_settles_it(restarted):
    assert scheduled(restarted, "daily_settlement", 1) == ["2020-12-10T17:30:00Z"]
    assert ranks(restarted.home, days("2020-12-09")) == {"2020-12-09": "indicative"}
    assert charge(restarted.home, "2020-12-09") == DAILY_CHARGE


def test_no_try_is_lost_to_a_server_that_is_still_starting(restarted):
    scheduled(restarted, "daily_settlement", 1)
    (run,) = restarted.runs("daily_settlement")
    assert {task["try_number"] for task in run.tasks()} == {1}


def test_it_also_fetches_what_was_revised_for_a_published_day_and_leaves_that_to_the_rerun(restarted):
    scheduled(restarted, "daily_settlement", 1)
    prices = portfolio.semsettle(restarted.home, "export", "prices", "2020-12-08").rows
    assert max(prices, key=lambda row: float(row["pimb"]))["pimb"] == "701.00"
    assert charge(restarted.home, "2020-12-08") == DAILY_CHARGE


def test_missed_reruns_are_made_up_several_on_one_date_but_for_one_that_an_override_put_off(restarted):
    home = restarted.home
    assert scheduled(restarted, RERUNS, 2) == ["2020-12-10T07:00:00Z", "2020-12-11T07:00:00Z"]
    thursday, _ = restarted.runs(RERUNS)
    assert thursday.states()["check"] == "skipped"
    assert ranks(home, M13) == {"2019-11-16": "m13"}
    assert ranks(home, M4) == {"2020-08-14": "m4"}
    assert ranks(home, days("2020-12-07", "2020-12-08")) == {
        "2020-12-07": "initial",
        "2020-12-08": "indicative",
    }


def test_an_override_gives_a_new_run_even_after_a_date_that_a_person_has_taken(restarted):
    home = restarted.home
    scheduled(restarted, RERUNS, 2)
    thursday = {"data_interval_start": "2020-12-10T07:00:00Z", "data_interval_end": "2020-12-10T07:00:00Z"}
    saturday = {"logical_date": "2020-12-12T07:00:00Z"}
    restarted.api.post(f"/dags/{RERUNS}/dagRuns", json=saturday | thursday).raise_for_status()

    move_m4(home, {"2020-08-09": "2020-12-12", "2020-08-15": "2020-12-13"})
    # As the DAG processor does by itself, twice a minute.
    restarted.api.put(f"/parseDagFile/{restarted.get(f'/dags/{RERUNS}')['file_token']}").raise_for_status()

    assert scheduled(restarted, RERUNS, 3)[2:] == ["2020-12-13T07:00:00Z"]
    assert ranks(home, M4) == {"2020-08-14": "m4", "2020-08-15": "m4"}


def test_the_ui_has_the_next_runs_date_and_days(airflow):
    """New Year's Day 2090 is a Sunday, and the Christmas holidays end on Tuesday 27 December."""
    dag = airflow.get(f"/dags/{RERUNS}")
    assert dag["next_dagrun_run_after"] == "2090-01-03T07:00:00Z"
    assert dag["timetable_summary"] == "Next on 2090-01-03: initial for 2089-12-23 to 2089-12-27"
