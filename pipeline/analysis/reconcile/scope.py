"""What a statement sets out to cover, and so which of our amounts it should have had."""

from datetime import date

import polars as pl

from pipeline.analysis.reconcile.statement import IS_CHARGE, KEY, TOTAL
from pipeline.market.periods import billing_period_of
from pipeline.rules.totals import DIFFERENCE_CHARGES

_NAMED = 5  # resources, in a warning
_DAILY = ["resource_id", "settlement_day", "variable"]


def days_of(lines: pl.DataFrame) -> list[date]:
    """From its first day to its last, less any Billing Period in which it has no line."""
    named = set(lines["settlement_day"].unique())
    first, last = min(named), max(named)
    return sorted({day for each in named for day in billing_period_of(each) if first <= day <= last})


def left_out(lines: pl.DataFrame, amounts: pl.DataFrame) -> pl.DataFrame:
    """KEY of our amounts that it lacks, among the resources and the charges that it names.

    They are by period where it gives that charge by period, and otherwise by day.
    """
    ours = _as_lines(amounts, lines).join(lines, "resource_id", "semi").join(lines, "variable", "semi")
    period = pl.col("period_start")
    by_period = pl.col("variable").is_in(lines.drop_nulls("period_start")["variable"].unique().implode())
    return (
        ours.join(lines.filter(period.is_null()), _DAILY, "anti")
        .join(lines, KEY, "anti")
        .select(KEY)
        .with_columns(pl.when(by_period).then(period))
        .unique()
    )


def beyond(lines: pl.DataFrame, amounts: pl.DataFrame) -> list[str]:
    """A warning of the same participants' amounts that were not compared, since it does not name them."""
    charges = set(lines.filter(IS_CHARGE)["variable"])
    totalled = pl.col("resource_id").is_in(lines.filter(variable=TOTAL)["resource_id"].implode())
    in_total = totalled & pl.col("charge").is_in(list(DIFFERENCE_CHARGES.values()))
    named = pl.col("resource_id").is_in(lines["resource_id"].unique().implode())
    others = amounts.join(amounts.filter(named), "participant", "semi").filter(
        ~(named & pl.col("charge").is_in(charges)), ~in_total
    )
    if not charges or others.is_empty():
        return []
    names = others.select(pl.format("{} of {}", "charge", "resource_id")).to_series().unique().sort()
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return [
        f"We also have {', '.join(names[:_NAMED])}{more} on these days. The statement never names that "
        "resource or that charge, so it was not compared."
    ]


def _as_lines(amounts: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    """CDIFFCTOT only repeats the other three, so it is wanted only of a CMU that has it somewhere."""
    totalled = amounts.filter(pl.col("charge").is_in(list(DIFFERENCE_CHARGES.values()))).join(
        lines.filter(variable=TOTAL), "resource_id", "semi"
    )
    both = [amounts.with_columns(variable="charge"), totalled.with_columns(variable=pl.lit(TOTAL))]
    return pl.concat(both).select(KEY)
