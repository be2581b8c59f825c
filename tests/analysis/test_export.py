from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from tests.support.demo import copy_settled_demo
from tests.support.tables import deliver

D = "2020-11-26"
COLUMNS = {
    "fndds": "settlement_day,period_start,cmu_id,qcob,fndds,source,rule",
    "difference_charges": "settlement_day,period_start,cmu_id,pimb,pstr,qcob,qdifftrack,qdiffcnp,cdiffcda,"
    "cdiffcwd,cdiffcnp,cdiffcnpb,cdiffcnpa,cdiffctot,rule",
    "boas": "settlement_day,period_start,unit_id,acceptance_time,quantity,cod,source",
    "starts": "settlement_day,period_start,unit_id,warmth,reason,csu,workaround_due,currency,rule",
    "totals": "settlement_day,participant,resource_id,charge,amount_eur,currency,amount",
    "findings": "settlement_day,severity,check,resource_id,message",
    "appendix_m": "Participant Name,Capacity Market Unit ID,Trading Day,Imbalance Settlement Period,FNDDS",
    "queries": "query_id,raised_on,first_day,last_day,reason,change_eur,materiality,outcome,due_on",
}
LOWER_PRICE = "period_start,pimb\n2020-11-26T17:00,600"


@pytest.fixture(autouse=True)
def settled(home, tmp_path_factory):
    copy_settled_demo(home, tmp_path_factory)


@pytest.mark.parametrize("table", COLUMNS)
def test_the_fixed_columns_come_first(semsettle, table):
    finished = semsettle("export", table, D)
    assert (finished.status, finished.err) == (0, "")
    assert finished.out.startswith(COLUMNS[table])


def test_rows_are_sorted_by_time_then_resource_at_full_scale(semsettle):
    lines = semsettle("export", "difference_charges", "2020-11-25", D).out.splitlines()[1:]
    assert (len(lines), lines) == (2 * 48 * 3, sorted(lines))
    assert (
        f"{D},{D}T17:00:00Z,CMU_DEMAND,691.57,500.00,10.000,,3.500,0.00,0.00,-670.50,-670.50,-670.50,-670.50,code"
    ) in lines


def test_a_day_with_no_result_fails_and_the_others_still_print(semsettle):
    finished = semsettle("export", "totals", D, "2020-11-29")
    assert (finished.status, len(finished.rows)) == (1, 3)
    assert "no result for 2020-11-28 to 2020-11-29" in finished.err


def test_no_result_at_all_leaves_an_earlier_file_alone(semsettle, tmp_path):
    (tmp_path / "a.csv").write_text("earlier")
    assert semsettle("export", "totals", "2020-12-01", "--output", tmp_path / "a.csv").status == 1
    assert (tmp_path / "a.csv").read_text() == "earlier"


def test_a_blocked_day_has_findings_and_no_result(semsettle, store):
    deliver(store, prices="period_start,pimb\n2020-11-28T00:00,50")
    assert semsettle("run", "2020-11-28").status == 1
    assert "critical" in {row["severity"] for row in semsettle("export", "findings", "2020-11-28").rows}
    assert semsettle("export", "fndds", "2020-11-28").status == 1


def test_new_inputs_or_rule_dates_make_a_result_out_of_date(semsettle, home):
    published = semsettle("export", "totals", D).out
    deliver(home.store, prices=LOWER_PRICE)
    (home.path / "semsettle.toml").write_text("rules.qdiffcnp.mod_15_21 = 2020-01-01")
    finished = semsettle("export", "totals", D)
    assert (finished.status, finished.out) == (0, published)
    assert f"{D} are out of date: the inputs changed" in finished.err
    assert f"{D} are out of date: the rule dates changed" in finished.err


def test_an_earlier_run_keeps_its_results_and_its_inputs(semsettle, store):
    before = {table: semsettle("export", table, D).out for table in ("totals", "prices")}
    deliver(store, prices=LOWER_PRICE)
    semsettle("run", D)
    for table, published in before.items():
        assert semsettle("export", table, D).out != published
        assert semsettle("export", table, D, "--run", "R000001").out == published
    finished = semsettle("export", "totals", "2020-11-25", "--run", "R000002")
    assert (finished.status, finished.rows) == (1, [])


def test_appendix_m_numbers_the_periods_of_the_trading_day(semsettle):
    rows = semsettle("export", "appendix_m", D).out.splitlines()[1:]
    assert [row.split(",")[3] for row in rows] == [str(number) for number in range(1, 49)]
    assert rows[36] == f"Demo Demand,CMU_DEMAND,{D},37,0.350000"  # 18 hours after 23:00
    first = semsettle("export", "appendix_m", "2020-11-25")
    assert (first.status, len(first.rows)) == (0, 46)
    assert "Periods 1 and 2 of Trading Day 2020-11-25 are left out" in first.err


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_appendix_m_is_read_back(semsettle, tmp_path, ending):
    semsettle("export", "appendix_m", D, "--output", tmp_path / f"m.{ending}")
    assert semsettle("ingest", tmp_path / f"m.{ending}").status == 0
    assert f"CMU_DEMAND,{D}T17:00:00Z,,,0.350000\n" in semsettle("export", "cmu_periods", D).out


def test_a_query_is_listed_under_the_days_that_it_names(semsettle, store):
    deliver(store, prices=LOWER_PRICE)
    semsettle("resettle", D, "--reason", "=price corrected", "--on", "2020-12-01", "--yes")
    (query,) = semsettle("export", "queries", D).rows
    # CMU_PEAKER: 40 × (691.57 − 600).
    assert (query["reason"], query["change_eur"], query["outcome"]) == (
        "'=price corrected",
        "3662.80",
        "deferred",
    )
    assert semsettle("export", "queries", "2020-11-25").rows == []
    assert semsettle("sql", "FROM queries").rows == [query]


def test_the_format_follows_the_files_ending_unless_it_is_given(semsettle, tmp_path):
    for name, *more in (["a.xlsx"], ["b.csv"], ["c.csv", "--format", "parquet"]):
        assert semsettle("export", "totals", D, "--output", tmp_path / name, *more).status == 0
    assert openpyxl.load_workbook(tmp_path / "a.xlsx")["totals"]["E2"].value == -1223.71
    assert (tmp_path / "b.csv").read_text() == semsettle("export", "totals", D).out
    assert pl.read_parquet(tmp_path / "c.csv")["amount"][0] == Decimal("-1223.71")


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (("total", D), "Did you mean totals?"),
        (("totals", D, "--format", "xlsx"), "needs --output"),
        (("totals", D, "--run", "R9"), "no run 'R9'"),
        (("totals", D, "--output", "."), "is a folder"),
        (("totals", D, "2020-11-01"), "before the first"),
    ],
)
def test_wrong_usage(semsettle, arguments, says):
    finished = semsettle("export", *arguments)
    assert (finished.status, finished.out) == (2, "")
    assert says in finished.err
