import json
import re
import shutil
from datetime import date
from pathlib import Path

from pipeline import bundle
from pipeline.market.periods import Days
from pipeline.market.results import RUN_TABLES
from pipeline.market.tables import INPUT_TABLES
from pipeline.settlement.checks import Inspection, suites
from tests.support.tables import deliver

PAGE = (Path(__file__).parents[2] / "docs" / "checks.md").read_text(encoding="utf-8")


def section(title):
    return PAGE.split(f"# {title}\n")[1].split("\n## ")[0]


def suite_rows(name):
    table = {**INPUT_TABLES, **RUN_TABLES}.get(name, ())
    for check in suites.load(bundle.EXPECTATIONS, name):
        column = f"`{check.column}`" if check.column in table else f"*`{check.column}`*"
        yield f"| `{name}` | {column} | {check.requirement} | `{check.name}` | {check.severity} |"


def test_the_page_lists_each_expectation_of_the_suites_and_no_other():
    rows = [row for path in bundle.EXPECTATIONS.glob("*.json") for row in suite_rows(path.stem)]
    listed = re.findall(r"^\|.*\| (?:critical|warning) \|$", section("Checks of the suites"), re.MULTILINE)
    assert sorted(listed) == sorted(rows)
    for column in re.findall(r"\*(`\w+`)\*", PAGE):
        assert column in section("Columns that only the suites see")


def test_the_page_lists_each_check_of_the_stages():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(bundle.__file__).parent.rglob("*.py"))
    raised = {
        (check, severity) for severity, check in re.findall(r'"(critical|warning)",\s*"(\w+)",', source)
    }
    listed = set(re.findall(r"^\| `(\w+)` \| (\w+) \|", section("Checks of the stages"), re.MULTILINE))
    assert raised <= listed
    assert all(f'"{check}"' in source for check, _ in listed)


def test_the_example_expectation_blocks_a_price_spike(store, tmp_path):
    folder = shutil.copytree(bundle.EXPECTATIONS, tmp_path / "suites")
    suite = json.loads((folder / "prices.json").read_text())
    suite["expectations"].append(json.loads(PAGE.split("```json")[1].split("```")[0]))
    (folder / "prices.json").write_text(json.dumps(suite))
    inspection, day = Inspection(folder=folder), date(2019, 1, 24)
    inspection.add_inputs(
        deliver(store, prices="period_start,pimb\n2019-01-24T13:00,3773.69"), Days(day, day)
    )
    assert inspection.findings().select("severity", "check").rows() == [("critical", "price_spike")]
