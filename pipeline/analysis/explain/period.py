"""A period, as people type it."""

import re
from datetime import UTC, datetime

import polars as pl

from pipeline.errors import UsageError
from pipeline.market.periods import DAY, PERIOD, Days, day_named, stamp, trading_day_start
from pipeline.market.tables import INSTRUCTIONS

_NUMBERED = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})/([0-9]{1,2})")
_PLAIN = re.compile(r"20[0-9]{2}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}(:00)?(Z|\+0[01]:00)?")


def period_named(text: str) -> datetime:
    """Read a period's start in any form that `ingest` reads, or a Trading Day and number: `2020-11-26/37`."""
    text = text.strip()
    if numbered := _NUMBERED.fullmatch(text):
        return _numbered(numbered[1], int(numbered[2]))
    if ":" not in text:
        raise UsageError(
            f"{text!r} is not a period. Write its start, as 2020-11-26T17:00. `semsettle export amounts DAY` "
            "lists the periods in which a day has an amount."
        )
    return period_at(_plain(text) or _in_any_form(text))


def period_at(time: datetime) -> datetime:
    """The time in UTC, if a period starts then."""
    if time.tzinfo is None:
        raise UsageError(f"{time} has no time zone.")
    time = time.astimezone(UTC)
    start = time.replace(minute=time.minute // 30 * 30, second=0, microsecond=0)
    if time != start:
        raise UsageError(
            f"A period starts on the hour or half hour. {stamp(time)} is in the period {stamp(start)}."
        )
    return start


def _numbered(trading_day: str, number: int) -> datetime:
    day = Days.asked(day_named(trading_day)).first
    count = (trading_day_start(day + DAY) - trading_day_start(day)) // PERIOD
    if not 1 <= number <= count:
        raise UsageError(f"Trading Day {day} has the periods 1 to {count}, and no {number}.")
    return trading_day_start(day) + PERIOD * (number - 1)


def _plain(text: str) -> datetime | None:
    """Read the usual form, without loading the readers."""
    try:
        time = datetime.fromisoformat(text) if _PLAIN.fullmatch(text) else None
    except ValueError:
        return None
    return time and time.replace(tzinfo=time.tzinfo or UTC)


def _in_any_form(text: str) -> datetime:
    from pipeline.readers import values

    try:
        time: datetime = values.read(pl.Series([text]), INSTRUCTIONS["issue_time"], values.Notation()).item()
    except values.BadCell as bad:
        raise UsageError(f"{text!r} {bad.cause}.") from None
    return time
