import re
from collections import defaultdict
from datetime import date
from pathlib import Path

from pipeline import bundle
from pipeline.market.periods import Days
from pipeline.settlement.checks import Inspection, Suites, suites, wording
from tests.support.tables import deliver

PAGE = (Path(__file__).parents[2] / "docs" / "checks.md").read_text(encoding="utf-8")


def section(title):
    return PAGE.split(f"# {title}\n")[1].split("\n## ")[0]


def suite_rows():
    """A row for each check and requirement, with the columns that it is on."""
    packaged, rows = Suites(), defaultdict(list)
    for table in packaged.digests:
        for check in packaged.checks(table):
            keyed = check.type == suites.UNIQUE
            should = "have one row for each key" if keyed else wording.requirement(check)
            severity = "critical" if check.critical else "warning"
            rows[severity, check.name, should].append(
                f"`{table}`" if keyed else f"`{table}.{check.columns[0]}`"
            )
    return [
        f"| `{name}` | {', '.join(on)} | {should} | {severity} |"
        for (severity, name, should), on in sorted(rows.items())
    ]


def test_the_page_lists_each_expectation_of_the_suites_and_no_other():
    listed = re.findall(r"^\|.*\| (?:critical|warning) \|$", section("Checks of the suites"), re.MULTILINE)
    assert listed == suite_rows()


def test_the_page_lists_each_check_of_the_stages():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(bundle.__file__).parent.rglob("*.py"))
    raised = {
        (check, severity) for severity, check in re.findall(r'"(critical|warning)",\s*"(\w+)",', source)
    }
    rows = re.findall(r"(?m)^\| (`.*?`) \| (\w+) \|", section("Checks of the stages"))
    listed = {(check, severity) for names, severity in rows for check in re.findall(r"\w+", names)}
    assert raised - {("no_units", "warning")} <= listed
    assert all(f'"{check}"' in source for check, _ in listed)


def test_the_example_expectation_blocks_a_price_spike(store, tmp_path):
    (tmp_path / "expectations").mkdir()
    (tmp_path / "expectations" / "prices.json").write_text(PAGE.split("```json")[1].split("```")[0])
    inspection, day = Inspection(suites=Suites(tmp_path)), date(2019, 1, 24)
    inspection.add_inputs(
        deliver(store, prices="period_start,pimb\n2019-01-24T13:00,3773.69"), Days(day, day)
    )
    ((_, severity, check, _, message),) = inspection.findings().rows()
    assert (severity, check) == ("critical", "price_spike")
    assert message.startswith("PIMB reaches 3773.69, at 2019-01-24T13:00:00Z. Confirm")
