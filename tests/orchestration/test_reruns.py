from datetime import date

from pipeline.orchestration import reruns
from tests.orchestration import portfolio
from tests.orchestration.portfolio import days
from tests.support.tables import deliver

SINCE = date(2020, 12, 1)
WEEK = days("2020-08-09", "2020-08-15")


def test_a_rerun_that_an_override_moved_into_the_past_is_made_up_once(home):
    portfolio.deliver(home, WEEK)
    assert reruns.due(home, date(2020, 12, 10), SINCE) == {}

    # By the rule it is due on the 11th.
    deliver(home.store, calendar="event,first_day,last_day,date\nm4,2020-08-09,2020-08-15,2020-12-08")
    assert reruns.due(home, date(2020, 12, 10), SINCE) == {"m4": list(WEEK)}

    portfolio.semsettle(home, "run", WEEK.first, WEEK.last, "--type", "m4")
    assert reruns.due(home, date(2020, 12, 11), SINCE) == {}
