import pytest


def price_at(time):
    return f'period_start,pimb\n"{time}",1\n'


@pytest.mark.parametrize(
    "written",
    [
        "2021-06-02T17:30:00Z",
        "2021-06-02 17:30",
        "2021-06-02t17:30:00.000z",
        "2021-06-02T18:30:00+01:00",
        "2021-06-02 12:30-0500",
        "2021-06-02 17:30:00 UTC",
        "2021/06/02 17:30",
        "02/06/2021 17:30",
        "2/6/21 5:30 PM",
        "02.06.2021 17:30:00",
        "02-Jun-21 17:30",
        "Wed 2nd June 2021, 17:30",
        "Jun 2, 2021 17:30",
    ],
)
def test_a_time_is_utc_unless_it_says_otherwise_and_day_first(cells, written):
    assert cells(price_at(written), "period_start") == ["2021-06-02T17:30"]


def test_midnight_may_be_24_00_or_12_am(cells):
    assert cells(price_at("2021-06-02 24:00"), "period_start") == ["2021-06-03T00:00"]
    assert cells(price_at("2021-06-02 12:00 AM"), "period_start") == ["2021-06-02T00:00"]


def test_the_time_zone_moves_only_times_with_no_offset(cells):
    text = "period_start,pimb\n2021-06-02 17:30,1\n2021-06-02T17:30:00Z,1\n2021-01-02 17:30,1\n"
    assert cells(text, "period_start", timezone="Europe/Dublin") == [
        "2021-06-02T16:30",
        "2021-06-02T17:30",
        "2021-01-02T17:30",
    ]


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("2021-10-31 01:30", "occurs twice in Europe/Dublin"),
        ("2021-03-28 01:00", "never occurs in Europe/Dublin"),
        ("2021-06-02 17:15", "does not start on the hour or half hour"),
        ("2021-06-02T17:00:00.5Z", "does not start on the hour or half hour"),
        ("2021-06-02T17:29:60Z", "is not a time"),
        ("2021-02-30 17:00", "is not a time"),
        ("2021-06-02 25:00", "is not a time"),
        ("20-11-26 17:00", "is not a time"),
        ("2021-06-02 17:00 IST", "is not a time"),
        ("44161.51", "does not start on the hour or half hour"),
        ("4416.5", "is not a time"),
        ("0221-06-02T17:00:00Z", "is not in the years 2000 to 2099"),
    ],
)
def test_a_time_that_cannot_be_placed_is_refused(refusal, written, cause):
    message = refusal(price_at(written), timezone="Europe/Dublin")
    assert message.startswith(f'line 2, column period_start: "{written}" {cause}')


def test_dates_in_an_american_style_that_fit_either_way_are_warned_of(read):
    assert "was read day first" in read(price_at("6/2/2021 5:30 PM")).warnings[0]
    assert not read(price_at("06/02/2021 17:30")).warnings


def test_a_date_may_have_midnight_after_it_and_no_other_time(cells, refusal):
    assert cells("valid_from,pstr\n2020-11-01 00:00:00,5\n", "valid_from") == ["2020-11-01"]
    assert "has a time of day" in refusal("valid_from,pstr\n2020-10-31 23:00,5\n")


def test_another_systems_open_end_is_the_last_day_that_can_be_settled(cells):
    text = "valid_from,valid_to,pstr\n2020-11-01,9999-12-31,5\n2020-12-01,,5\n2021-01-01,2021-01-31,5\n"
    assert cells(text, "valid_to") == ["2099-12-31", None, "2021-01-31"]


@pytest.mark.parametrize(
    ("day", "number", "start"),
    [
        ("2020-11-26", 1, "2020-11-25T23:00"),
        ("2021-06-02", 48, "2021-06-02T21:30"),
        ("2021-03-28", 46, "2021-03-28T21:30"),
        ("2021-10-31", 1, "2021-10-30T22:00"),
        ("2021-10-31", 50, "2021-10-31T22:30"),
    ],
)
def test_periods_are_numbered_from_23_00_irish_time(cells, day, number, start):
    assert cells(f"Trading Day,Period,pimb\n{day},{number},1\n", "period_start") == [start]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2021-03-28,47", "which has 1 to 46"),
        ("2021-06-02,49", "which has 1 to 48"),
        ("2021-06-02,0", "which has 1 to 48"),
        ("2021-06-02,1.5", "is not a whole number"),
    ],
)
def test_a_period_that_the_day_does_not_have_is_refused(refusal, row, cause):
    assert cause in refusal(f"trading_day,period,pimb\n{row},1\n")


@pytest.mark.parametrize("period", ["37", "2020-11-26T17:00:00Z"])
def test_an_appendix_m_transaction_is_read_into_cmu_periods(read, cells, period):
    text = (
        "Participant Name,Capacity Market Unit ID,Trading Day,Imbalance Settlement Period,FNDDS\n"
        f"Acme,CMU_1,26/11/2020,{period},0.35\n"
    )
    assert list(read(text).tables) == ["cmu_periods"]
    assert not read(text).warnings
    assert [cells(text, name) for name in ("cmu_id", "period_start", "fndds")] == [
        ["CMU_1"],
        ["2020-11-26T17:00"],
        ["0.350000"],
    ]


def test_a_long_file_in_order_of_time_keeps_each_rows_own_time(cells, refusal):
    times = [f"2021-06-{day:02}T10:00" for day in (1, 2, 1, 3) for _ in range(400)]
    content = "unit_id,period_start,qd\n" + "".join(f"U{at},{time},1\n" for at, time in enumerate(times))
    assert cells(content, "period_start") == times
    assert refusal(content.replace("06-03", "06-31")).startswith("line 1202, column period_start:")
