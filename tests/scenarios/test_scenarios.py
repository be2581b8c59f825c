"""Each folder beside this file, through the command line. README.md gives the format."""

import csv
import shutil
import tomllib
from datetime import datetime
from pathlib import Path

import pytest

from pipeline.market.periods import PERIOD, Days
from pipeline.market.results import RESULT_TABLES
from pipeline.market.tables import INPUT_TABLES
from tests.support.cases import csv_rows

SCENARIOS = sorted(path.parent for path in Path(__file__).parent.glob("*/scenario.toml"))
PER_PERIOD = {"fndds", "difference_charges", "boas"}


@pytest.mark.parametrize("folder", SCENARIOS, ids=lambda folder: folder.name)
def test_scenario(folder, home, semsettle, tmp_path):
    scenario = tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8"))
    assert set(scenario) <= {"first", "last", "blocked", "says"}
    days, blocked = Days(scenario["first"], scenario["last"]), scenario.get("blocked", [])
    if (folder / "semsettle.toml").exists():
        home.path.mkdir()
        shutil.copy(folder / "semsettle.toml", home.path)
    given = shutil.copytree(folder / "given", tmp_path / "given")
    for path in given.glob("*.csv"):
        expand_spans(path)
    ingested = semsettle("ingest", given)
    assert ingested.status == 0, ingested.err

    run = semsettle("run", days.first, days.last)
    assert run.status == bool(blocked), run.err
    for text in scenario.get("says", []):
        assert text in run.err
    for day in days if blocked else []:
        assert semsettle("export", "totals", day).status == (day in blocked), day

    expected = sorted(folder.glob("expected/*.csv"))
    assert expected or blocked
    for path in expected:
        exported = semsettle("export", path.stem, days.first, days.last)
        assert exported.status == bool(blocked), exported.err
        compare(path, exported.rows)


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


def compare(path, rows):
    expected = csv_rows(path)
    columns = list(expected[0]) if expected else []
    rows = [{name: row[name] for name in columns} for row in rows]
    if expected and path.stem in PER_PERIOD:
        key = [name for name in RESULT_TABLES[path.stem].key if name in columns]
        rows = [row for each in expected for row in rows if all(row[name] == each[name] for name in key)]
    assert rows == expected, path.name
