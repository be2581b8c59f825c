from datetime import datetime
from fractions import Fraction

import pytest

from pipeline.market.periods import stamp
from pipeline.market.results import TOTALS
from pipeline.rules.stages import run_tables
from pipeline.rules.versions import RuleDates
from tests.reference import capacity
from tests.reference.frames import given_rows
from tests.support.cases import CASE_BLOCKS, CASE_DAYS, csv_rows
from tests.support.tables import deliver_folder

FNDDS, DIFFERENCE_CHARGES = run_tables()["fndds"], run_tables()["difference_charges"]


def is_written_as(value, text):
    if value is None or text == "":
        return value is None and text == ""
    if isinstance(value, int | Fraction):
        return value == Fraction(text)
    return text == (stamp(value) if isinstance(value, datetime) else str(value))


@pytest.mark.parametrize("case", ["supplied_determinants", "capacity_chain"])
def test_the_reference_itself_gives_the_results_of_the_cases(reference_data, store, case):
    folder = reference_data / "cases" / case
    given = given_rows(deliver_folder(store, folder / "given"))
    settled = capacity.settle(given, CASE_DAYS[case], RuleDates.standard().dates)
    assert settled.blocked == CASE_BLOCKS.get(case, set())
    for table in (FNDDS, DIFFERENCE_CHARGES, TOTALS):
        rows = sorted(getattr(settled, table.name), key=lambda row: [row[name] for name in table.order])
        for row, expected in zip(rows, csv_rows(folder / "expected" / f"{table.name}.csv"), strict=True):
            assert not {n: (row[n], text) for n, text in expected.items() if not is_written_as(row[n], text)}
