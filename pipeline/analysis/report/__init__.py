"""The report: one page of what is owed, what needs attention, and why."""

from pathlib import Path

from pipeline.analysis import writers
from pipeline.analysis.report import page
from pipeline.analysis.report.coverage import Coverage
from pipeline.market.periods import Days
from pipeline.settlement.home import Home
from pipeline.settlement.running.engine import Progress


def write(home: Home, days: Days, path: Path, progress: Progress | None = None) -> Coverage:
    """Write the report as one file, with its explanations inside, and return what it covers."""
    coverage = Coverage(home, days)
    with writers.output_file(path) as file:
        file.write(page.standalone(coverage, progress).encode())
    return coverage
