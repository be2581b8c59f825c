"""The findings of a failed check: table, column, resource, value and periods, then what to do."""

import polars as pl

from pipeline.market import exact
from pipeline.market.findings import found, periods
from pipeline.market.periods import TIME, TIME_FORMAT
from pipeline.market.results import FINDINGS
from pipeline.market.schema import FLAG, Kind
from pipeline.settlement.checks.suites import Check
from pipeline.settlement.checks.views import View

_MOST_NAMES = 8


def findings(check: Check, view: View, rows: pl.DataFrame) -> pl.DataFrame:
    if rows.is_empty():
        return FINDINGS.empty()
    table, kinds = view.table, view.kinds
    message = [pl.lit(view.subject(check.column))]
    if table.resource:
        message.append(pl.format(" of {}", pl.col(table.resource).first()))
    message.append(
        pl.lit(" is ") + _range(check.column, kinds[check.column]) + ", and" if check.column else pl.lit("")
    )
    message.append(pl.lit(f" should {check.requirement}"))
    if table.time and kinds[table.time].dtype == TIME:
        message.append(pl.format(", at {}", periods(table.time)))
    if shown := [pl.lit(f"{name} ") + _listed(name, kinds[name]) for name in view.shown_with(check.column)]:
        message.append(pl.format(" ({})", pl.concat_str(shown, separator="; ")))
    message.append(pl.lit(f". {check.description}".rstrip()))
    return found(rows, check.severity, check.name, table.resource, pl.concat_str(message, ignore_nulls=True))


def _listed(column: str, kind: Kind) -> pl.Expr:
    if kind.dtype != pl.String:
        return _range(column, kind)
    names = pl.col(column).drop_nulls().unique().sort()
    more = pl.when(names.len() > _MOST_NAMES).then(pl.lit(" and others")).otherwise(pl.lit(""))
    return names.head(_MOST_NAMES).str.join(", ") + more


def _range(column: str, kind: Kind) -> pl.Expr:
    low, high = _text(pl.col(column).min(), kind), _text(pl.col(column).max(), kind)
    return pl.when(low == high).then(low).otherwise(low + " to " + high).fill_null("empty")


def _text(value: pl.Expr, kind: Kind) -> pl.Expr:
    if kind.dtype == TIME:
        return value.dt.strftime(TIME_FORMAT)
    if kind.scale is None:
        return value.cast(pl.String)
    digits = exact.unscaled(value, kind.scale).cast(pl.String)
    return digits.str.strip_chars_end("0").str.strip_chars_end(".") if kind is FLAG else digits
