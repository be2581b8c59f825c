"""Between the product's frames and the reference's rows."""

from decimal import Decimal
from fractions import Fraction

from pipeline.market.tables import DELIVERED_TABLES


def given_rows(inputs):
    """Every input table of a snapshot, for `capacity.settle`."""
    return {name: rows_of(table.from_scaled(inputs.read(table))) for name, table in DELIVERED_TABLES.items()}


def rows_of(frame):
    return [
        {name: Fraction(value) if isinstance(value, Decimal) else value for name, value in row.items()}
        for row in frame.iter_rows(named=True)
    ]
