import pytest

from pipeline.settlement import demo
from tests.orchestration import portfolio
from tests.orchestration.portfolio import DAILY_CHARGE, charge, days, ranks, results
from tests.support.airflow import eventually
from tests.support.semo import reply
from tests.support.statements import xml

DAG = "daily_settlement"


def test_the_dags_are_loaded_and_unpaused_with_no_examples(airflow):
    eventually(lambda: airflow.get("/dags")["total_entries"] > 3, "the user's own DAG")
    dags = {dag["dag_id"]: dag["is_paused"] for dag in airflow.get("/dags")["dags"]}
    assert airflow.get("/importErrors")["import_errors"] == []
    assert dags == {DAG: False, "timetabled_reruns": False, "adhoc_resettlement": False, "invoices": False}


def test_each_stage_is_a_task_of_its_own(airflow):
    tasks = airflow.get(f"/dags/{DAG}/tasks")["tasks"]
    assert {task["task_id"]: set(task["downstream_task_ids"]) for task in tasks} == {
        "ingest": {"check"},
        "check": {"fndds", "qdiffcnp", "csu"},
        "fndds": {"qdiffcnp"},
        "qdiffcnp": {"publish"},
        "csu": {"publish"},
        "publish": {"reconcile"},
        "reconcile": set(),
    }


@pytest.fixture(scope="module")
def settled(airflow, restarted, semo):
    """The demo's portfolio, through the inbox, beside a file that cannot be read. SEMO is down at first."""
    semo.fail(f"date_from={demo.DAYS.first}", reply(503, Retry_After=3600))
    portfolio.write_demo(airflow.home.inbox)
    (airflow.home.inbox / "typo.csv").write_text("period_start,pimb\n2020-11-26T17:00:00Z,seven\n")
    return airflow.trigger(DAG, first_day=str(demo.DAYS.first), last_day=str(demo.DAYS.last)).ends()


def test_the_dag_gives_the_results_of_the_run_command(airflow, settled, home, tmp_path):
    portfolio.write_demo(tmp_path / "given")
    portfolio.semsettle(home, "ingest", tmp_path / "given")
    portfolio.semsettle(home, "run", demo.DAYS.first, demo.DAYS.last)

    from_airflow = results(airflow.home, demo.DAYS)
    assert from_airflow == results(home, demo.DAYS)
    assert all(charge in from_airflow["totals"] for charge in ("CDIFFCNP", "CSU"))


def test_a_refused_file_turns_ingest_red_and_holds_nothing_back(airflow, settled):
    states = settled.states()
    assert states.pop("ingest") == "failed"
    assert set(states.values()) == {"success"}
    assert all(word in settled.log("ingest") for word in ("typo.csv", "seven"))
    assert (airflow.home.inbox / "refused" / "typo.csv").exists()


def test_a_passing_failure_of_the_fetch_is_tried_again_and_a_refused_file_is_not(settled):
    assert "HTTP 503" in settled.log("ingest", level="error", try_number=1)
    assert [task["try_number"] for task in settled.tasks() if task["task_id"] == "ingest"] == [2]
    assert "HTTP 503" not in settled.log("ingest")


def test_the_logs_show_the_findings_and_none_of_great_expectations_chatter(settled):
    assert "Settling 2020-11-25 to 2020-11-27." in settled.log("check")
    assert "retired" in settled.log("publish", level="warning")
    assert all(len(settled.log(task).splitlines()) < 40 for task in ("check", "publish"))


def test_the_docs_alert_mails_a_failure_with_its_cause(settled, mailbox):
    def alerts():
        return [mail for mail in mailbox.messages if mail["Subject"] == "daily_settlement: ingest failed"]

    (alert,) = eventually(alerts, "the alert")
    assert "typo.csv" in alert.get_body().get_content()


def test_published_results_are_an_asset_event(airflow, settled):
    (event,) = airflow.get("/assets/events", source_run_id=settled.id)["asset_events"]
    run = airflow.home.store.runs.current(demo.DAYS)[demo.DAYS.first]
    assert event["name"] == "settlement_results"
    assert event["extra"] == {"runs": [run.id], "days": "2020-11-25 to 2020-11-27"}


def test_a_dag_in_the_homes_folder_runs_on_that_event(airflow, settled):
    (event,) = airflow.get("/assets/events", source_run_id=settled.id)["asset_events"]
    runs = eventually(lambda: airflow.runs("invoices", start_date_gte=event["timestamp"]), "the user's run")
    assert runs[0].ends().details()["run_type"] == "asset_triggered"


def test_cleared_tasks_publish_nothing_twice(airflow, settled):
    before = airflow.home.store.runs.ledger.ids()
    settled.clear("csu", "publish").ends()
    assert {task["try_number"] for task in settled.tasks() if task["task_id"] == "publish"} == {2}
    assert airflow.home.store.runs.ledger.ids() == before


def test_a_second_run_with_only_a_statement_new_publishes_nothing_and_checks_it(airflow, settled):
    before = airflow.home.store.runs.ledger.ids()

    (airflow.home.inbox / "late.xml").write_bytes(xml("2020-11-26", ["CMU_PEAKER CDIFFCNP day -14000"]))

    run = airflow.trigger(DAG, first_day=str(demo.DAYS.last)).ends()

    assert "Nothing has changed" in run.log("publish")
    assert run.states()["reconcile"] == "success"
    said = run.log("reconcile", "warning")
    assert "CMU_PEAKER on 2020-11-26 differ from ours in 1 line, by -14.80 EUR" in said
    assert airflow.home.store.runs.ledger.ids() == before


def test_a_blocked_day_fails_at_once_and_is_settled_when_publish_is_cleared_after_a_delivery(airflow):
    span = days("2019-03-04", "2019-03-06")
    portfolio.deliver(airflow.home, span, unpriced=["2019-03-06T09:30:00Z"])

    run = airflow.trigger(DAG, logical_date="2019-03-06T00:00:00Z").ends("failed")

    assert ranks(airflow.home, span) == {"2019-03-04": "indicative", "2019-03-05": "indicative"}
    assert [(t["task_id"], t["try_number"]) for t in run.tasks() if t["state"] == "failed"] == [
        ("publish", 1)
    ]
    assert run.states()["reconcile"] == "success"
    assert "published 2019-03-04 to 2019-03-05" in run.log("publish")
    gap = "2019-03-06: prices.pimb is missing for 2019-03-06T09:30"
    assert run.log("publish", level="error").startswith(gap)
    assert f'stop">{gap}' in airflow.api.get(f"{airflow.url}/settlement/runs/{DAG}/{run.id}").text
    assert not any(record.get("error_detail") for record in run.records("publish"))
    finders = [t["task_id"] for t in run.tasks() if "gap on 2019-03-06" in (t["rendered_map_index"] or "")]
    assert finders
    assert all(run.log(task, level="error").startswith(gap) for task in finders)

    portfolio.correct_price(airflow.home, "2019-03-06", 50, at="09:30")
    run.clear("publish").ends()

    assert charge(airflow.home, "2019-03-06") == DAILY_CHARGE


def test_a_backfill_settles_the_days_that_it_names_also_in_summer_time(airflow):
    span = days("2019-07-01", "2019-07-03")
    portfolio.deliver(airflow.home, span)

    body = {"dag_id": DAG, "from_date": "2019-07-01T00:00:00Z", "to_date": "2019-07-01T00:00:00Z"}
    airflow.api.post("/backfills", json=body).raise_for_status()
    (run,) = eventually(lambda: airflow.runs(DAG, run_type="backfill"), "the backfill's run")
    run.ends()

    assert ranks(airflow.home, span) == {"2019-07-01": "indicative"}
    assert charge(airflow.home, "2019-07-01") == DAILY_CHARGE
