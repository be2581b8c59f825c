"""Each listed unit or CMU in each period. Inputs find their row by arithmetic, far faster than by a join."""

import numpy as np
import polars as pl

from pipeline.rules.formula.numbers import Rows


class Grid:
    """Rows are in order of period, then of listing. `periods` and `listings` give each row's two numbers."""

    def __init__(self, period: pl.DataFrame, listed: pl.DataFrame, resource: str) -> None:
        """`period` is in order of time. `listed` has a row per Trading Day and resource, in order of day."""
        self._resource, self._starts = resource, _integers(period["period_start"])
        days, own = _integers(listed["trading_day"]), _integers(period["trading_day"])
        first, last = np.searchsorted(days, own), np.searchsorted(days, own, "right")
        self._shift = np.cumsum(last - first) - last
        self.periods = np.repeat(np.arange(period.height), last - first)
        self.listings = np.arange(len(self.periods)) - self._shift[self.periods]
        # The listing of each day and name. The last row and column stand for a period or name that has none.
        self._names = pl.Enum(listed[resource].unique())
        distinct, day = np.unique(own, return_inverse=True)
        self._day = np.append(day, -1)
        self._listing = np.full((len(distinct) + 1, len(self._names.categories) + 1), -1)
        self._listing[np.searchsorted(distinct, days), self._numbered(listed)] = np.arange(listed.height)

    def row(self, periods: Rows, listings: Rows) -> Rows:
        """The row of each period and listing, or -1 where the listing is -1."""
        return np.where(listings >= 0, np.append(self._shift, 0)[periods] + listings, -1)

    def locate(self, given: pl.DataFrame) -> tuple[Rows, Rows]:
        """The period and the listing of each of the rows, or -1."""
        periods = find(self._starts, _integers(given["period_start"]))
        return periods, self._listing[self._day[periods], self._numbered(given)]

    def cells(self, given: pl.DataFrame) -> pl.DataFrame:
        """A table's cells in the grid's order, empty where it has no row."""
        order = inverse(self.row(*self.locate(given)), len(self.periods))
        return gathered(given.drop(self._resource, "period_start"), order)

    def _numbered(self, rows: pl.DataFrame) -> Rows:
        return _integers(rows[self._resource].cast(self._names, strict=False))


def find(ordered: Rows, wanted: Rows) -> Rows:
    """Where each wanted value stands in an ordered array, or -1."""
    at = np.searchsorted(ordered, wanted)
    return np.where(np.append(ordered, -1)[at] == wanted, at, -1)


def inverse(targets: Rows, size: int) -> Rows:
    """For each number below `size`, where it stands among the targets, or -1."""
    positions = np.full(size + 1, -1)
    positions[targets] = np.arange(len(targets))
    return positions[:-1]


def gathered(frame: pl.DataFrame, rows: Rows) -> pl.DataFrame:
    """Those rows of a frame, with empty cells for -1."""
    at = pl.Series(rows).cast(pl.UInt32, strict=False)
    return frame.select(pl.all().gather(at))


def _integers(column: pl.Series) -> Rows:
    return column.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
