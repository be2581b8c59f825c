"""What a header's cell says: a name, and perhaps a unit of measure or a time zone."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from pipeline.market.periods import IRISH_TIME
from pipeline.market.schema import FACTOR, FLAG, Column
from pipeline.readers.containers.grid import plain
from pipeline.readers.options import zone_named

_SPELLINGS = {
    "eur": "€ eur euro euros",
    "gbp": "£ gbp sterling stg",
    "mwh": "mwh mwhr mwhs",
    "mw": "mw mwe megawatt megawatts",
    "h": "h hr hrs hour hours",
    "min": "min mins minute minutes",
    "year": "y yr year annum",
    "%": "% percent",
    "other": "kw kwh gw gwh wh mva mvar kva gj mj therm therms tonnes $ usd cent cents pence days seconds",
    # These are units only beside another, as in c/kWh or EUR/month.
    "weak": "c p k m s w 000 000s day week month",
    "period": "period hh isp",
    "": "per in or a avg average start",
}
_WORDS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
_PHRASES = {r"half.?hour|30.?min(ute)?s?": "period", r"p\.a\.": "year", r"megawatt.?hours?": "mwh"}
_CURRENCIES = ("eur", "gbp")
_ZONES = {
    **dict.fromkeys(("utc", "gmt", "z"), "UTC"),
    **dict.fromkeys(
        ("irish", "irishlocal", "ireland", "dublin", "local", "uk", "gmtbst", "gmtist"), IRISH_TIME
    ),
}
# People write these both for a fixed offset and for a clock that changes with the seasons.
_UNCLEAR_ZONE = re.compile(r"\W*(cet|cest|bst|ist|eet|wet|(utc|gmt) ?[+-] ?[0-9:]+)\W*", re.IGNORECASE)
UNCLEAR = "?"
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_BREAK = re.compile(r"[\s_,/]+|(?=[%€£$])|(?=(?:mwh?|eur|utc)$)", re.IGNORECASE)
_LONGEST = 100  # characters; a longer cell is prose


@dataclass(frozen=True)
class Label:
    name: str  # without case, spacing and punctuation
    unit: str = ""  # as written
    zone: str = ""
    loose: bool = False  # its unit has no brackets, so it may be just part of another name


@lru_cache(maxsize=4_096)
def readings(text: str) -> tuple[Label, ...]:
    """A header's cell may be read in several ways: `qaa_mw` is a name, and also qaa with a unit."""
    whole, text = plain(text), text.strip()
    if len(text) > _LONGEST:
        return (Label(whole),)
    if (found := _BRACKETED.fullmatch(text)) and (stated := _stating(plain(found[1]), found[2])):
        return stated, Label(whole, stated.unit, stated.zone)
    cuts = ((plain(text[: cut.start()]), text[cut.end() :]) for cut in _BREAK.finditer(text))
    parts = [part for name, rest in cuts if name and (part := _stating(name, rest, loose=name != whole))]
    return (*parts, *([] if any(part.name == whole for part in parts) else [Label(whole)]))


def _stating(name: str, text: str, *, loose: bool = False) -> Label | None:
    if zone := zone_in(text):
        return Label(name, zone=zone)
    return Label(name, unit=text.strip(), loose=loose) if is_unit(text) else None


def zone_in(text: str) -> str:
    """Give the zone that a whole text names, UNCLEAR if it could be two, and "" if it names none."""
    if _UNCLEAR_ZONE.fullmatch(text):
        return UNCLEAR
    named = zone_named(text.strip("()[] ")) if "/" in text else None
    return named or _ZONES.get(plain(text).removeprefix("in").removesuffix("time"), "")


def _words(unit: str) -> list[str | None]:
    for phrase, word in _PHRASES.items():
        unit = re.sub(phrase, f" {word} ", unit, flags=re.IGNORECASE)
    return [word for word in map(_WORDS.get, re.findall(r"[%€£$]|[^\W_]+", unit.lower())) if word != ""]


def is_unit(text: str) -> bool:
    words = _words(text)
    return None not in words and bool(set(words) - {"weak", "period"})


def currencies(unit: str) -> list[str]:
    return [word for word in _words(unit) if word and word in _CURRENCIES]


def is_percent(unit: str) -> bool:
    return "%" in _words(unit) and set(_words(unit)) <= {"%", "period"}


def factor(unit: str, column: Column) -> Fraction | None:
    """Give what turns a number in that unit into the column's unit, or None if nothing does."""
    if not unit or column.kind.scale is None:
        return Fraction(1)
    if column.kind in (FACTOR, FLAG):
        return Fraction(1) if is_percent(unit) or _words(unit) == _words(column.measure) else None
    own = column.measure or "EUR or GBP"
    theirs, ours = ([word for word in _words(text) if word not in _CURRENCIES] for text in (unit, own))
    if not set(currencies(unit)) <= set(currencies(own)):
        return None
    if not {"h", "min", "year"}.intersection(ours):
        # A figure is of its own period anyway, but a cost per period is not a cost per hour.
        theirs = [word for word in theirs if word != "period"]
    # People shorten a price's unit, as in EUR for EUR/MWh.
    if theirs == (ours[: len(theirs)] if currencies(own) else ours):
        return Fraction(1)
    per_period = {("mw", "mwh"): Fraction(1, 2), ("mwh", "mw"): Fraction(2)}
    return (
        None if currencies(own) or len(theirs + ours) != 2 else per_period.get((str(theirs[0]), str(ours[0])))
    )
