"""Findings: what the checks and the rules have to say about a day, summed up for a person."""

from collections.abc import Iterable
from datetime import date
from typing import Literal

import polars as pl

from pipeline.market.periods import PERIOD, TIME_FORMAT
from pipeline.market.results import FINDINGS

Severity = Literal["critical", "warning"]

_MOST_SPANS = 12


def found(
    rows: pl.DataFrame, severity: Severity, check: str, resource: str | None, message: pl.Expr | str
) -> pl.DataFrame:
    """A finding for each Settlement Day and resource among the rows.

    `message` is aggregated over the rows of that day and resource: use `.first()` and `periods()` in it.
    """
    if rows.is_empty():
        return FINDINGS.empty()
    resource_id = (pl.col(resource) if resource else pl.lit(None)).cast(pl.String)
    return (
        rows.with_columns(resource_id=resource_id)
        .group_by("settlement_day", "resource_id")
        .agg(message=pl.lit(message) if isinstance(message, str) else message)
        .with_columns(severity=pl.lit(severity), check=pl.lit(check))
        .select(FINDINGS.names)
    )


def periods(column: str = "period_start") -> pl.Expr:
    """A group's periods as text, with neighbours joined: `…T17:00:00Z to …T18:30:00Z, …T21:00:00Z`."""
    starts = pl.col(column).unique().sort()
    firsts = starts.filter((starts.diff() != PERIOD).fill_null(True))
    lasts = starts.filter((starts.diff(-1) != -PERIOD).fill_null(True))
    first, last = firsts.dt.strftime(TIME_FORMAT), lasts.dt.strftime(TIME_FORMAT)
    spans = pl.when(firsts == lasts).then(first).otherwise(first + " to " + last)
    more = pl.when(spans.len() > _MOST_SPANS).then(pl.format(" and others ({} in all)", starts.len()))
    return spans.head(_MOST_SPANS).str.join(", ") + more.otherwise(pl.lit(""))


def combined(findings: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """All the findings in order, with one row per day, check and resource."""
    return (
        pl.concat([FINDINGS.empty(), *findings])
        .group_by(FINDINGS.key)
        .agg(pl.col("message").unique().sort().str.join(" "))
        .sort(FINDINGS.order)
    )


def blocked_days(findings: pl.DataFrame) -> set[date]:
    return set(findings.filter(pl.col("severity") == "critical")["settlement_day"])
