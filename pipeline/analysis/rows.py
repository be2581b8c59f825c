"""A stage's rows one at a time, and their scaled integers as text."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import polars as pl

from pipeline.market import exact

Key = tuple[str, datetime]  # resource_id and period_start
Row = dict[str, Any]


def by(rows: pl.DataFrame, *columns: str) -> dict[Any, Sequence[Row]]:
    """Rows under the value of one column, or the tuple of several."""
    return rows.rows_by_key(columns, named=True, include_key=True)  # type: ignore[return-value]


def number(scaled: int | None, scale: int = 3) -> str:
    return "" if scaled is None else f"{exact.as_decimal(scaled, scale):f}"


def money(cents: int | None) -> str:
    return number(cents, 2)
