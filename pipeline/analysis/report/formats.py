"""How the page writes numbers, days and times, and packs what it does not show at first."""

import base64
import json
import zlib
from collections.abc import Collection, Sequence
from datetime import date, datetime
from decimal import Decimal

from pipeline.analysis.rows import Row
from pipeline.market.periods import Days
from pipeline.wording import counted, some_days

_SIGNS = {"EUR": "€", "GBP": "£", "": ""}
_MOST_RANGES = 6


def money(amount: Decimal, currency: str = "") -> str:
    """The sign is a plain hyphen, so that a spreadsheet takes a pasted amount as a number."""
    return f"{'-' if amount < 0 else ''}{_SIGNS[currency]}{amount.copy_abs():,.2f}"


def energy(quantity: Decimal) -> str:
    return f"{quantity:,.3f}"


def share(part: Decimal, whole: Decimal) -> Decimal:
    """The share is in percent, from 0 to 100. Nothing is left of a whole that is 0."""
    return Decimal(100) if part >= whole else max(part, Decimal(0)) * 100 / (whole or 1)


def percent(value: Decimal) -> str:
    """Only all of it is 100%, and only none of it is 0%."""
    if 0 < value < 1:
        return "<1%"
    return ">99%" if 99 < value < 100 else f"{value:.0f}%"


def days(some: Collection[date]) -> str:
    return some_days(some, _MOST_RANGES)


def heading(span: Days) -> str:
    """A heading names a month or year once, as in 25 to 27 November 2020."""
    first, last = span.first, span.last
    end = f"{last.day} {last:%B %Y}"
    if first.year != last.year:
        return f"{first.day} {first:%B %Y} to {end}"
    if first.month != last.month:
        return f"{first.day} {first:%B} to {end}"
    return end if first == last else f"{first.day} to {end}"


def time(instant: datetime) -> str:
    return f"{instant:%Y-%m-%d %H:%M}"


def times(start: datetime, end: datetime) -> str:
    return f"{time(start)} to {f'{end:%H:%M}' if end.date() == start.date() else time(end)}"


def names(some: Sequence[str], most: int = 4) -> str:
    """The names as a list in a sentence, with a count in place of all but the first few."""
    shown = [*some[: most - 1], f"{len(some) - most + 1:,} more"] if len(some) > most else list(some)
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def extent(cause: Row) -> str:
    """How far a cause of findings reaches."""
    whose = f", {counted(cause['resources'], 'resource')}" if cause["resources"] else ""
    return (str(cause["first_day"]) if cause["days"] == 1 else counted(cause["days"], "day")) + whose


def file_name(span: Days) -> str:
    return f"settlement-{str(span).replace(' ', '-')}.html"


def packed(text: str) -> str:
    """The text, deflated. The page's script unpacks it on a click."""
    return base64.b64encode(zlib.compress(text.encode(), 4)).decode()


def packed_json(content: object) -> str:
    return packed(json.dumps(content, separators=(",", ":")))
