import json
import subprocess
import sys
from datetime import date

import polars as pl
import pytest

from pipeline import bundle
from pipeline.errors import UsageError
from pipeline.market.periods import Days, stamp
from pipeline.market.tables import INPUT_TABLES
from pipeline.rules.stages import run_tables
from pipeline.settlement.checks import Inspection, Suites, inspection
from tests.support.tables import deliver

RUN_TABLES = run_tables()
NO_RESULTS = {name: table.empty() for name, table in RUN_TABLES.items()}
SUITES = sorted(bundle.EXPECTATIONS.glob("*.json"))
DAYS = Days(date(2020, 11, 25), date(2020, 11, 26))


def write(home, table, *expectations, text=None):
    (home / "expectations").mkdir(exist_ok=True)
    written = [{"type": f"expect_{kind}", "kwargs": kwargs} for kind, kwargs in expectations]
    (home / "expectations" / f"{table}.json").write_text(text or json.dumps({"expectations": written}))


def inspected(home, snapshot, days=DAYS):
    inspecting = Inspection(suites=Suites(home))
    inspecting.add_inputs(snapshot, days)
    inspecting.add_results(NO_RESULTS)
    return inspecting


@pytest.fixture
def judge(store, tmp_path):
    """The days of November that fail, with `prices.json` replaced by one expectation or by any text."""
    snapshot = deliver(
        store,
        prices="""
            period_start,pimb,fsqc
            2020-11-25T10:00,0.07,1
            2020-11-25T10:30,100,1
            2020-11-26T10:00,100,
            2020-11-26T10:30,691.57,0.9
        """,
    )

    def findings(kind=None, severity="critical", text=None, **kwargs):
        expectation = {"type": f"expect_column_{kind}", "kwargs": kwargs, "severity": severity}
        write(tmp_path, "prices", text=text or json.dumps({"expectations": [expectation]}))
        return {row["settlement_day"].day: row for row in inspected(tmp_path, snapshot).findings().to_dicts()}

    return findings


@pytest.mark.parametrize(
    ("kind", "kwargs", "day", "period"),
    [
        ("values_to_be_between", {"column": "pimb", "min_value": 0.07, "max_value": 691.56}, 26, "10:30"),
        ("values_to_be_between", {"column": "pimb", "min_value": 0.07, "strict_min": True}, 25, "10:00"),
        ("values_to_be_between", {"column": "pimb", "max_value": 691.57, "strict_max": True}, 26, "10:30"),
        ("values_to_be_in_set", {"column": "pimb", "value_set": [100, 691.57]}, 25, "10:00"),
        ("values_to_not_be_null", {"column": "fsqc"}, 26, "10:00"),
        (
            "pair_values_a_to_be_greater_than_b",
            {"column_A": "pimb", "column_B": "fsqc", "ignore_row_if": "either_value_is_missing"},
            25,
            "10:00",
        ),
    ],
)
def test_an_edited_suite_decides_which_day_and_period_fail(judge, kind, kwargs, day, period):
    findings = judge(kind, **kwargs)
    assert list(findings) == [day]
    assert findings[day]["message"].endswith(f", at 2020-11-{day}T{period}:00Z.")


def test_an_expectation_on_many_rows_judges_each_day_by_itself(judge):
    assert list(judge("mean_to_be_between", column="pimb", max_value=300)) == [26]
    assert list(judge("values_to_be_between", column="pimb", max_value=99, mostly=0.5)) == [26]


@pytest.mark.parametrize(("written", "stored"), [("critical",) * 2, ("warning",) * 2, ("info", "warning")])
def test_the_suite_decides_the_severity(judge, written, stored):
    assert judge("values_to_be_between", written, column="pimb", max_value=500)[26]["severity"] == stored


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"text": "{"}, "is not JSON"),
        ({"text": '{"expectations": [{"type": "x"}]}'}, "needs a list"),
        ({"kind": "values_to_be_nice", "column": "pimb"}, "not a valid expectation"),
        ({"kind": "values_to_be_between", "column": "pimb", "maximum": 1}, "not a valid expectation"),
        ({"kind": "values_to_be_between", "column": "pimb", "max_value": 1, "severity": "fatal"}, "fatal"),
        ({"kind": "values_to_be_between", "column": "pimbb", "max_value": 1}, "The columns are .*pimb"),
        ({"kind": "pair_values_to_be_equal", "column_A": "pimb", "column_B": "x"}, "no column 'x'"),
        ({"kind": "values_to_be_between", "column": "pimb", "max_value": "2020-01-01"}, "cannot be run"),
    ],
)
def test_a_faulty_suite_is_refused_by_name_and_never_skipped(judge, edit, cause):
    with pytest.raises(UsageError, match=f"(?s)prices.json.*{cause}"):
        judge(**edit)


def test_each_table_has_a_suite():
    assert {path.stem for path in SUITES} >= {*INPUT_TABLES, *RUN_TABLES, "deliveries", "ids"} - {
        "findings",
        "held",
    }


def test_a_table_with_no_suite_is_not_judged_until_the_home_gives_it_one(tmp_path):
    assert Suites(tmp_path, ["levies"]).checks("levies") == ()
    write(tmp_path, "levies", ("column_to_exist", {"column": "levy"}))
    assert len(Suites(tmp_path, ["levies"]).checks("levies")) == 1


def test_a_homes_suite_changes_its_own_digest_and_no_other(tmp_path):
    packaged = Suites(None).digests
    assert Suites(tmp_path).digests == packaged
    write(tmp_path, "prices")
    (tmp_path / "expectations" / "README.md").touch()
    assert {name for name, digest in Suites(tmp_path).digests.items() if digest != packaged[name]} == {
        "prices"
    }


@pytest.mark.parametrize("name", ["price.json", "prices.json.txt", "Prices.JSON"])
def test_a_file_that_names_no_table_is_refused(tmp_path, name):
    (tmp_path / "expectations").mkdir()
    (tmp_path / "expectations" / name).write_text("{}")
    with pytest.raises(UsageError, match=f"{name} is not the suite of any table.* prices, "):
        Suites(tmp_path)


@pytest.mark.parametrize("table", ["trades", "starts"])
def test_a_minimum_row_count_fails_on_each_day_of_an_empty_table(store, tmp_path, table):
    write(tmp_path, table, ("table_row_count_to_be_between", {"min_value": 1}))
    findings = inspected(tmp_path, store.snapshot()).findings()
    assert findings.select("settlement_day", "resource_id").rows() == [(day, None) for day in DAYS]
    assert findings["message"][0].endswith("(min_value 1), but the day's rows give 0.")


def test_a_suite_sees_the_documented_columns_and_a_standing_row_once_a_day(store, tmp_path):
    for table in (*INPUT_TABLES.values(), RUN_TABLES["difference_charges"]):
        write(tmp_path, table.name, ("table_columns_to_match_ordered_list", {"column_list": table.exported}))
    write(
        tmp_path,
        "units",
        ("table_columns_to_match_set", {"column_set": INPUT_TABLES["units"].names}),
        ("column_values_to_be_unique", {"column": "unit_id"}),
        ("table_row_count_to_equal", {"value": 2}),
    )
    snapshot = deliver(store, units="unit_id,participant,kind,cmu_id\nGU,PT,generator,CMU\nSU,PT,supplier,")
    assert inspected(tmp_path, snapshot, Days(DAYS.last, DAYS.last)).findings().is_empty()


def test_a_summary_leads_to_every_row_that_fails_and_only_a_long_range_has_one(store, tmp_path, monkeypatch):
    week = Days(date(2020, 11, 23), date(2020, 11, 29))
    rows = [f"GU,{stamp(p)},{1 if p.day == 23 else 2},1" for p in week.window.periods()]
    rows[50] = rows[50].removesuffix("1") + "1.6"
    snapshot = deliver(
        store,
        units="unit_id,participant,kind\nGU,PT,generator",
        unit_periods="\n".join(["unit_id,period_start,fss,loss_factor", *rows]),
    )

    def judged(inspecting):
        results = map(json.loads, inspecting.validations())
        return {(r["meta"]["judged"], r["success"]) for r in results if r["suite_name"] == "unit_periods"}

    from_rows = inspected(tmp_path, snapshot, week).findings()
    assert from_rows["check"].value_counts(sort=True).rows() == [("fss_flag", 6), ("loss_factor_range", 1)]
    monkeypatch.setattr(inspection, "_MOST_ROWS_HELD", 10)
    screened = inspected(tmp_path, snapshot, week)
    assert screened.findings().equals(from_rows)
    assert {("summary", False), ("rows", False)} <= judged(screened)
    assert judged(inspected(tmp_path, snapshot, Days(week.first, week.first))) == {("rows", True)}


@pytest.mark.parametrize("most_rows", [1, 100])
def test_a_repeated_key_is_a_warning_for_its_day_and_resource(monkeypatch, most_rows):
    monkeypatch.setattr(inspection, "_MOST_ROWS_HELD", most_rows)
    start = {"settlement_day": DAYS.first, "period_start": DAYS.window.start}
    starts = pl.DataFrame([start | {"unit_id": u} for u in "ABA"], schema=RUN_TABLES["starts"].schema)
    inspecting = Inspection()
    inspecting.add_results(NO_RESULTS | {"starts": starts}, DAYS)
    assert inspecting.findings().drop("message").rows() == [(DAYS.first, "warning", "duplicate_key", "A")]


def test_great_expectations_reads_each_suite_whole():
    from great_expectations import ExpectationSuite

    for path in SUITES:
        written = json.loads(path.read_text())
        assert len(ExpectationSuite(**written).expectations) == len(written["expectations"]) > 0


def test_the_digests_need_no_slow_library():
    script = """
import sys
from pipeline.settlement import checks
assert "prices" in checks.Suites(None).digests
assert not {"great_expectations", "pandas", "polars"} & set(sys.modules)
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (finished.returncode, finished.stderr) == (0, "")


def test_great_expectations_opens_no_connection_and_writes_no_file(tmp_path):
    script = """
import json, os, sys
import polars as pl
from pipeline.settlement.checks import Suites, data_docs, validator

def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.sendto", "os.mkdir") or (
        event == "open" and arguments[2] & os.O_CREAT
    ):
        print(event, arguments, file=sys.stderr)

sys.addaudithook(watch)
checks = Suites().checks("pricing_periods")
failures, result = validator.judge("pricing_periods", checks, pl.DataFrame({"price": [1e9]}))
assert failures
result["meta"] |= {"days": "2020-11-26", "judged": "rows", "rows": 1}
assert data_docs([json.dumps(result)])
"""
    finished = subprocess.run(
        [sys.executable, "-B", "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, "", "")
