"""What a statement sets out to cover, and so which of our amounts it should have had."""

from datetime import date

import polars as pl

from pipeline.analysis.reconcile.statement import DAILY_KEY, KEY
from pipeline.analysis.reconcile.variables import IS_IN_TOTAL, TOTAL, among, is_charge
from pipeline.market.periods import billing_period_of

_NAMED = 5  # resources, in a warning


def days_of(lines: pl.DataFrame) -> list[date]:
    """The statement's days from first to last, less any Billing Period in which it has no line."""
    named = set(lines["settlement_day"].unique())
    first, last = min(named, default=date.max), max(named, default=date.min)
    return sorted({day for each in named for day in billing_period_of(each) if first <= day <= last})


def as_lines(amounts: pl.DataFrame) -> pl.DataFrame:
    """Our amounts, each under its `variable`. A difference charge is there again as part of CDIFFCTOT."""
    own = amounts.rename({"charge": "variable"})
    return pl.concat([own, own.filter(IS_IN_TOTAL).with_columns(variable=pl.lit(TOTAL))])


class Coverage:
    """A statement covers the charges that it names: of its one resource, or else of its participants."""

    def __init__(self, lines: pl.DataFrame, amounts: pl.DataFrame, owners: pl.DataFrame) -> None:
        """`amounts` are from `as_lines`. `owners` has each `resource_id` with its `participant`."""
        self._charges = lines.filter(is_charge())
        named = pl.col("resource_id").is_in(lines["resource_id"].unique().implode())
        theirs = named | pl.col("participant").is_in(owners.filter(named)["participant"].unique().implode())
        self._resources = theirs if self._charges["resource_id"].n_unique() > 1 else named
        self._amounts, self._owners = amounts.filter(theirs), owners

    def left_out(self) -> pl.DataFrame:
        """The KEY of each amount that it lacks: by period if it gives that charge so, else by day."""
        lines, period = self._charges, pl.col("period_start")
        by_period = pl.col("variable").is_in(lines.drop_nulls("period_start")["variable"].unique().implode())
        return (
            self._within_files(self._amounts.filter(self._covered()))
            .join(lines.filter(period.is_null()), DAILY_KEY, "anti")
            .join(lines, KEY, "anti")
            .select(KEY)
            .with_columns(pl.when(by_period).then(period))
            .unique()
        )

    def _within_files(self, amounts: pl.DataFrame) -> pl.DataFrame:
        """The operator sends a file for each participant, day and market, and one may not have come yet."""
        scope = ["participant", "settlement_day", "variable"]
        sent = self._charges.join(self._owners.select("resource_id", "participant").unique(), "resource_id")
        in_tables = pl.col("variable").is_in(self._charges.filter(of_operator=False)["variable"].implode())
        return pl.concat([amounts.filter(in_tables), amounts.filter(~in_tables).join(sent, scope, "semi")])

    def beyond(self) -> list[str]:
        """A warning of the same participants' amounts that were not compared."""
        covered = self._covered()
        in_total = IS_IN_TOTAL & (covered & (pl.col("variable") == TOTAL)).any().over("resource_id")
        others = self._amounts.filter(~covered & ~in_total & (pl.col("variable") != TOTAL))
        if self._charges["of_operator"].all():  # a cost is on none of the operator's statements
            others = others.filter(among(lambda variable: variable.is_cash))
        if self._charges.is_empty() or others.is_empty():
            return []
        names = others.select(pl.format("{} of {}", "variable", "resource_id")).to_series().unique().sort()
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        return [
            f"We also have {', '.join(names[:_NAMED])}{more} on these days. The statement never names that "
            "resource or that charge, so it was not compared."
        ]

    def _covered(self) -> pl.Expr:
        """CDIFFCTOT only repeats the other three, so a CMU that is given one way need not be the other."""
        variable = pl.col("variable")

        def has(condition: pl.Expr) -> pl.Expr:
            return pl.col("resource_id").is_in(self._charges.filter(condition)["resource_id"].implode())

        total, parts = has(variable == TOTAL), has(IS_IN_TOTAL)
        parts_named = not self._charges.filter(IS_IN_TOTAL).is_empty()
        repeated = ((variable == TOTAL) & ~total & parts_named) | (IS_IN_TOTAL & total & ~parts)
        return self._resources & variable.is_in(self._charges["variable"].unique().implode()) & ~repeated
