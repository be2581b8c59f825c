"""Time and peak memory of reading the operator's files, beside Python's own parser building their trees.

Run it with `python -m tests.benchmarks.statements`. Each side is a whole process.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import polars as pl

from pipeline.market import exact
from pipeline.market.periods import Days
from pipeline.settlement import specimen
from tests.benchmarks.measuring import measure, show
from tests.support.command import SEMSETTLE

MONTH = Days(date(2024, 10, 1), date(2024, 10, 31))
MARKET_UNITS, OWN_UNITS = 600, 20
CHARGES = ["CIMB", "CPREMIUM", "CDISCOUNT", "CUNIMB", "CAOOPO", "CABBPO", "CCURL", "CTEST", "CFC", "CCP"]
DETERMINANTS = ["QM", "QMLF", "QD", "QDLF", "QEX", "QFPN", "QFPNLF", "QUNDEL", "QBIAS", "LOSS_FACTOR"]
TREES = "import sys, xml.etree.ElementTree as E\nfor file in sys.argv[1:]: E.parse(file)"


def _lines(day, units, variables):
    resources = pl.DataFrame({"resource_id": [f"GU_{400_000 + number}" for number in range(units)]})
    rows = resources.join(pl.DataFrame({"variable": variables}), how="cross")
    rows = rows.join(Days(day, day).window.periods().to_frame(), how="cross")
    return rows.with_columns(value=exact.unscaled(pl.int_range(pl.len()).hash(day.day) % 200_000, 3))


def _market(day):
    return [
        specimen.statement(day, None, _lines(day, MARKET_UNITS, CHARGES).with_columns(unit=pl.lit("EUR")))
    ]


def _month():
    for day in MONTH:
        prices = _lines(day, 1, ["PIMB"]).with_columns(resource_id=None, value=pl.col("value").round(2))
        determinants = pl.concat([_lines(day, OWN_UNITS, DETERMINANTS), prices])
        yield specimen.statement(day, _lines(day, OWN_UNITS, CHARGES))
        yield specimen.statement(day, None, determinants)


def main():
    cases = {"a whole-market BM-103": _market(MONTH.first), "a month of one participant's files": _month()}
    for name, contents in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            files = []
            for number, content in enumerate(contents):
                files.append(Path(folder, f"{number:02}.xml"))
                files[-1].write_bytes(content)
            floor = measure(sys.executable, "-c", TREES, *files)
            print(f"{name}, {sum(file.stat().st_size for file in files) / 1e6:.0f} MB")
            show("  ElementTree", floor)
            # The figures are noise, so the audit finds differences.
            for command, status in (("ingest", 0), ("audit", 1)):
                home = Path(folder, command)
                cost = measure(SEMSETTLE, "--home", home, command, *files, status=status)
                show(f"  {command}", cost, cost.seconds / floor.seconds)


if __name__ == "__main__":
    main()
