"""Which of a header's cells names which of a table's columns."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

from pipeline.market.periods import TIME
from pipeline.market.results import APPENDIX_M
from pipeline.market.schema import TEXT, Column, Table
from pipeline.readers.containers.grid import Header, plain
from pipeline.readers.shapes import labels
from pipeline.readers.shapes.labels import Label

PARTICIPANT, _CMU, _, _SETTLEMENT_PERIOD, _ = APPENDIX_M.names
# These columns are in no table, and say together what a table's time says alone.
_OF_A_TIME = ("date", "time", "trading_day", "settlement_day", "TradeDate")
_OF_A_PERIOD = ("period", "period_end")
_OTHER_NAMES = {
    "unit_id": ("ResourceName",),
    "cmu_id": (_CMU,),
    "period_start": ("period starting", "period beginning", "period start time", "start time"),
    "period_end": (
        *("period ending", "period end time", "time (period ending)", "time ending", "interval ending"),
        *("half hour ending", "hh ending", "end time"),
    ),
    "period": (_SETTLEMENT_PERIOD, "settlement period", "trading period", "period number"),
    "trading_day": ("trading date",),
    "settlement_day": ("settlement date",),
    "date": ("day", "calendar date", "DeliveryDate"),
    "time": ("clock", "time of day"),
}
_BORROWED = 4  # the rank of a name that is not ours


@dataclass(frozen=True)
class Field:
    """A column of the file."""

    at: int
    written: str
    label: Label
    rank: int  # where several could be one column, the lowest is

    @property
    def is_borrowed(self) -> bool:
        return self.rank >= _BORROWED


def roles(table: Table) -> dict[str, Column]:
    """Give the table's columns, and those that may stand in for its time."""
    timed = any(column.kind.dtype == TIME for column in table.columns)
    extra = (*(_OF_A_TIME if timed else ()), *(_OF_A_PERIOD if "period_start" in table else ()))
    return {name: Column(name, TEXT, "") for name in extra} | {c.name: c for c in table.columns}


def known_names(tables: Iterable[Table]) -> set[str]:
    names = {name for table in tables for name in roles(table)}
    return {plain(each) for name in names for each in (name, *_OTHER_NAMES.get(name, ()))}


def mapped(text: str, columns: Mapping[str, str]) -> list[Label]:
    """Apply the user's mapping to a header's cell, and keep any unit or zone that the cell states."""
    return [
        replace(ours, unit=ours.unit or own.unit, zone=ours.zone or own.zone)
        for theirs, target in columns.items()
        for own in labels.readings(text)
        if own.name == plain(theirs) and not own.loose and (own.name or theirs.strip() == text)
        for ours in labels.readings(target)
    ]


def fields(table: Table, header: Header, columns: Mapping[str, str]) -> dict[str, list[Field]]:
    """Find the columns with the best claim to each role. A column has one role at most."""
    wanted = roles(table)
    spellings = {
        plain(other): (role, rank)
        for role in wanted
        for rank, other in enumerate(_OTHER_NAMES.get(role, ()), _BORROWED)
    } | {plain(role): (role, 1) for role in wanted}

    def claims(at: int, text: str) -> Iterator[tuple[str, Field]]:
        for given, options in ((True, mapped(text, columns)), (False, list(labels.readings(text)))):
            for label in options:
                stem = spellings.get(label.name + "mw") if label.unit else None
                role, rank = spellings.get(label.name) or stem or ("", 0)
                if not role:
                    continue
                factor = labels.factor(label.unit, wanted[role])
                if label.loose and (factor is None or wanted[role].kind.scale is None):
                    continue
                rank += bool(label.unit) + (factor != 1)
                yield role, Field(at, text, label, 0 if given else rank)

    found: dict[str, list[Field]] = {}
    for at, text in enumerate(header.names):
        if claim := min(claims(at, text), key=lambda each: each[1].rank, default=None):
            found.setdefault(claim[0], []).append(claim[1])
    return {
        role: [f for f in rivals if f.rank == min(r.rank for r in rivals)] for role, rivals in found.items()
    }


def near_miss(text: str, names: Collection[str], known: Collection[str]) -> str | None:
    """Give the one name that this is a slip for. A name with a meaning of its own is no slip."""
    first = labels.readings(text)[0]
    bare = first.name
    if bare in known or ("(" in text and not (first.unit or first.zone)):
        return None
    ours = {plain(name): name for name in names}
    quantity = f"{bare}mw" if bare.startswith("q") else ""  # qaa is qaa_mw, but From is seldom from_mw
    slips = {name for name in ours if name in (f"{bare}id", quantity) or sorted(name) == sorted(bare)}
    found = slips or set(get_close_matches(bare, ours, cutoff=0.82))
    return ours[found.pop()] if len(found) == 1 else None
