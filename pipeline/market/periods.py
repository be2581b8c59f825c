"""Periods, Settlement Days, Trading Days, Billing Periods and Capacity Years."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import polars as pl

from pipeline.errors import UsageError

IRISH_TIME = "Europe/Dublin"
MARKET_OPENING = date(2018, 10, 1)
# Far enough for any contract, and near enough that a mistyped year is caught.
LAST_DAY = date(2099, 12, 31)
PERIOD = timedelta(minutes=30)
DAY = timedelta(days=1)
TIME = pl.Datetime("us", "UTC")
TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"

_ZONE = ZoneInfo(IRISH_TIME)
# The clocks never change between 23:00 and midnight, so a Trading Day always leads by this much.
_TRADING_LEAD = timedelta(hours=1)


@lru_cache(maxsize=256)
def _literal(time: datetime) -> pl.Expr:
    # polars takes a millisecond to make one from a datetime with a zone.
    return pl.lit(time, TIME)


@dataclass(frozen=True)
class Window:
    """The instants from `start` up to, but not including, `end`."""

    start: datetime
    end: datetime

    def holds(self, time: pl.Expr) -> pl.Expr:
        return time.is_between(_literal(self.start), _literal(self.end), closed="left")

    def covers(self, other: "Window") -> bool:
        return self.start <= other.start and other.end <= self.end

    def periods(self) -> pl.Series:
        starts = pl.datetime_range(self.start, self.end, PERIOD, closed="left", time_unit="us", eager=True)
        return starts.cast(TIME).alias("period_start")


@dataclass(frozen=True, order=True)
class Days:
    """An unbroken range of days, both ends included."""

    first: date
    last: date

    @classmethod
    def asked(cls, first: date | str, last: date | str | None = None) -> "Days":
        """The Settlement Days that a user named, refused if the market has no such range."""
        first, last = day_named(first), day_named(last or first)
        if first < MARKET_OPENING:
            raise UsageError(f"{first} is before the market opened, on {MARKET_OPENING}.")
        if last < first:
            raise UsageError(f"The last day, {last}, is before the first, {first}.")
        if last > LAST_DAY:
            raise UsageError(f"{last} is after {LAST_DAY}, the last day that can be settled.")
        return cls(first, last)

    def __iter__(self) -> Iterator[date]:
        return (self.first + DAY * offset for offset in range(len(self)))

    def __len__(self) -> int:
        return (self.last - self.first).days + 1

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    def overlaps(self, other: "Days") -> bool:
        return self.first <= other.last and other.first <= self.last

    def holds(self, day: pl.Expr) -> pl.Expr:
        return day.is_between(self.first, self.last)

    @property
    def window(self) -> Window:
        """The instants that these days cover, taken as Settlement Days."""
        return Window(day_start(self.first), day_start(self.last + DAY))

    @property
    def trading_window(self) -> Window:
        """The instants that these days cover, taken as Trading Days."""
        return Window(trading_day_start(self.first), trading_day_start(self.last + DAY))

    @property
    def trading_days(self) -> "Days":
        """The Trading Days that these Settlement Days touch: the last hour belongs to the next one."""
        return Days(self.first, self.last + DAY)


def day_named(day: date | str) -> date:
    """Read a day that a user named. A datetime is refused, since its day depends on its zone."""
    try:
        return date.fromisoformat(str(day).strip())
    except ValueError:
        raise UsageError(f"{str(day)!r} is not a date. Write it as 2020-11-26.") from None


def ranges(days: Iterable[date]) -> list[Days]:
    """Join the days into the fewest unbroken ranges."""
    found: list[Days] = []
    for day in sorted(set(days)):
        if found and found[-1].last + DAY == day:
            found[-1] = Days(found[-1].first, day)
        else:
            found.append(Days(day, day))
    return found


def name_days(days: Iterable[date]) -> str:
    return ", ".join(str(span) for span in ranges(days))


def day_start(day: date) -> datetime:
    return datetime(day.year, day.month, day.day, tzinfo=_ZONE).astimezone(UTC)


def trading_day_start(day: date) -> datetime:
    return day_start(day) - _TRADING_LEAD


def settlement_day_of(time: datetime) -> date:
    return time.astimezone(_ZONE).date()


def trading_day_of(time: datetime) -> date:
    return settlement_day_of(time + _TRADING_LEAD)


def billing_period_of(day: date) -> Days:
    sunday = day - DAY * (day.isoweekday() % 7)
    return Days(sunday, sunday + DAY * 6)


def capacity_year_of(trading_day: date) -> Days:
    """The Trading Days of the Capacity Year."""
    year = trading_day.year - (trading_day.month < 10)
    return Days(date(year, 10, 1), date(year + 1, 9, 30))


def stamp(time: datetime) -> str:
    return time.astimezone(UTC).strftime(TIME_FORMAT)


# The same, on columns. A time zone lookup per row is slow: on millions of rows, join `period_frame`.


def settlement_day(time: pl.Expr) -> pl.Expr:
    return time.dt.convert_time_zone(IRISH_TIME).dt.date()


def trading_day(time: pl.Expr) -> pl.Expr:
    return settlement_day(time + _TRADING_LEAD)


def settlement_day_begins(day: pl.Expr) -> pl.Expr:
    return day.cast(pl.Datetime("us")).dt.replace_time_zone(IRISH_TIME).dt.convert_time_zone("UTC")


def trading_day_begins(day: pl.Expr) -> pl.Expr:
    return settlement_day_begins(day) - _TRADING_LEAD


def billing_period(day: pl.Expr) -> pl.Expr:
    """The Sunday on which the Settlement Day's Billing Period begins."""
    return day - pl.duration(days=day.dt.weekday() % 7)


def capacity_year(day: pl.Expr) -> pl.Expr:
    """The 1 October on which the Trading Day's Capacity Year begins."""
    return pl.date(day.dt.year() - (day.dt.month() < 10).cast(pl.Int32), 10, 1)


def period_frame(periods: pl.Series) -> pl.DataFrame:
    """Each period with its Settlement Day and its Trading Day."""
    start = pl.col("period_start")
    return periods.to_frame("period_start").with_columns(
        settlement_day=settlement_day(start), trading_day=trading_day(start)
    )
