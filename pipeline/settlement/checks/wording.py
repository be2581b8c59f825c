"""The findings of a failed expectation: what happened, to which resource and when, then what to do."""

from datetime import date
from typing import Any

import polars as pl

from pipeline.market import exact
from pipeline.market.findings import Severity, found, periods
from pipeline.market.periods import TIME, TIME_FORMAT
from pipeline.market.schema import FLAG, Kind
from pipeline.settlement.checks.suites import BETWEEN, IN_SET, NOT_IN_SET, PLACEHOLDER, UNIQUE, Check
from pipeline.settlement.checks.views import View

_MOST_NAMES = 8


def quoted(check: Check, view: View) -> list[str]:
    """The columns whose values a finding gives, beside the one that is judged."""
    beside = (name for measure in view.measures if measure.name in check.columns for name in measure.shown)
    return list(dict.fromkeys([*PLACEHOLDER.findall(check.says), *view.shown, *beside]))


def requirement(check: Check) -> str:
    """What follows "should" in a finding."""
    kwargs = check.kwargs
    if check.type == UNIQUE:
        return f"have one row for each {', '.join(check.columns)}"
    if check.type in (IN_SET, NOT_IN_SET):
        return f"{'be' if check.type == IN_SET else 'not be'} {' or '.join(map(_term, kwargs['value_set']))}"
    if check.type != BETWEEN:
        terms = [f"{key} {_term(value)}" for key, value in kwargs.items() if key != "column"]
        return f"meet {check.type}" + (f" ({'; '.join(terms)})" if terms else "")
    low, high = kwargs.get("min_value"), kwargs.get("max_value")
    bounds = {
        "above" if kwargs.get("strict_min") else "at least": low,
        "below" if kwargs.get("strict_max") else "at most": high,
    }
    limits = " and ".join(f"{word} {_term(bound)}" for word, bound in bounds.items() if bound is not None)
    return f"be {_term(low) if low == high else limits}"


def findings(check: Check, result: Any, view: View, rows: pl.DataFrame, days: set[date]) -> pl.DataFrame:
    table, kinds, column = view.table, view.kinds, check.kwargs.get("column")
    severity: Severity = "critical" if check.critical else "warning"
    advice = f". {check.advice}".rstrip()
    if not (unexpected := result.get("unexpected_index_list")):
        # The rows fail as a whole, as for a mean or a count, so the finding is about no one resource.
        observed = result.get("observed_value")
        seen = "" if observed is None else f", but the day's rows give {_term(observed)}"
        whole = f"{view.subject(column)} should {requirement(check)}{seen}{advice}"
        return found(pl.DataFrame({"settlement_day": list(days)}), severity, check.name, None, whole)
    if check.says:
        pieces = enumerate(PLACEHOLDER.split(check.says))
        message = [_listed(piece, kinds[piece]) if at % 2 else pl.lit(piece) for at, piece in pieces]
    else:
        whose = pl.format(" of {}", pl.first(table.resource)) if table.resource else pl.lit("")
        message = [pl.lit(view.subject(column)), whose]
        if column:
            message.append(pl.format(" is {}, and", _listed(column, kinds[column])))
        message.append(pl.lit(f" should {requirement(check)}"))
    if table.time and kinds[table.time].dtype == TIME:
        message.append(pl.format(", at {}", periods(table.time)))
    unsaid = [name for name in quoted(check, view) if f"{{{name}}}" not in check.says]
    if shown := [pl.lit(f"{name} ") + _listed(name, kinds[name]) for name in unsaid]:
        message.append(pl.format(" ({})", pl.concat_str(shown, separator="; ")))
    text = pl.concat_str(*message, pl.lit(advice), ignore_nulls=True)
    return found(rows[unexpected], severity, check.name, table.resource, text)


def _term(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _listed(column: str, kind: Kind) -> pl.Expr:
    """A group's texts one by one, or the range of its other values."""
    if kind.dtype != pl.String:
        low, high = _text(pl.col(column).min(), kind), _text(pl.col(column).max(), kind)
        return pl.when(low == high).then(low).otherwise(low + " to " + high).fill_null("empty")
    names = pl.col(column).fill_null("empty").unique().sort()
    more = pl.when(names.len() > _MOST_NAMES).then(pl.lit(" and others")).otherwise(pl.lit(""))
    return names.head(_MOST_NAMES).str.join(", ") + more


def _text(value: pl.Expr, kind: Kind) -> pl.Expr:
    if kind.dtype == TIME:
        return value.dt.strftime(TIME_FORMAT)
    if kind.scale is None:
        return value.cast(pl.String)
    digits = exact.unscaled(value, kind.scale).cast(pl.String)
    return digits.str.strip_chars_end("0").str.strip_chars_end(".") if kind is FLAG else digits
