"""The pages on results and fetching say what the product does."""

import re
from pathlib import Path

import pytest

from pipeline.rules.stages import result_tables
from pipeline.settlement.intake.fetch import SUBJECTS

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("table", result_tables().values(), ids=result_tables())
def test_each_result_table_is_described_as_declared(table):
    section = (DOCS / "results.md").read_text().split(f"### {table.name}\n")[1].split("###")[0]
    described = dict(re.findall(r"(?m)^\| `(.+?)` \| (.*) \|$", section))
    assert table.note in section
    assert list(described) == table.exported
    assert all(table[name].note in meaning for name, meaning in described.items())


def test_each_fetched_report_is_listed():
    page = (DOCS / "fetch.md").read_text()
    assert [s.name for s in SUBJECTS if f"| {s.name} | {', '.join(s.reports)} |" not in page] == []
