import pytest

from pipeline.market.tables import INPUT_TABLES
from pipeline.settlement import demo
from tests.support.tables import deliver


@pytest.fixture
def exported(semsettle):
    return lambda *arguments: semsettle("export", *arguments).out.splitlines()[1:]


def test_market_data_is_merged_and_cut_to_the_settlement_day(store, exported):
    deliver(store, prices="period_start,pimb\n2021-06-01T23:00,1\n2021-06-01T22:30,2\n2021-05-31T23:00,3")
    deliver(store, prices="period_start,fsqc\n2021-06-01T22:30,0.5\n2021-05-31T22:30,0.5")
    assert exported("prices", "2021-06-01") == [
        "2021-05-31T23:00:00Z,3.00,",
        "2021-06-01T22:30:00Z,2.00,0.500000",
    ]


def test_standing_data_gives_the_rows_that_apply(store, exported):
    deliver(
        store,
        units="""
            unit_id,valid_from,valid_to,participant,kind
            A,2020-01-01,,replaced,dsu
            A,2021-01-01,,in force,dsu
            A,2021-06-02,,the last hour's,dsu
            A,2021-06-03,,later,dsu
            B,2020-01-01,2021-05-31,ended,dsu""",
        strike_prices="valid_from,pstr\n2021-05-01,1\n2021-06-01,2\n2021-06-02,3",
        ramp_rates="""
            unit_id,valid_from,from_mw,up_mw_per_min,down_mw_per_min
            A,2020-01-01,0,1,1
            A,2021-01-01,0,2,2
            B,2022-01-01,0,3,3
            B,2023-01-01,0,4,4""",
    )
    assert [row.split(",")[3] for row in exported("units", "2021-06-01")] == ["in force", "the last hour's"]
    assert exported("strike_prices", "2021-06-01") == ["2021-06-01,,2.00"]
    assert [row.split(",")[3] for row in exported("ramp_rates", "2021-06-01")] == ["2.000", "3.000"]


def test_a_notification_is_shortened_to_what_was_not_replaced(store, exported):
    header = "unit_id,start_time,end_time,start_mw,end_mw\n"
    deliver(store, physical_notifications=header + "A,2021-01-01T00:00,2021-01-01T03:00,100,0")
    deliver(store, physical_notifications=header + "A,2021-01-01T01:00,2021-01-01T02:00,5,5")
    assert exported("physical_notifications", "2021-01-01") == [
        "A,2021-01-01T00:00:00Z,2021-01-01T01:00:00Z,100.000,66.667",
        "A,2021-01-01T01:00:00Z,2021-01-01T02:00:00Z,5.000,5.000",
        "A,2021-01-01T02:00:00Z,2021-01-01T03:00:00Z,33.333,0.000",
    ]


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_every_input_table_is_read_back_the_same(semsettle, tmp_path, ending):
    demo.write_inputs(tmp_path / "given")
    semsettle("ingest", tmp_path / "given")
    days, other = (demo.DAYS.first, demo.DAYS.last), ("--home", tmp_path / "other")
    for table in INPUT_TABLES:
        semsettle("export", table, *days, "--output", tmp_path / "out" / f"{table}.{ending}")
    assert semsettle("ingest", tmp_path / "out", *other).status == 0
    for table in INPUT_TABLES:
        copy = semsettle("export", table, *days, *other)
        assert copy.out == semsettle("export", table, *days).out
        assert bool(copy.rows) == (tmp_path / "given" / f"{table}.csv").exists()
