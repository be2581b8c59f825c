"""Which row of standing data applies on a day."""

import polars as pl

from pipeline.market.periods import Days


def in_force(rows: pl.DataFrame, days: Days, resource: str | None, day: str = "trading_day") -> pl.DataFrame:
    """A row per resource and day: its latest `valid_from` up to the day, unless `valid_to` has passed."""
    by = [resource] if resource else []
    following = pl.col("valid_from").shift(-1)
    until = pl.min_horizontal(
        "valid_to", (following.over(by) if by else following) - pl.duration(days=1), pl.lit(days.last)
    )
    return (
        rows.sort(*by, "valid_from")
        .with_columns(pl.date_ranges(pl.max_horizontal("valid_from", pl.lit(days.first)), until).alias(day))
        .explode(day)
        .drop_nulls(day)
    )


def listed_units(units: pl.DataFrame, trading_days: Days) -> pl.DataFrame:
    """A row per listed unit and Trading Day."""
    return in_force(units, trading_days, "unit_id").with_columns(pl.col("currency").fill_null("EUR"))


def strike_by_day(strike_prices: pl.DataFrame, days: Days) -> pl.DataFrame:
    """A row per Settlement Day that has a strike price."""
    start = pl.col("valid_from")
    # An open-ended price lasts for its month or, if it starts on a Sunday, for its week where that is later.
    end = pl.max_horizontal(
        start.dt.month_end(), pl.when(start.dt.weekday() == 7).then(start + pl.duration(days=6))
    )
    ended = strike_prices.with_columns(
        pl.col("valid_to").fill_null(end), open_ended=pl.col("valid_to").is_null()
    )
    return in_force(ended, days, None, "settlement_day")
