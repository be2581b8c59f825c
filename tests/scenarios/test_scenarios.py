"""Each folder beside this file, through the command line. README.md gives the format."""

import csv
import shutil
import tomllib
from datetime import datetime
from pathlib import Path

import pytest

from pipeline.market.periods import PERIOD, Days
from pipeline.market.tables import INPUT_TABLES
from tests.reference.files import parsed, read_folder
from tests.reference.statement import TABLES, Statement
from tests.support.cases import csv_rows

SCENARIOS = sorted(path.parent for path in Path(__file__).parent.glob("*/scenario.toml"))
PER_PERIOD = {"fndds", "difference_charges", "boas", "capacity_payments", "imbalance"}


def read_toml(path):
    return tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


@pytest.fixture
def given(folder, tmp_path):
    copy = shutil.copytree(folder / "given", tmp_path / "given")
    for path in copy.glob("*.csv"):
        expand_spans(path)
    return copy


@pytest.mark.parametrize("folder", SCENARIOS, ids=lambda folder: folder.name)
def test_scenario(folder, given, home, semsettle):
    scenario = read_toml(folder / "scenario.toml")
    assert set(scenario) <= {"first", "last", "blocked", "partial", "says"}
    days = Days(scenario["first"], scenario["last"])
    blocked, partial = scenario.get("blocked", []), scenario.get("partial", [])
    incomplete = blocked + partial
    if (folder / "semsettle.toml").exists():
        home.path.mkdir()
        shutil.copy(folder / "semsettle.toml", home.path)
    ingested = semsettle("ingest", given)
    assert ingested.status == 0, ingested.err

    run = semsettle("run", days.first, days.last)
    assert run.status == bool(incomplete), run.err
    for text in scenario.get("says", []):
        assert text in run.err
    for day in days if incomplete else []:
        assert semsettle("export", "totals", day).status == (day in incomplete), day
    for day in incomplete if partial else []:
        assert ("partial" in semsettle("status", day).out.partition("\n")[2]) == (day in partial), day

    expected = sorted(folder.glob("expected/*.csv"))
    assert expected or blocked
    for path in expected:
        exported = semsettle("export", path.stem, days.first, days.last)
        assert exported.status == bool(incomplete), exported.err
        compare(path.stem, exported.rows, csv_rows(path))


@pytest.mark.parametrize(
    "folder",
    [folder for folder in SCENARIOS if "stages" in read_toml(folder / "semsettle.toml")],
    ids=lambda folder: folder.name,
)
def test_the_reference_agrees_with_the_working(folder, given):
    scenario, settings = read_toml(folder / "scenario.toml"), read_toml(folder / "semsettle.toml")
    statement = Statement(read_folder(given), Days(scenario["first"], scenario["last"]), settings["stages"])

    tables, blocked = statement.published(settings.get("partial_days", False))

    assert blocked == set(scenario.get("blocked", []))
    assert {row["settlement_day"] for row in tables["held"]} == set(scenario.get("partial", []))
    for path in folder.glob("expected/*.csv"):
        compare(path.stem, tables[path.stem], parsed(csv_rows(path)))


def expand_spans(path):
    rows = csv_rows(path)
    if not any(".." in row.get("period_start", "") for row in rows):
        return
    by_key = {}
    for row in rows:
        first, _, last = row["period_start"].partition("..")
        period, end = datetime.fromisoformat(first), datetime.fromisoformat(last or first)
        while period <= end:
            one = row | {"period_start": period.isoformat()}
            by_key[tuple(one.get(name) for name in INPUT_TABLES[path.stem].key)] = one
            period += PERIOD
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(by_key.values())


def compare(table, rows, expected):
    columns = list(expected[0]) if expected else []
    rows = [{name: row[name] for name in columns} for row in rows]
    if expected and table in PER_PERIOD:
        key = [name for name in TABLES[table][0] if name in columns]
        rows = [row for each in expected for row in rows if all(row[name] == each[name] for name in key)]
    assert rows == expected, table
