"""Between clean CSV files and the reference's rows, without the product's readers."""

import re
from datetime import UTC, date, datetime
from fractions import Fraction
from functools import cache

from tests.support.cases import csv_rows

OPENING = date(2018, 10, 1)


@cache
def value_of(text):
    if re.fullmatch(r"-?[\d.]+", text):
        return Fraction(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return date.fromisoformat(text)
    if re.match(r"\d{4}-\d\d-\d\dT", text):
        return datetime.fromisoformat(text).replace(tzinfo=UTC)
    return text or None


def parsed(rows):
    return [{name: value_of(text) for name, text in row.items()} for row in rows]


def read_folder(folder):
    """Each file is named after its table, and its times are in UTC."""
    tables = {path.stem: parsed(csv_rows(path)) for path in folder.glob("*.csv")}
    for unit in tables["units"]:
        unit["valid_from"] = unit.get("valid_from") or OPENING
    return tables
