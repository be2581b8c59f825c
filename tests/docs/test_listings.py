"""The page on fetching says what the product does."""

from pathlib import Path

from pipeline.settlement.intake.fetch import SUBJECTS

DOCS = Path(__file__).parents[2] / "docs"


def test_each_fetched_report_is_listed():
    page = (DOCS / "fetch.md").read_text()
    assert [s.name for s in SUBJECTS if f"| {s.name} | {', '.join(s.reports)} |" not in page] == []
