"""The cases in the reference data."""

import csv
from datetime import date

from pipeline.market.periods import Days

CASE_DAYS = {
    "supplied_determinants": Days(date(2019, 11, 4), date(2019, 11, 6)),
    "supplied_starts": Days(date(2022, 11, 30), date(2022, 12, 2)),
    "capacity_chain": Days(date(2023, 9, 29), date(2023, 10, 2)),
    "profiled_starts": Days(date(2024, 8, 21), date(2024, 8, 25)),
    "real_day": Days(date(2023, 11, 19), date(2023, 11, 19)),
}
# It has settings of its own.
STATEMENT_WEEK = Days(date(2024, 9, 29), date(2024, 10, 5))
CASE_BLOCKS = {"capacity_chain": {date(2023, 9, 30)}}


def csv_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
