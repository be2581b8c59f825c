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
    # All groups at once: a year can have 20,000, and polars would take them one by one.
    return pl.col(column).implode().map_batches(_spans, pl.String, is_elementwise=True)


def _spans(groups: pl.Series) -> pl.Series:
    start, group, text = pl.col("start"), pl.col("group"), pl.col("text")
    opens = ((start.diff() != PERIOD) | (group.diff() != 0)).fill_null(True)
    first, last = (pl.col(end).dt.strftime(TIME_FORMAT) for end in ("first", "last"))
    more = pl.when(text.list.len() > _MOST_SPANS).then(pl.format(" and others ({} in all)", "size"))
    return (
        groups.to_frame("start")
        .with_row_index("group")
        .explode("start")
        .unique()
        .sort("group", "start")
        .group_by(span=opens.cum_sum(), maintain_order=True)
        .agg(group.first(), first=start.first(), last=start.last(), size=pl.len())
        .with_columns(text=pl.when(pl.col("size") == 1).then(first).otherwise(first + " to " + last))
        .group_by("group", maintain_order=True)
        .agg("text", pl.sum("size"))
        .select(text.list.head(_MOST_SPANS).list.join(", ") + more.otherwise(pl.lit("")))
        .to_series()
    )


def combined(findings: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """All the findings in order, with one row per day, check and resource."""
    rows = pl.concat([FINDINGS.empty(), *findings])
    if rows.select(FINDINGS.key).is_duplicated().any():
        rows = rows.group_by(FINDINGS.key).agg(pl.col("message").unique().sort().str.join(" "))
    return rows.sort(FINDINGS.order)


def blocked_days(findings: pl.DataFrame) -> set[date]:
    return set(findings.filter(pl.col("severity") == "critical")["settlement_day"])
