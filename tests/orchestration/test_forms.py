import pytest

QUERY = {"first_day": "2020-11-26", "last_day": "2020-11-27", "reason": "A meter was misread"}


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        (QUERY | {"last_day": "2020-11-25"}, "before the first"),
        (QUERY | {"first_day": "2018-09-30"}, "before the market opened"),
        (QUERY | {"last_day": "2202-11-27"}, "after 2099-12-31"),
        (QUERY | {"first_day": "2020-02-30"}, "first_day must be a date"),
        (QUERY | {"last_day": 20201127}, "last_day must be a date"),
        (QUERY | {"first_day": None}, "first_day must be a date"),
        (QUERY | {"reason": " \n"}, "needs a reason"),
        ({"first_day": "2020-11-26"}, "needs a reason"),
        ({}, "needs a first_day"),
    ],
)
def test_the_query_form_refuses_an_impossible_range_or_no_reason(airflow, form, cause):
    before = airflow.runs("adhoc_resettlement")
    response = airflow.request_run("adhoc_resettlement", **form)
    assert response.status_code == 400
    assert cause in response.json()["detail"]
    assert airflow.runs("adhoc_resettlement") == before


def test_the_daily_form_says_what_empty_dates_mean(airflow):
    form = airflow.get("/dags/daily_settlement/details")["params"]
    assert form["first_day"]["description"].startswith("Empty: the latest day that is due")
    assert airflow.request_run("daily_settlement", last_day="2020-11-25").status_code == 400
    assert "needs a first day" in form["last_day"]["description"]


def test_the_daily_form_refuses_a_range_that_runs_backwards(airflow):
    response = airflow.request_run("daily_settlement", first_day="2020-11-26", last_day="2020-11-25")
    assert (response.status_code, "before the first" in response.text) == (400, True)


@pytest.mark.parametrize("body", [b"not json", b"[]", b'{"logical_date": null, "conf": [1]}'])
def test_a_body_that_is_no_form_gets_airflows_own_answer(airflow, body):
    headers = {"Content-Type": "application/json"}
    response = airflow.api.post("/dags/adhoc_resettlement/dagRuns", content=body, headers=headers)
    assert response.status_code == 422
