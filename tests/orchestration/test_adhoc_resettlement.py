"""Six queries run side by side, each on a day of its own, and the tests take them in turn."""

import pytest

from tests.orchestration import portfolio
from tests.orchestration.portfolio import DAILY_CHARGE, charge, correct_price, days, semsettle

DAG = "adhoc_resettlement"
DAYS = [str(day) for day in days("2022-03-07", "2022-03-12")]
APPROVED, REJECTED, OVERTAKEN, DEFERRED, UNCHANGED, UNPUBLISHED = DAYS
REASON = "Price **re**published | {{ 6 * 7 }} {% [see](x) <img src=x> notes.sh"


@pytest.fixture(scope="module")
def queries(airflow):
    portfolio.deliver(airflow.home, days(APPROVED, UNPUBLISHED))
    semsettle(airflow.home, "run", APPROVED, UNCHANGED, "--type", "initial")
    # 100 MWh × 500 is 50,000 more, which is just high. 100 MWh × 1 is low, unless it is forced.
    for day, price in {APPROVED: 1200, REJECTED: 701, OVERTAKEN: 1200, DEFERRED: 701}.items():
        correct_price(airflow.home, day, price)
    forms = {REJECTED: {"force": True}}
    return {
        day: airflow.trigger(
            DAG, f"2022-04-01T10:0{minute}:00Z", first_day=day, reason=REASON, **forms.get(day, {})
        )
        for minute, day in enumerate(DAYS)
    }


@pytest.fixture(scope="module")
def checker(airflow):
    return airflow.login("checker")


def recorded(airflow, day):
    rows = semsettle(airflow.home, "sql", "select * from queries").rows
    return [row for row in rows if row["first_day"] == day]


def test_the_approver_sees_the_change_and_its_cause_with_users_text_as_text(airflow, queries):
    body = queries[APPROVED].question()["body"]

    assert r"| Wind \| \*Wave\* \<b\>{{ 6 \* 7 }} | -50000.00 | -50000.00 | 0.00 |" in body
    assert r"Price \*\*re\*\*published \| {{ 6 \* 7 }} {% \[see\](x) \<img src=x\> notes.sh" in body
    (cell,) = (line for line in body.splitlines() if "correction-" in line)
    assert all(text in cell for text in (f"{APPROVED}T17:00:00Z", "pimb", "700.00", "1200.00"))
    assert [query["outcome"] for query in recorded(airflow, APPROVED)] == ["awaiting_approval"]
    assert charge(airflow.home, APPROVED) == DAILY_CHARGE


def test_an_approver_cannot_answer_a_query_of_their_own(airflow, queries):
    assert "**Raised by:** admin. Only checker may approve it." in queries[APPROVED].question()["body"]
    assert queries[APPROVED].send_answer(airflow, "Approve").status_code == 403


def test_what_was_shown_is_published_though_data_arrived_and_the_run_was_cleared(airflow, queries, checker):
    run = queries[APPROVED]
    shown = run.question()["body"]
    correct_price(airflow.home, APPROVED, 3000)

    assert run.clear("check", downstream=True).question()["body"] == shown
    run.answer(checker, "Approve", note="Agrees with SEMO's notice").ends()

    assert "trigger a new run" in run.log("check", level="warning")
    assert charge(airflow.home, APPROVED) == "-70000.00"
    (query,) = recorded(airflow, APPROVED)
    assert (query["outcome"], query["materiality"], query["change_eur"]) == ("published", "high", "50000.00")
    assert (query["reason"], query["note"]) == (REASON, "Agrees with SEMO's notice")
    assert (query["raised_by"], query["approver"]) == ("admin", "checker")
    # 10 Working Days after Friday 1 April 2022, with Good Friday and Easter Monday between.
    assert (query["raised_on"], query["due_on"]) == ("2022-04-01", "2022-04-19")


def test_a_forced_query_asks_and_its_rejection_is_recorded_and_publishes_nothing(airflow, queries, checker):
    run = queries[REJECTED].answer(checker, "Reject").ends()

    assert run.states()["publish"] == "skipped"
    assert charge(airflow.home, REJECTED) == DAILY_CHARGE
    assert [(q["outcome"], q["approver"]) for q in recorded(airflow, REJECTED)] == [("rejected", "checker")]


def test_an_approval_of_days_that_were_published_again_meanwhile_publishes_nothing(airflow, queries, checker):
    queries[OVERTAKEN].question()
    correct_price(airflow.home, OVERTAKEN, 900)
    semsettle(airflow.home, "run", OVERTAKEN, "--type", "m4")

    run = queries[OVERTAKEN].answer(checker, "Approve").ends("failed")

    assert "republished meanwhile" in run.log("publish")
    assert charge(airflow.home, OVERTAKEN) == "-40000.00"
    assert [query["outcome"] for query in recorded(airflow, OVERTAKEN)] == ["rejected"]


def test_a_small_change_is_deferred_to_the_next_timetabled_rerun(airflow, queries):
    states = queries[DEFERRED].ends().states()

    assert (states["deferred"], states["approve"], states["publish"]) == ("success", "skipped", "skipped")
    assert charge(airflow.home, DEFERRED) == DAILY_CHARGE
    (query,) = recorded(airflow, DEFERRED)
    # Five Working Days after Saturday 2 July, which is 16 weeks after the week's end.
    assert (query["outcome"], query["materiality"], query["due_on"]) == ("deferred", "low", "2022-07-08")


def test_where_no_amount_moves_nothing_follows(airflow, queries):
    states = queries[UNCHANGED].ends().states()

    assert {states[task] for task in ("deferred", "approve", "publish")} == {"skipped"}
    assert [query["outcome"] for query in recorded(airflow, UNCHANGED)] == ["no_change"]


def test_a_query_on_an_unpublished_day_says_so_and_records_nothing(airflow, queries):
    run = queries[UNPUBLISHED].ends("failed")

    assert run.states()["check"] == "failed"
    assert UNPUBLISHED in run.log("check")
    assert recorded(airflow, UNPUBLISHED) == []
