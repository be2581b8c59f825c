"""A few values that stand for a whole day before an expectation, and the rows behind the odd ones."""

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
    """Each day's least and greatest value of a column with bounds, and every value of one with a set."""
    deciding: dict[str, pl.Expr] = {}
    for check in sorted(checks, key=lambda check: check.type != BETWEEN):
        value = pl.col(str(check.column))
        extremes = pl.concat_list(value.min(), value.max())
        deciding[str(check.column)] = extremes if check.type == BETWEEN else value.unique()
    days = view.rows(deciding).group_by(DAY).agg(**deciding).collect().lazy()
    columns = (days.select(DAY, name).explode(name).select(DAY, view.as_judged(name)) for name in deciding)
    return pl.concat(columns, how="diagonal").collect()


def suspects(view: View, check: Check, summary: pl.DataFrame) -> pl.DataFrame:
    """The rows that lie outside the expectation's own terms. They are read only if the summary has some."""
    column = str(check.column)
    if not summary.select(_outside(pl.col(column), check).any()).item():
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
