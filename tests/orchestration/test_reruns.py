from datetime import date

from pipeline.orchestration import reruns
from tests.orchestration import portfolio
from tests.orchestration.portfolio import days, ranks
from tests.support.tables import deliver

SINCE = date(2020, 12, 1)
WEEK = days("2020-08-09", "2020-08-15")


def test_one_date_does_every_rerun_that_is_due_and_leaves_out_days_with_no_data(airflow):
    """Friday 13 August 2021 has the m13 of 12 to 18 July 2020, the m4 of 11 to 17 April, and an initial."""
    spans = [days("2020-07-18", "2020-07-19"), days("2021-04-10", "2021-04-11"), days("2021-08-09")]
    for span in spans:
        portfolio.deliver(airflow.home, span)

    airflow.trigger("timetabled_reruns", logical_date="2021-08-13T00:00:00Z").ends()

    assert [ranks(airflow.home, span) for span in spans] == [
        {"2020-07-18": "m13"},
        {"2021-04-11": "m4"},
        {"2021-08-09": "initial"},
    ]


def test_a_rerun_that_an_override_moved_into_the_past_is_made_up_once(home):
    portfolio.deliver(home, WEEK)
    assert reruns.due(home, date(2020, 12, 10), SINCE) == {}

    # By the rule it is due on the 11th.
    deliver(home.store, calendar="event,first_day,last_day,date\nm4,2020-08-09,2020-08-15,2020-12-08")
    assert reruns.due(home, date(2020, 12, 10), SINCE) == {"m4": list(WEEK)}

    portfolio.semsettle(home, "run", WEEK.first, WEEK.last, "--type", "m4")
    assert reruns.due(home, date(2020, 12, 11), SINCE) == {}
