"""The unit or zone of a column, from its header's cell and from the rows above and below the header."""

import re
from collections.abc import Iterator

from pipeline.market.schema import MW, MWH, Column
from pipeline.readers.containers.grid import Header
from pipeline.readers.refusal import Refusal, quoted
from pipeline.readers.shapes import labels
from pipeline.readers.shapes.labels import Label
from pipeline.readers.values import EMPTY

POWER = re.compile(r"\b(mwe?|[kg]wh?|megawatts?(?!.?hour))\b", re.IGNORECASE)
# A unit is mentioned in "All values in MW", and not in "A 25 MW unit" or in "EUR/MWh".
_QUANTITY = re.compile(r"(?<![0-9/])(?<![0-9] )(?<!per )\b([kmg]wh?|megawatt(.?hour)?s?)\b", re.IGNORECASE)
_STERLING = re.compile(r"£(?! ?[0-9])|\b(gbp|sterling)\b", re.IGNORECASE)
PERIOD_ENDING = re.compile(r"\b(period|hour|hh|interval|time)s?[ -]end(ing)?\b", re.IGNORECASE)
LOCAL_TIME = re.compile(r"\b((irish|local|uk) time|europe/\w+|cet|bst)\b", re.IGNORECASE)


def is_unit_row(row: Header) -> bool:
    stating = [bool(labels.is_unit(cell) or labels.zone_in(cell)) for cell in row.names]
    others = (cell for cell, states in zip(row.names, stating, strict=True) if not states)
    return any(stating) and not any(re.search("[0-9]", cell) for cell in others)


def _beside(header: Header, at: int) -> list[str]:
    return [row[at] for row in (header.below, *reversed(header.above)) if at < len(row) and row[at]]


def unit(header: Header, at: int, label: Label) -> str:
    """Under a column of numbers, any text in the row of units is its unit."""
    under = [cell for cell in header.below[at : at + 1] if cell.lower() not in EMPTY]
    stated = [cell.strip("()[] ") for cell in (*under, *filter(labels.is_unit, _beside(header, at)))]
    found = list(filter(None, [label.unit, *stated]))
    for other in found[1:]:
        if bool(POWER.search(other)) != bool(POWER.search(found[0])):
            raise Refusal(
                f"{header.place}: column {quoted(header.names[at])} is said to be in {found[0]} and in "
                f"{other}. Keep one."
            )
    return found[0] if found else ""


def zone(header: Header, at: int, label: Label) -> str:
    return label.zone or next(filter(None, map(labels.zone_in, _beside(header, at))), "")


def captioned(header: Header, at: int, column: Column) -> str:
    """A caption over a column, as "Dispatch (MW)", gives its unit. In the first column it is a title."""
    units = (labels.readings(cell)[0] for cell in _beside(header, at) if at and column.kind in (MW, MWH))
    return next((each.unit for each in units if not each.loose and labels.factor(each.unit, column)), "")


def around(header: Header) -> Iterator[tuple[int, str]]:
    """Give the position and the text of each cell above or below the header."""
    for row in (*header.above, header.below):
        yield from enumerate(row)


def other_unit(text: str, column: Column) -> str | None:
    """Find the unit that a text mentions for such a column, if it does not mention the column's own."""
    if column.kind in (MW, MWH):
        units = [found[0] for found in _QUANTITY.finditer(text)]
        return units[0] if units and all(labels.factor(unit, column) != 1 for unit in units) else None
    is_euro = labels.currencies(column.measure) == ["eur"]
    return "GBP" if is_euro and _STERLING.search(text) and not re.search("(?i)€|eur", text) else None
