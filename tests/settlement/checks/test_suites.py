import json
import shutil
import subprocess
import sys
from datetime import date

import pytest

from pipeline import bundle
from pipeline.errors import UsageError
from pipeline.market.periods import Days
from pipeline.market.results import RUN_TABLES
from pipeline.market.tables import INPUT_TABLES
from pipeline.settlement.checks import Inspection
from tests.support.tables import deliver

SUITES = sorted(bundle.EXPECTATIONS.glob("*.json"))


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
    folder = shutil.copytree(bundle.EXPECTATIONS, tmp_path / "suites")

    def findings(kind=None, severity="critical", text=None, **kwargs):
        expectation = {"type": f"expect_column_{kind}", "kwargs": kwargs, "severity": severity}
        (folder / "prices.json").write_text(text or json.dumps({"expectations": [expectation]}))
        inspection = Inspection(folder=folder)
        inspection.add_inputs(snapshot, Days(date(2020, 11, 25), date(2020, 11, 26)))
        return {row["settlement_day"].day: row for row in inspection.findings().to_dicts()}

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
        ({"kind": "pair_values_to_be_equal", "column_A": "pimb", "column_B": "x"}, "cannot be run"),
    ],
)
def test_a_faulty_suite_is_refused_by_name_and_never_skipped(judge, edit, cause):
    with pytest.raises(UsageError, match=f"(?s)prices.json.*{cause}"):
        judge(**edit)


def test_each_table_has_a_suite():
    assert {path.stem for path in SUITES} == {*INPUT_TABLES, *RUN_TABLES, "deliveries"} - {"findings"}


def test_great_expectations_reads_each_suite_whole():
    from great_expectations import ExpectationSuite

    for path in SUITES:
        written = json.loads(path.read_text())
        assert len(ExpectationSuite(**written).expectations) == len(written["expectations"]) > 0


def test_warming_up_leaves_seldom_used_libraries_until_they_are_needed():
    script = """
import sys, threading
from pipeline.settlement import checks
assert "great_expectations" not in sys.modules
checks.warm_up()
for thread in set(threading.enumerate()) - {threading.current_thread()}:
    thread.join()
assert "great_expectations" in sys.modules
assert not {"altair", "scipy.stats"} & set(sys.modules)
from great_expectations.expectations.core import expect_column_kl_divergence_to_be_less_than as user
assert user.stats.entropy([1, 1], base=2) == 1
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (finished.returncode, finished.stderr) == (0, "")


def test_great_expectations_opens_no_connection_and_writes_no_file(tmp_path):
    script = """
import os, sys
import polars as pl
from pipeline import bundle
from pipeline.settlement.checks import suites, validator

def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.sendto", "os.mkdir") or (
        event == "open" and arguments[2] & os.O_CREAT
    ):
        print(event, arguments, file=sys.stderr)

sys.addaudithook(watch)
checks = suites.load(bundle.EXPECTATIONS, "pricing_periods")
assert validator.failures(checks, pl.DataFrame({"price": [1e9]}))
"""
    finished = subprocess.run(
        [sys.executable, "-B", "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, "", "")
