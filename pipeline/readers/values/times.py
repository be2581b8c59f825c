"""Dates and times as people write them."""

import polars as pl

from pipeline.market.periods import TIME, TIME_FORMAT
from pipeline.readers.containers.grid import TYPED

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTHS, 1) for spelling in (name, name[:3], name[:4])
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY = r"(?<day>[0-9]{1,2})"
_ORDINAL = "(?:st|nd|rd|th)?"
_YEAR = "(?<year>[0-9]{4})"
_SHORT_YEAR = "(?<year>[0-9]{4}|[0-9]{2})"
_DATES = (
    rf"{_YEAR}[-/.](?<month>[0-9]{{1,2}}|[a-z]{{3}})[-/.]{_DAY}",
    rf"{_DAY}[/.](?<month>[0-9]{{1,2}})[/.]{_SHORT_YEAR}",
    # No short year here: 20-11-26 could be either way round.
    rf"{_DAY}-(?<month>[0-9]{{1,2}})-{_YEAR}",
    rf"{_DAY}{_ORDINAL}[-/. ]*(?<month>[a-z]{{3,9}})[-/., ]*{_SHORT_YEAR}",
    rf"(?<month>[a-z]{{3,9}})\.? {_DAY}{_ORDINAL},? {_YEAR}",
    rf"{_YEAR}(?<month>[0-9]{{2}})(?<day>[0-9]{{2}})",
)
_CLOCK = (
    r"(?:(?:t|,? +)(?<hour>[0-9]{1,2}):(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-5][0-9])(?:[.,](?<fraction>[0-9]{1,9}))?)? *(?:(?<half>[ap])\.?m\.?)? *"
    r"(?<utc>z|utc|gmt)?(?:(?<sign>[+-])(?<hours>0[0-9]|1[0-4])(?::?(?<minutes>[0-5][0-9]))?)?)?"
)
_MONTH_FIRST = rf"(?<month>[0-9]{{1,2}})/{_DAY}/{_SHORT_YEAR}"
# A spreadsheet counts days from its epoch. These are the years from 1982 to 2119, and its last day.
DAY_NUMBER = rf"^([3-7][0-9]{{4}}|2958465)([.,][0-9]+)?{TYPED}?$"
_EPOCH = pl.datetime(1899, 12, 30)
FRACTION = rf"^(0|0?[.,][0-9]+){TYPED}?$"  # of a day, which is how a spreadsheet holds a clock time
CLOCK_TEXT = "^[0-9]{1,2}:[0-9]{2}"
CLOCK_ALONE = f"{CLOCK_TEXT}|{FRACTION}"
DATE_ALONE = r"^\s*(?:[0-9]{5}(?:[.,]0+)?|[^:]*[-/a-zA-Z][^:]*|[0-9]+\.[0-9]+\.[0-9]+|[0-9]{8})\s*$"
MIDNIGHT = rf"{DATE_ALONE}|(?i)[t ](?:0?0:00(?::00(?:\.0+)?)?(?: ?z| ?utc|\+00:00)?|12:00(?::00)? ?am)$"
_CLEAN_LENGTH = len("2020-11-26T17:00:00Z")


def clean(cells: pl.Series) -> pl.Series | None:
    """Read times quickly if all are written as we print them, or give None."""
    if (cells.str.len_bytes() != _CLEAN_LENGTH).any() or cells.str.ends_with("60Z").any():
        return None
    found = cells.str.to_datetime(TIME_FORMAT, time_unit="us", strict=False, cache=False)
    return found.dt.replace_time_zone("UTC") if found.null_count() == cells.null_count() else None


def typed(cells: pl.Series) -> pl.DataFrame:
    """Give the frame that `written` gives, for dates and times that a file holds typed and with no zone."""
    clock = cells.cast(pl.Datetime("us"), strict=False)
    return clock.to_frame("clock").with_columns(offset=pl.lit(None, pl.Duration()))


def written(cells: pl.Series, *, month_first: bool = False) -> pl.DataFrame:
    """Split cells into `clock`, the date and time as written, and `offset`. What is absent is null."""
    lower = cells.str.to_lowercase().str.replace_all(r"\s+", " ").str.replace("−", "-")
    found = pl.DataFrame(
        {"clock": None, "offset": None}, {"clock": pl.Datetime("us"), "offset": pl.Duration()}
    )
    found = found.clear(len(cells))
    for form in (_MONTH_FIRST if month_first and "[/.]" in form else form for form in _DATES):
        parts = lower.str.extract_groups(f"^{_WEEKDAY}{form}{_CLOCK}$").struct.unnest()
        read = parts.select(clock=_clock(), offset=_offset())
        found = found.select(pl.coalesce(name, pl.lit(read[name])) for name in read.columns)
        if found["clock"].null_count() == cells.null_count():
            return found
    counted = _EPOCH + pl.duration(seconds=_seconds(cells, DAY_NUMBER))
    return found.with_columns(pl.col("clock").fill_null(counted))


def _seconds(cells: pl.Series, pattern: str) -> pl.Expr:
    """Turn a number of days into whole seconds. What does not match the pattern is null."""
    days = cells.str.strip_suffix(TYPED).str.replace(",", ".").cast(pl.Float64, strict=False)
    return (pl.when(pl.lit(cells.str.contains(pattern))).then(pl.lit(days)) * 86_400).round().cast(pl.Int64)


def clock_texts(cells: pl.Series, *, ends: bool) -> pl.Series:
    """Write clock times so that they can follow a date. Of a range such as 17:00-17:30, one end is taken."""
    counted = (_EPOCH + pl.duration(seconds=_seconds(cells, FRACTION))).dt.strftime("%H:%M:%S")
    halves = r"^([0-9]{1,2}:00) ?(?:-|–|to) ?([0-9]{1,2}:30)$|^([0-9]{1,2}:30) ?(?:-|–|to) ?([0-9]{1,2}:00)$"
    single = cells.str.replace(halves, "${2}${4}" if ends else "${1}${3}")
    return pl.select(pl.coalesce(counted, pl.lit(single))).to_series()


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _clock() -> pl.Expr:
    year = (
        pl.when(pl.col("year").str.len_bytes() == 2).then(_number("year") + 2000).otherwise(_number("year"))
    )
    month = pl.col("month").replace_strict(_MONTH_NUMBERS, default=_number("month"), return_dtype=pl.Int64)
    day = pl.format("{}-{}-{}", year, month, "day").str.to_date("%Y-%m-%d", strict=False)
    hour, half = _number("hour").fill_null(0), pl.col("half")
    hour = (
        pl.when(half.is_null()).then(hour).when(hour.is_between(1, 12)).then(hour % 12 + 12 * (half == "p"))
    )
    seconds = (hour * 60 + _number("minute").fill_null(0)) * 60 + _number("second").fill_null(0)
    micro = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0) + seconds * 10**6
    # 24:00 is the next midnight.
    return pl.when(micro <= 86_400 * 10**6).then(
        day.cast(pl.Datetime("us")) + pl.duration(microseconds=micro)
    )


def _offset() -> pl.Expr:
    minutes = _number("hours") * 60 + _number("minutes").fill_null(0)
    signed = pl.when(pl.col("sign") == "-").then(-minutes).otherwise(minutes)
    return pl.duration(minutes=pl.coalesce(signed, pl.when(pl.col("utc").is_not_null()).then(0)))


def in_utc(times: pl.DataFrame, zone: str | None) -> pl.Series:
    """Convert what `written` found. A local time that occurs twice or never is null."""
    clock = pl.col("clock")
    local = clock.dt.replace_time_zone(zone or "UTC", ambiguous="null", non_existent="null")
    stated = (clock - pl.col("offset")).dt.replace_time_zone("UTC")
    return times.select(pl.coalesce(stated, local.dt.convert_time_zone("UTC")).cast(TIME)).to_series()


def occurs(clock: pl.Series, zone: str) -> pl.Series:
    """A time does not occur in the hour that the clocks skip."""
    return clock.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null").is_not_null()
