"""Each case of the reference data, through the command line, in every cell."""

from decimal import Decimal

import pytest

from tests.support.cases import CASE_BLOCKS, CASE_DAYS, STATEMENT_WEEK, csv_rows

TABLES = ("fndds", "difference_charges", "boas", "starts", "totals")
# Profiling may use floats.
PROFILED_TOLERANCE = Decimal("0.001")


@pytest.mark.parametrize("case", CASE_DAYS)
def test_a_case_gives_its_expected_results(reference_data, semsettle, case):
    folder, days, blocked = reference_data / "cases" / case, CASE_DAYS[case], CASE_BLOCKS.get(case, set())
    reports = [reference_data / "semo-samples" / "csv"] if case == "real_day" else []
    ingested = semsettle("ingest", *reports, folder / "given")
    assert ingested.status == 0, ingested.err

    run = semsettle("run", days.first, days.last)
    assert run.status == bool(blocked), run.err
    assert all(str(day) in run.err for day in blocked)

    for table in TABLES:
        exported = semsettle("export", table, days.first, days.last)
        assert exported.status == bool(blocked), exported.err
        assert_equal(exported.rows, folder / "expected" / f"{table}.csv")


def test_a_week_with_every_stage_gives_its_expected_results(reference_data, semsettle):
    folder, days = reference_data / "cases" / "statement_week", (STATEMENT_WEEK.first, STATEMENT_WEEK.last)
    assert semsettle("init", "--all").status == 0
    assert semsettle("ingest", folder / "given").status == 0
    assert semsettle("run", *days).status == 1  # Saturday is partial
    expected = sorted((folder / "expected").iterdir())
    assert len(expected) == 12
    for path in expected:
        assert_equal(semsettle("export", path.stem, *days).rows, path)
    assert semsettle("verify").status == 0


def assert_equal(rows, path):
    expected = csv_rows(path) if path.exists() else []
    assert len(rows) == len(expected), path.stem
    for row, right in zip(rows, expected, strict=True):
        if right.get("source") == "profiled":
            assert abs(Decimal(row["quantity"]) - Decimal(right["quantity"])) <= PROFILED_TOLERANCE, right
            row["quantity"] = right["quantity"]
        assert list(row.items())[: len(right)] == list(right.items())


def test_every_case_is_run(reference_data):
    cases = {path.name for path in (reference_data / "cases").iterdir() if path.is_dir()}
    assert cases == {*CASE_DAYS, "statement_week", "intake"}
