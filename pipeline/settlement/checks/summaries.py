"""A few values that stand for whole days before an expectation, and the rows behind the odd ones."""

import polars as pl

from pipeline.settlement.checks.suites import BETWEEN, IN_SET, NOT_IN_SET, Check
from pipeline.settlement.checks.views import DAY, View


def suffice_for(check: Check, view: View) -> bool:
    """Whether it holds numbers to bounds or a set, so that one value fails it whatever the rest are."""
    kwargs = check.kwargs
    bounds = [kwargs[end] for end in ("min_value", "max_value") if kwargs.get(end) is not None]
    terms = {BETWEEN: bounds, IN_SET: kwargs.get("value_set"), NOT_IN_SET: kwargs.get("value_set")}.get(
        check.type
    )
    return (
        isinstance(terms, list)
        and all(isinstance(term, int | float) for term in terms)
        and check.column is not None
        and view.kinds[check.column].dtype.is_numeric()
        and kwargs.get("mostly", 1) == 1
        and not kwargs.get("row_condition")
    )


def of(view: View, checks: list[Check]) -> pl.DataFrame:
    """The least and greatest value of a column with bounds, and every value of one with a set.

    They are those of all the days together, unless one looks wrong. Then they are each day's.
    """
    deciding: dict[str, pl.Expr] = {}
    for check in sorted(checks, key=lambda check: check.type != BETWEEN):
        value = pl.col(str(check.column))
        extremes = pl.concat_list(value.min(), value.max())
        deciding[str(check.column)] = extremes if check.type == BETWEEN else value.unique().implode()
    whole = _judged(
        view, view.rows(deciding).select(pl.lit(None, pl.Date).alias("settlement_day"), **deciding)
    )
    wrong = {check.column for check in checks if _has_outside(whole, check)}
    odd = {name: values for name, values in deciding.items() if name in wrong}
    if not odd:
        return whole
    return pl.concat(
        [whole.drop(odd), _judged(view, view.rows(odd).group_by(DAY).agg(**odd))], how="diagonal"
    )


def _judged(view: View, lists: pl.LazyFrame) -> pl.DataFrame:
    held = lists.collect(engine="in-memory")
    names = held.drop("settlement_day").columns
    columns = (
        held.lazy().select(DAY, name).explode(name).select(DAY, view.as_judged(name)) for name in names
    )
    return pl.concat(columns, how="diagonal").collect(engine="in-memory")


def _has_outside(summary: pl.DataFrame, check: Check) -> bool:
    return bool(summary.select(_outside(pl.col(str(check.column)), check).any()).item())


def suspects(view: View, check: Check, summary: pl.DataFrame) -> pl.DataFrame:
    """The rows that lie outside the expectation's own terms. They are read only if the summary has some."""
    column = str(check.column)
    if not _has_outside(summary, check):
        return pl.DataFrame()
    return (
        view.rows([column, *view.shown_with(column)])
        .filter(_outside(view.as_judged(column), check))
        .collect()
    )


def _outside(value: pl.Expr, check: Check) -> pl.Expr:
    kwargs, outside = check.kwargs, pl.lit(False)
    if check.type != BETWEEN:
        listed = value.cast(pl.Float64).is_in([float(each) for each in kwargs["value_set"]])
        return ~listed if check.type == IN_SET else listed
    if (low := kwargs.get("min_value")) is not None:
        outside |= value <= low if kwargs.get("strict_min") else value < low
    if (high := kwargs.get("max_value")) is not None:
        outside |= value >= high if kwargs.get("strict_max") else value > high
    return outside
