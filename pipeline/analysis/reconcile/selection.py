"""Which of a statement's lines are compared, and in what form."""

from collections.abc import Collection, Mapping
from datetime import date

import polars as pl

from pipeline.analysis.reconcile.statement import DAILY_KEY, KEY, MARKET
from pipeline.analysis.reconcile.variables import among, is_charge, is_money, is_weekly, rounded, variables
from pipeline.market.periods import billing_period
from pipeline.market.schema import MONEY, PRICE
from pipeline.market.tables import STATED
from pipeline.settlement import evidence

# Why a line is set aside, as a count of such lines names it.
UNLISTED = "of resources that are not listed"
UNCALCULATED = "that we do not calculate"
UNSETTLED = "of stages that this home does not settle"
ADOPTED = "that were adopted as inputs"
MID_WEEK = "of weekly charges before the week's end"
NO_FIGURE = "for which we have no figure"

_day, _period = pl.col("settlement_day"), pl.col("period_start")
_BOOKING_DAY = billing_period(_day) + pl.duration(days=6)


def prepared(lines: pl.DataFrame, units: pl.DataFrame, *, calculated_only: bool) -> pl.DataFrame:
    """KEY and `theirs` at its variable's scale, with a weekly charge as one line on its booking day.

    `asked` is the currency of a line that is not in the one that we give its variable in by default.
    A `lenient` line is no difference where we have nothing to set against it.
    """
    lines = evidence.with_listing(lines, units)
    # A resource that is first listed at 23:00 has a share of that day's charge.
    later = evidence.by_resource(units).select(
        "resource_id", settlement_day=pl.col("trading_day").dt.offset_by("-1d"), later="currency"
    )
    lines = lines.join(later, DAILY_KEY[:2], "left", maintain_order="left").with_columns(
        pl.col("own_currency").fill_null(pl.when(_period.is_null()).then("later"))
    )
    implied = pl.when(pl.col("of_operator") & is_money() & ~is_charge()).then("own_currency")
    priced = among(lambda variable: variable.kind in (MONEY, PRICE)) | ~among(bool)
    lines = lines.with_columns(
        asked=pl.when(priced).then(pl.col("currency").fill_null(implied)),
        lenient=pl.col("of_operator") | calculated_only,
        is_due=((_day == _BOOKING_DAY) | (is_weekly() & (pl.col("value") != 0))).any().over(_BOOKING_DAY),
    )
    kept = ["asked", "own_currency", "is_money", "of_operator", "lenient", "is_due"]
    weeks = (
        lines.filter(is_weekly())
        # A day's line stands for those of its periods.
        .filter(_period.is_null() | _period.is_not_null().all().over(DAILY_KEY))
        .group_by("resource_id", "variable", settlement_day=_BOOKING_DAY, maintain_order=True)
        .agg(pl.sum("value").cast(STATED.dtype), pl.col(kept).last(ignore_nulls=True))
    )
    both = pl.concat([lines.filter(~is_weekly()), weeks], how="diagonal")
    return both.select(*KEY, *kept, theirs=rounded(pl.col("value")))


def reasons(settled: Mapping[date, Collection[str]], adopted: Collection[str]) -> pl.Expr:
    """Why each lenient line is set aside, if it is. `settled` has the stages of each day."""
    market_wide = pl.col("resource_id") == MARKET
    days_of: dict[frozenset[str], list[date]] = {}
    for day, names in settled.items():
        days_of.setdefault(frozenset(names), []).append(day)
    unsettled = (
        _day.is_in(days)
        & pl.col("variable").is_in([name for name, v in variables().items() if not v.stages & names])
        for names, days in days_of.items()
    )
    tests = {
        UNLISTED: ~market_wide & pl.col("own_currency").is_null(),
        UNCALCULATED: ~among(bool) | (market_wide & ~among(lambda variable: variable.is_market_wide)),
        ADOPTED: pl.col("of_operator") & pl.col("variable").is_in(list(adopted)),
        UNSETTLED: pl.any_horizontal(False, *unsettled),
        MID_WEEK: is_weekly() & ~pl.col("is_due"),
    }
    return pl.coalesce(pl.when(pl.col("lenient") & test).then(pl.lit(why)) for why, test in tests.items())


def has_no_figure() -> pl.Expr:
    """Whether a compared line is one that we have nothing to say to. Money that changed hands never is."""
    unsaid = pl.col("lenient") & pl.col("ours").is_null() & pl.col("held").is_null()
    return (unsaid & ~(is_charge() & (pl.col("theirs") != 0))).fill_null(False)
