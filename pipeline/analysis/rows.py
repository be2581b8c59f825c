"""A frame's rows one at a time, and their scaled integers as text."""

from collections.abc import Iterable, Sequence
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


def nested(parents: pl.DataFrame, children: pl.DataFrame, key: Iterable[str]) -> list[Row]:
    """Each parent with its `children`, both in the order given."""
    names = list(key)
    under: dict[tuple[object, ...], list[Row]] = {}
    for row in children.iter_rows(named=True):
        under.setdefault(tuple(row[name] for name in names), []).append(row)
    return [row | {"children": under[tuple(row[name] for name in names)]} for row in parents.to_dicts()]
