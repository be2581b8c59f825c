"""The unit or zone of a column, from its header's cell and from the rows above and below the header."""

import re
from collections.abc import Collection, Iterator

from pipeline.readers.containers.grid import Header
from pipeline.readers.refusal import Refusal, quoted
from pipeline.readers.shapes import labels
from pipeline.readers.shapes.labels import Label
from pipeline.readers.values import EMPTY

POWER = re.compile(r"(?<![0-9])(?<![0-9] )\b(mw|[kg]wh?)\b", re.IGNORECASE)  # and not "a 25 MW unit"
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


def mentions(header: Header, pattern: re.Pattern[str], spoken_for: Collection[int] = ()) -> Iterator[str]:
    """The cells around the header that speak of a unit or zone, but for those over the given columns."""
    for row in (*header.above, header.below):
        yield from (cell for at, cell in enumerate(row) if at not in spoken_for and pattern.search(cell))
