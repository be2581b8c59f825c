import pytest

from tests.support.tables import deliver


def test_a_days_events(semsettle):
    assert semsettle("calendar", "2022-09-17").out == (
        "event,date\nindicative,2022-09-20\ninitial,2022-09-23\ninitial_statement,2022-09-26\n"
        "settlement_document,2022-09-26\npayment_in,2022-09-29\npayment_out,2022-09-30\n"
        "m4,2023-01-13\nm13,2023-10-13\n"
    )


def test_the_runs_due_on_a_date(semsettle):
    assert semsettle("calendar", "--due", "2020-12-11").out == (
        "event,first_day,last_day\nindicative,2020-12-10,2020-12-10\ninitial,2020-12-07,2020-12-07\n"
        "m4,2020-08-09,2020-08-15\nm13,2019-11-10,2019-11-16\n"
    )
    assert semsettle("calendar", "--due", "2020-12-12").out == "event,first_day,last_day\n"


def test_published_dates_and_extra_holidays_count(semsettle, home):
    deliver(home.store, calendar="event,first_day,last_day,date\nm4,2022-09-11,2022-09-17,2023-01-17")
    (home.path / "semsettle.toml").write_text("extra_holidays = [2022-09-20]")
    dates = {row["event"]: row["date"] for row in semsettle("calendar", "2022-09-17").rows}
    assert (dates["indicative"], dates["m4"]) == ("2022-09-21", "2023-01-17")


@pytest.mark.parametrize(
    "arguments", [(), ("2022-09-17", "--due", "2022-09-20"), ("2018-09-30",), ("--due", "soon")]
)
def test_wrong_usage(semsettle, arguments):
    finished = semsettle("calendar", *arguments)
    assert (finished.status, finished.out) == (2, "")
