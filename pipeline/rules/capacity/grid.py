"""Each listed unit or CMU in each period. Inputs find their row by arithmetic, far faster than by a join."""

import polars as pl


class Grid:
    """Rows are in order of period, then of listing. `periods` and `listings` give each row's two numbers."""

    def __init__(self, period: pl.DataFrame, listed: pl.DataFrame, resource: str) -> None:
        """`period` is in order of time. `listed` has a row per Trading Day and resource, in order of day."""
        self._resource, self._starts = resource, period["period_start"]
        self._names = pl.Enum(listed[resource].unique())
        days = pl.lit(listed["trading_day"])
        rows = period.select(
            "period",
            listing=pl.int_ranges(
                days.search_sorted(pl.col("trading_day"), "left"),
                days.search_sorted(pl.col("trading_day"), "right"),
                dtype=pl.UInt32,
            ),
        ).explode("listing", empty_as_null=False)
        self.periods, self.listings = rows["period"], rows["listing"]
        slots = self._slots(self.periods, listed[resource].cast(self._names).gather(self.listings))
        self._rows = _inverse(slots, period.height * len(self._names.categories))

    def rows_of(self, given: pl.DataFrame) -> pl.Series:
        """The row of each input row, all of which are in the grid's periods. Empty where it is not listed."""
        periods = self._starts.search_sorted(given["period_start"])
        return self._rows.gather(self._slots(periods, given[self._resource].cast(self._names, strict=False)))

    def cells(self, given: pl.DataFrame) -> pl.DataFrame:
        """A table's cells in the grid's order, empty where it has no row."""
        order = _inverse(self.rows_of(given), len(self.periods))
        return given.drop(self._resource, "period_start").select(pl.all().gather(order))

    def _slots(self, periods: pl.Series, names: pl.Series) -> pl.Series:
        return periods * len(self._names.categories) + names.to_physical().cast(pl.UInt32)


def _inverse(targets: pl.Series, size: int) -> pl.Series:
    """For each number below `size`, where it stands among the targets."""
    positions = targets.is_not_null().arg_true()
    return pl.Series(dtype=pl.UInt32).clear(size).scatter(targets.drop_nulls(), positions)
