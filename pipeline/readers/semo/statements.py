"""The operator's Settlement Statements, Settlement Reports and BM-103, which share one layout of XML."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.market.periods import PERIOD, Days, settlement_day, stamp
from pipeline.market.schema import DATE, INSTANT, Column
from pipeline.market.tables import OPERATOR_LINES
from pipeline.readers import limits, values
from pipeline.readers.containers import markup
from pipeline.readers.containers.grid import LINE
from pipeline.readers.options import Options
from pipeline.readers.reading import Reading
from pipeline.readers.refusal import Refusal, Unused, quoted
from pipeline.readers.semo import records
from pipeline.readers.shapes import rows
from pipeline.readers.values import times
from pipeline.wording import counted

BM_103 = "BM-103"
# A warning that begins so is given again whenever the stored lines are compared.
UNSUMMED = "its summary is not the sum of its detail"

_ELEMENT = re.compile(r"<(\w+:)?(REPORT(_HEADER|_SUMMARY|_DETAIL)?|DETERMINANT)[\s/>]", re.IGNORECASE)
_FRAMEWORK = {
    "REPORT",
    "REPORT_HEADER",
    "REPORT_SUMMARY",
    "REPORT_DETAIL",
    "RESOURCE",
    "CHARGE",
    "DETERMINANT",
}
_CURRENCIES = {"EUR": "EUR", "EURO": "EUR", "€": "EUR", "GBP": "GBP", "£": "GBP"}
_FIELDS = {
    "datetime": Column("period_start", INSTANT, "", optional=True),
    "date": Column("date", DATE, "", optional=True),
    "amount": Column("value", OPERATOR_LINES["value"].kind, "", optional=True),
}
_AT_A_TIME = 50_000  # values are held as text until there are this many
_MOST_NAMED = 8


class _Place(NamedTuple):
    """What the elements around a VALUE say of it."""

    resource_id: str | None = None
    variable: str | None = None
    currency: str | None = None
    is_money: bool = False
    is_charge: bool = False
    depth: int = 0  # of the element that names the variable


_PLACES = dict(zip(_Place._fields, (*[pl.String] * 3, pl.Boolean, pl.Boolean, pl.Int32), strict=True))
_VALUES = {LINE: pl.UInt32, "place": pl.UInt32, "own_depth": pl.Int32, **dict.fromkeys(_FIELDS, pl.String)}


def is_one(opening: str) -> bool:
    return opening.startswith("<") and "OutboundData" not in opening and bool(_ELEMENT.search(opening))


def variable_named(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().upper())


class _Report(markup.Handler):
    def __init__(self) -> None:
        super().__init__("utf-8")
        self.header: dict[str, str] = {}
        self.places: dict[_Place, int] = {_Place(): 0}
        self.summaries: list[tuple[int, str, str | None]] = []
        self.elements: Counter[str] = Counter()
        self.strays: list[int] = []  # the first line with an amount that no variable claims, and their count
        self._around = [(_Place(), 0)]
        self._values: list[tuple[int, int, int, str | None, str | None, str | None]] = []

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        tag, line = tag.upper(), self.parser.CurrentLineNumber
        fields = {name.rpartition(":")[2].lower(): value for name, value in attributes.items()}
        place, number = self._around[-1]
        if tag in self.elements or len(self.elements) < limits.COLUMNS:
            self.elements[tag] += 1
        if tag == "VALUE" and place.variable:
            stated = fields.get("datetime"), fields.get("date"), fields.get("amount")
            self._values.append((line, number, self.depth, *stated))
        elif tag in ("RESOURCE", "CHARGE", "DETERMINANT"):
            place = self._within(place, tag, fields, line)
            number = self.places.setdefault(place, len(self.places))
        elif tag == "CHARGE_SUMMARY":
            self.summaries.append((line, variable_named(fields.get("name", "")), fields.get("amount")))
        elif tag == "REPORT_HEADER":
            self.header = fields
        elif "amount" in fields:
            self.strays = [self.strays[0], self.strays[1] + 1] if self.strays else [line, 1]
        self._around.append((place, number))

    def closed(self, tag: str) -> None:
        self._around.pop()

    def _within(self, outer: _Place, tag: str, fields: dict[str, str], line: int) -> _Place:
        name = fields.get("name", "").strip()
        if not name:
            raise Refusal(f"line {line}: {tag} has no name. It has {quoted(', '.join(fields) or 'nothing')}.")
        if len(name) > limits.CELL_CHARACTERS:
            raise limits.long_cell(f"line {line}")
        if tag == "RESOURCE":
            return outer._replace(resource_id=name)
        measure, per, _ = fields.get("unit", "").upper().partition("/")
        currency, is_charge = _CURRENCIES.get(measure.strip()), tag == "CHARGE"
        is_money = is_charge or bool(currency and not per)
        return _Place(outer.resource_id, variable_named(name), currency, is_money, is_charge, self.depth)

    def blocks(self, path: Path) -> Iterator[pl.DataFrame]:
        for _ in records.parsed(self, path):
            if len(self._values) >= _AT_A_TIME:
                yield self._typed()
        yield self._typed()

    def _typed(self) -> pl.DataFrame:
        cells = pl.DataFrame(self._values, _VALUES, orient="row")
        self._values.clear()
        # A VALUE with a time has no use for its date.
        cells = cells.with_columns(date=pl.when(values.trimmed(cells["datetime"]).is_null()).then("date"))
        return cells.drop(_FIELDS).with_columns(_read(cells, field) for field in _FIELDS)


def _read(cells: pl.DataFrame, field: str) -> pl.Series:
    for line in cells[LINE].filter(cells[field].str.len_chars() > limits.CELL_CHARACTERS).head(1):
        raise limits.long_cell(f"line {line}")
    try:
        return values.read(cells[field], _FIELDS[field], values.Notation())
    except values.BadCell as bad:
        line, cell = cells[LINE][bad.row], cells[field][bad.row]
        raise Refusal(f"line {line}, attribute {field}: {quoted(cell)} {bad.cause}.") from None


def read(path: Path, options: Options) -> Reading:
    """Give the file's figures as `operator_lines`, under the names that it gives them."""
    report, reading = _Report(), Reading()
    found = pl.concat(report.blocks(path))
    lines = found.drop_nulls("value")
    _require_figures(report, lines)
    if valueless := found.height - lines.height:
        reading.warnings.append(f"{counted(valueless, 'VALUE')} had no amount, and filled nothing.")
    if report.strays:
        line, count = report.strays
        reading.warnings.append(
            f"{counted(count, 'amount')} stood in no VALUE of a CHARGE or DETERMINANT, and filled nothing. "
            f"The first is on line {line}."
        )
    if options.timezone not in (None, "UTC"):
        reading.warnings.append(
            "--timezone was not applied: the operator's times are UTC, or state an offset."
        )
    day, published = (_stated(report, name, reading) for name in ("settlement_date", "publication_date"))
    start = pl.col("period_start")
    places = pl.DataFrame(list(report.places), _PLACES, orient="row")
    lines = lines.hstack(places[lines["place"]])
    public = lines["is_money"].all() and not lines["is_charge"].any()
    lines = _half_hourly(lines, reading, all_are_charges=public)
    lines = (
        lines.with_columns(
            start - PERIOD if _are_ends(lines["period_start"], day, options, reading) else start
        )
        .with_columns(
            settlement_day=pl.coalesce(settlement_day(start), "date"), published=pl.lit(published, pl.Date)
        )
        # A VALUE within an element that we do not know gives way to the variable's own.
        .sort(pl.col("own_depth") == pl.col("depth") + 1, maintain_order=True)
    )
    kept, replaced = rows.distinct(OPERATOR_LINES, lines.select(*OPERATOR_LINES.names, LINE), later_wins=True)
    if replaced:
        reading.warnings.append(f"{counted(replaced, 'VALUE')} gave way to a later one for the same figure.")
    reading.warnings += _unsummed(report, kept)
    reading.tables[OPERATOR_LINES.name] = kept
    reading.reports.append(
        BM_103 if public else "Settlement Statement" if lines["is_charge"].any() else "Settlement Report"
    )
    return reading


def _require_figures(report: _Report, lines: pl.DataFrame) -> None:
    if lines.is_empty():
        if report.elements.keys() <= _FRAMEWORK and not report.strays:
            raise Unused("it is a report with no rows.")
        found = ", ".join(
            f"{count:,} {quoted(tag)}" for tag, count in report.elements.most_common(_MOST_NAMED)
        )
        raise Refusal(
            "it looks like a statement, but no CHARGE or DETERMINANT has a VALUE with an amount. "
            f"Its elements are: {found}."
        )
    for line in lines.filter(pl.col("period_start").is_null(), pl.col("date").is_null())[LINE].head(1):
        raise Refusal(f"line {line}: a VALUE has neither a datetime nor a date.")


def _half_hourly(lines: pl.DataFrame, reading: Reading, *, all_are_charges: bool) -> pl.DataFrame:
    """A determinant with a time off the half hour goes whole, as its other times are no periods either.

    A charge cannot go, or a comparison would pass with some of the statement's money unseen.
    """
    odd = lines.filter(pl.col("period_start").dt.truncate(PERIOD) != pl.col("period_start"))
    kept = lines.filter(pl.col("is_charge") | ~pl.col("variable").is_in(odd["variable"].implode()))
    firsts = odd.select("variable", LINE, "period_start")
    for name, line, time in firsts.filter(odd["is_charge"] | all_are_charges | kept.is_empty())[:1].rows():
        raise Refusal(
            f"line {line}, attribute datetime: {name[:60]} is for {stamp(time)}, which is not on the hour or "
            "half hour."
        )
    reading.warnings += [
        f"the determinant {name[:60]} was passed over, since it is not half-hourly: line {line} is for "
        f"{stamp(time)}."
        for name, line, time in firsts.unique("variable", keep="first", maintain_order=True).rows()
    ]
    return kept


def _stated(report: _Report, name: str, reading: Reading) -> date | None:
    written = report.header.get(name, "").strip()
    day: date | None = times.written(pl.Series([written]))["clock"].dt.date()[0] if written else None
    if written and not (day and 2000 <= day.year < 2100):
        reading.warnings.append(f"its header's {name}, {quoted(written)}, is not a date, and was ignored.")
        return None
    return day


def _are_ends(stamps: pl.Series, day: date | None, options: Options, reading: Reading) -> bool:
    """The file shows whether its times are the ends of periods where it can, and else the setting does."""
    stamps = stamps.drop_nulls()
    if stamps.is_empty():
        return False
    why = "its header names no Settlement Day"
    if day:
        window = Days(day, day).window
        starts, ends = (stamps.is_between(window.start, window.end, side).all() for side in ("left", "right"))
        if starts != ends:
            reading.notes += [f"Its times fit {day} only as the ends of periods, and were read so."] * ends
            return ends
        why = f"they fit {day} either way" if starts else f"they fit {day} neither way"
        if not starts:
            reading.warnings.append(f"its header names {day}, and some of its times are outside that day.")
    reading.notes.append(
        f"Its times were read as the {options.stamps}s of periods, by the setting statement.stamps, "
        f"since {why}."
    )
    return options.stamps == "end"


def _unsummed(report: _Report, lines: pl.DataFrame) -> list[str]:
    cells = pl.DataFrame(
        report.summaries, {LINE: pl.UInt32, "name": pl.String, "amount": pl.String}, orient="row"
    )
    summaries: dict[str, Decimal] = defaultdict(Decimal)
    for name, amount in zip(cells["name"], _read(cells, "amount"), strict=True):
        if amount is not None:
            summaries[name] += amount
    details = dict(lines.group_by("variable").agg(pl.sum("value")).iter_rows())

    def cents(amount: Decimal) -> Decimal:
        return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)

    return [
        f"{UNSUMMED}: {name[:60]} is {cents(amount):,} in the summary, and {cents(detail):,} in the detail."
        for name, amount in summaries.items()
        if cents(amount - (detail := details.get(name, Decimal(0))))
    ]
