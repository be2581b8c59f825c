"""Whose each line is. A resource can change hands at 23:00, when the Trading Day turns within the day."""

import polars as pl

from pipeline.analysis.reconcile.statement import DAILY_KEY
from pipeline.market.periods import trading_day
from pipeline.settlement.evidence import OWNERS, by_resource


def with_owners(lines: pl.DataFrame, units: pl.DataFrame, amounts: pl.DataFrame) -> pl.DataFrame:
    """Add OWNERS, and `shares` in words where a day's charge is split between participants or currencies.

    `amounts` are ours, each under its `variable`. A day's charge in two currencies has no `ours`.
    """
    listed, day = by_resource(units), pl.col("settlement_day")
    first = amounts.group_by(DAILY_KEY).agg(charged=trading_day(pl.col("period_start").min()))
    opening = listed.select("resource_id", settlement_day="trading_day", opening="trading_day")
    owned = pl.coalesce(trading_day(pl.col("period_start")), "charged", "opening", day + pl.duration(days=1))
    daily = pl.col("period_start").is_null()
    return (
        lines.join(first, DAILY_KEY, "left")
        .join(opening, DAILY_KEY[:2], "left")
        .with_columns(trading_day=owned)
        .join(listed, ["resource_id", "trading_day"], "left")
        .join(_shares(amounts), DAILY_KEY, "left")
        .with_columns(
            shares=pl.when(daily).then("shares"),
            ours=pl.when(daily & (pl.col("currencies") > 1) & pl.col("asked").is_null())
            .then(None)
            .otherwise("ours"),
        )
        .select(*lines.columns, *OWNERS, "shares")
    )


def _shares(amounts: pl.DataFrame) -> pl.DataFrame:
    share = pl.format("{} {} for {}", "amount", "currency", "participant").sort_by("period_start")
    return (
        amounts.group_by(*DAILY_KEY, "participant", "currency")
        .agg(pl.sum("amount"), pl.min("period_start"))
        .filter(pl.len().over(DAILY_KEY) > 1)
        .group_by(DAILY_KEY)
        .agg(shares=share.str.join(" and "), currencies=pl.n_unique("currency"))
    )
