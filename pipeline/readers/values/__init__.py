"""A column of cells as values of its kind. The first cell that is none raises BadCell."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.market.periods import LAST_DAY, TIME
from pipeline.market.schema import Column, Kind
from pipeline.readers.containers.grid import NO_VALUE, TYPED, plain
from pipeline.readers.options import DecimalMark
from pipeline.readers.values import numbers, times

EMPTY = ("", "null", "n/a", "nan", "-", "–", "—")
_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\ufeff"
# What our exports, and people, put before text that a spreadsheet would run.
_GUARDED = r"^'(\s*[=+\-@＝＋－＠])"  # noqa: RUF001
_SPREADSHEET_ERROR = r"^#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#+)$|^Err:[0-9]+$"
_FIRST_YEAR = 2000
_GLANCE = 1_000  # rows


class BadCell(Exception):
    def __init__(self, row: int, cause: str) -> None:
        self.row, self.cause = row, cause


@dataclass(frozen=True)
class Notation:
    """How a file writes what its cells do not say."""

    timezone: str | None = None
    mark: DecimalMark = DecimalMark.POINT
    reason: str = ""  # why that is the decimal mark
    month_first: bool = False  # in dates with slashes


def forbid(bad: pl.Series, cause: str) -> None:
    if bad.any():
        raise BadCell(bad.arg_true()[0], cause)


def trimmed(cells: pl.Series) -> pl.Series:
    """Strip the cells' padding, and turn each way of writing nothing into null."""
    cells = cells.str.strip_chars(_PADDING).str.replace('^="(.*)"$', "$1")
    return cells.set(cells.str.to_lowercase().is_in(EMPTY).fill_null(False), None)


def read(cells: pl.Series, column: Column, notation: Notation) -> pl.Series:
    kind = column.kind
    if cells.null_count() == len(cells):
        values = pl.Series(dtype=kind.dtype).clear(len(cells))
    elif kind.dtype.is_numeric():
        values = _numbers(cells, kind, notation)
    elif kind.dtype == TIME:
        values = _by_distinct(cells, lambda distinct: _times(distinct, kind, notation))
    elif kind.dtype == pl.Date:
        values = _by_distinct(cells, lambda distinct: _dates(distinct, column, notation))
    else:
        values = _by_distinct(cells.cast(pl.String), lambda distinct: _texts(distinct, column))
    if not column.optional and values.has_nulls():
        forbid(values.is_null(), "is empty, and every row needs it")
    if column.positive:
        forbid(values <= 0, "must be above 0")
    return values.alias(column.name)


def _by_distinct(cells: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Units, codes and periods repeat, so each is read once."""
    # In a column that the file is sorted by, the first cell of each run will do, and is quicker to find.
    in_runs = len(cells) > _GLANCE and cells.head(_GLANCE).rle().len() * 4 < _GLANCE
    heads = cells.rle().struct.field("value") if in_runs else cells
    distinct = heads.drop_nulls().unique(maintain_order=True)
    try:
        values = convert(distinct)
    except BadCell as bad:
        raise BadCell((cells == distinct.slice(bad.row, 1)).arg_true()[0], bad.cause) from None
    if values.dtype == cells.dtype and values.equals(distinct):
        return cells
    found = heads.replace_strict(distinct, values, default=None, return_dtype=values.dtype)
    return found.gather(cells.rle_id()) if in_runs else found


def _tidied(cells: pl.Series) -> pl.Series:
    cells = trimmed(cells.cast(pl.String))
    forbid(cells.str.contains(_SPREADSHEET_ERROR), "is a spreadsheet's error. Correct it, or empty the cell")
    forbid(
        cells.str.starts_with(NO_VALUE),
        "is a formula with no saved value. Open the workbook in a spreadsheet, and save it",
    )
    return cells


def _texts(cells: pl.Series, column: Column) -> pl.Series:
    texts = _tidied(cells).str.strip_suffix(TYPED).str.replace(_GUARDED, "$1")
    # Names that look the same must be the same.
    texts = texts.str.normalize("NFC").str.replace_all("\u00a0", " ")
    if not column.choices:
        return texts
    spellings = {plain(choice): choice for choice in column.choices} | {"€": "EUR", "£": "GBP"}
    spellings = {spelling: code for spelling, code in spellings.items() if code in column.choices}
    bare = texts.str.to_lowercase().str.replace_all(r"[-_\s]", "")
    codes = bare.replace_strict(spellings, default=None, return_dtype=pl.String)
    forbid(texts.is_not_null() & codes.is_null(), f"is not one of {', '.join(column.choices)}")
    return codes


def _numbers(cells: pl.Series, kind: Kind, notation: Notation) -> pl.Series:
    values = _any_numbers(cells, kind, notation) if kind.scale is not None else None
    if values is None:
        texts = _tidied(cells).str.replace(f"[.,]0+{TYPED}?$", "")
        values = texts.cast(kind.dtype, strict=False)
        forbid(texts.is_not_null() & values.is_null(), "is not a whole number")
        return values
    forbid(
        numbers.too_large(values, kind), f"is too large: it may have {kind.digits} digits before the point"
    )
    return values.cast(kind.dtype)


def _any_numbers(cells: pl.Series, kind: Kind, notation: Notation) -> pl.Series:
    if isinstance(cells.dtype, pl.Decimal) and cells.dtype.scale == kind.scale:
        return cells
    if cells.dtype.is_numeric():
        cells, notation = (cells.fill_nan(None) if cells.dtype.is_float() else cells), Notation()
    else:
        cells = cells.cast(pl.String)
    if notation.mark is DecimalMark.POINT and (values := numbers.by_floats(cells, kind)) is not None:
        return values
    cells = cells.cast(pl.String)
    if notation.mark is DecimalMark.POINT and (values := numbers.clean(cells, kind)) is not None:
        return values
    return _by_distinct(cells, lambda distinct: _written_numbers(_tidied(distinct), kind, notation))


def _written_numbers(texts: pl.Series, kind: Kind, notation: Notation) -> pl.Series:
    values = numbers.parsed(texts, kind, notation.mark)
    bad = texts.is_not_null() & values.is_null()
    other = DecimalMark.COMMA if notation.mark is DecimalMark.POINT else DecimalMark.POINT
    if bad.any() and numbers.parsed(texts.filter(bad).head(1), kind, other)[0] is not None:
        forbid(bad, f"has a decimal {other}, but {notation.reason or 'this file should have decimal points'}")
    forbid(bad, "is not a number")
    return values


def _clocks(cells: pl.Series, what: str, month_first: bool) -> pl.DataFrame:
    if cells.dtype == pl.Date or (isinstance(cells.dtype, pl.Datetime) and not cells.dtype.time_zone):
        return times.typed(cells)
    texts = _tidied(cells)
    found = times.written(texts, month_first=month_first)
    bad = texts.is_not_null() & found["clock"].is_null()
    if bad.any() and times.written(texts.filter(bad).head(1), month_first=not month_first)["clock"].count():
        this, others = ("day", "month") if month_first else ("month", "day")
        forbid(bad, f"has its {this} first, and other dates have their {others} first. Write all as {what}")
    forbid(bad, f"is not a {'time' if ':' in what else 'date'}. Write it as {what}")
    return found


def _times(cells: pl.Series, kind: Kind, notation: Notation) -> pl.Series:
    zone = notation.timezone
    if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone:
        values = cells.dt.convert_time_zone("UTC").cast(TIME)
    elif cells.dtype == pl.String and (quick := times.clean(cells)) is not None:
        values = quick
    else:
        found = _clocks(cells, "2020-11-26T17:00:00Z", notation.month_first)
        values = times.in_utc(found, zone)
        unplaced = found["clock"].is_not_null() & values.is_null()
        if zone and unplaced.any():
            exists = times.occurs(found["clock"].filter(unplaced), zone)[0]
            how = "occurs twice" if exists else "never occurs"
            forbid(
                unplaced,
                f"{how} in {zone}, as the clocks change. Give it an offset such as +01:00, or write the "
                "times in UTC and give no zone",
            )
    _require_years(values, _FIRST_YEAR)
    if kind.step:
        minutes = kind.step.seconds // 60
        step = "the hour or half hour" if minutes == 30 else f"a multiple of {minutes} minutes"
        forbid(values.dt.truncate(kind.step) != values, f"does not start on {step}")
    return values


def _dates(cells: pl.Series, column: Column, notation: Notation) -> pl.Series:
    clock = _clocks(cells, "2020-11-26", notation.month_first)["clock"]
    forbid(clock.dt.truncate("1d") != clock, "has a time of day. Write the date alone")
    days = clock.dt.date()
    if column.name == "valid_to":
        # Other systems write "open-ended" as a day in 2999 or 9999.
        days = days.set((days >= date(2999, 1, 1)).fill_null(False), None).fill_null(
            days.clip(upper_bound=LAST_DAY)
        )
    _require_years(days, 1900 if column.name == "valid_from" else _FIRST_YEAR)
    return days


def _require_years(values: pl.Series, first: int) -> None:
    within = values.dt.year().is_between(first, LAST_DAY.year).fill_null(False)
    forbid(values.is_not_null() & ~within, f"is not in the years {first} to {LAST_DAY.year}")
