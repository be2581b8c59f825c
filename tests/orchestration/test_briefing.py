from datetime import date

from pipeline.market.periods import Days
from pipeline.orchestration import briefing
from pipeline.settlement.resettlement import queries
from tests.support.fortnight import user

__all__ = ["user"]


def test_the_approver_sees_an_earlier_days_cell_that_moved_the_total_through_a_limit(user):
    # Monday's charge becomes 7,000, which leaves 500 of the limit for Thursday's 2,000.
    user.short("2021-02-08T17:00", small=70)
    asked = queries.submit(user.home, Days.asked("2021-02-11"), "The limit", date(2021, 3, 1), force=True)

    totals, cells = briefing.write(user.home, *asked).split("#### Inputs")

    assert "| -2000.00 | -500.00 | 1500.00 |" in totals
    assert "| 2021-02-08T17:00:00Z |  | qdifftrack | 950.000 | 930.000 |" in cells
