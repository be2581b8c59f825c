"""SEMOpx's auction results (EA-001): sections of lines, from which each unit's trades are made."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property, lru_cache
from pathlib import Path

import polars as pl

from pipeline.market import exact
from pipeline.market.periods import PERIOD, stamp, trading_day_of
from pipeline.market.schema import INSTANT, MW, PERIOD_START, PRICE, Column, Kind, Table
from pipeline.market.tables import DAY_AHEAD_RESULTS, TRADES
from pipeline.readers import limits, values
from pipeline.readers.containers import text
from pipeline.readers.containers.grid import LINE, plain
from pipeline.readers.reading import Reading
from pipeline.readers.refusal import Refusal, quoted
from pipeline.readers.shapes import rows

_OPENING = re.compile(r'^ *"?auction"? *([;,\t]) *"?sem', re.IGNORECASE | re.MULTILINE)
_REPORT_HEADER = re.compile("StartTime|EffTime|TradeDate|period_start")
_ORDER = re.compile(r"^[A-Za-z ]+ order;.*\n((?:[-0-9;]\S*\n)+)", re.MULTILINE)
_WHOLE_ORDER = [0, 0, 0, 0]
_NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]+)?")
_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.]")
_MARKETS = {"SEM-DA": "DA", "SEM-IDA1": "ID", "SEM-IDA2": "ID", "SEM-IDA3": "ID"}
_AREAS = ("market", "biddinglevel")
_PADDED_WITH_COMMAS = re.compile(r"^Auction;[^;,\n]*,+$", re.IGNORECASE | re.MULTILINE)
_SPLIT_AT_COMMAS = (
    "A spreadsheet has split it at its decimal commas and saved it. That can change the first or last number "
    "of a line: -0,5 becomes 0,5 and 1,05 becomes 1,5. If you can, ingest the file as it was downloaded."
)
_ALONE = "An auction result is read only from a file of its own, or with other auction results."
_NOT_ORDERS = ("indexprices", "indexvolumes", "netposition", "imbalance", "defaultblocks")


@dataclass(frozen=True)
class _Line:
    number: int
    cells: list[str]

    def __getitem__(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""

    @cached_property
    def heading(self) -> str:
        return plain(self[0]) if self[0][:1].isalpha() else ""

    def refusal(self, at: int, cause: str) -> Refusal:
        return Refusal(f"line {self.number}, column {at + 1}: {quoted(self[at])} {cause}.")


_Section = list[_Line]  # a heading, and the lines of figures under it


@dataclass
class _Auction:
    name: str
    line: int
    traded_at: datetime | None = None
    prices: dict[str, dict[datetime, Decimal]] = field(default_factory=dict)  # by area: NI or ROI
    mw: dict[tuple[str, datetime], Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    origins: dict[tuple[str, datetime], tuple[str, int]] = field(default_factory=dict)  # area and line


def is_result(opening: str) -> bool:
    return bool(_OPENING.search(opening[:2_000].replace("\r", "\n")))


def read(path: Path) -> Reading:
    content = text.whole(path, "as an auction result, it")
    auctions = list(_auctions(_sections(content)))
    _require_whole_end(content)
    trades = _frame(TRADES, [trade for auction in auctions for trade in _trades(auction)])
    days = {
        trading_day_of(start): auction.line
        for auction in auctions
        if _MARKETS[auction.name] == "DA"
        for start in {start for _, start in auction.mw}
    }
    tables = {
        TRADES.name: rows.distinct(TRADES, trades, later_wins=True)[0],
        DAY_AHEAD_RESULTS.name: _frame(DAY_AHEAD_RESULTS, list(days.items())),
    }
    warnings = [_SPLIT_AT_COMMAS] if _PADDED_WITH_COMMAS.search(content) else []
    filled = {name: frame for name, frame in tables.items() if frame.height}
    return Reading(tables=filled, reports=["EA-001"], warnings=warnings)


def _frame(table: Table, found: list[tuple[object, ...]]) -> pl.DataFrame:
    return pl.DataFrame(found, {**table.schema, LINE: pl.UInt32}, orient="row")


def _sections(content: str) -> Iterator[_Section]:
    separator = opening[1] if (opening := _OPENING.search(content)) else ";"
    if report := _REPORT_HEADER.search(content):
        line_number = content.count("\n", 0, report.start()) + 1
        raise Refusal(f"line {line_number} is the header of another report. {_ALONE}")
    reader = csv.reader(_lines(content, separator), delimiter=separator, strict=True)
    section: _Section = []
    try:
        for cells in reader:
            line = _Line(reader.line_num, [cell.strip() for cell in cells])
            if max(map(len, cells), default=0) > limits.CELL_CHARACTERS:
                raise limits.long_cell(f"line {line.number}")
            if line.heading and section:
                yield section
                section = []
            # Lines of ids follow the two that are of use.
            if (line.heading or any(line.cells)) and (len(section) < 3 or _DATE.match(line[0])):
                section.append(line)
                if len(section) > 3:
                    raise line.refusal(0, "begins a line of period starts with no heading above it")
    except csv.Error as error:
        raise Refusal(f"line {reader.line_num} cannot be split into cells ({error}).") from None
    yield section


def _require_whole_end(content: str) -> None:
    """A file that is cut within its last order would say that the units after it traded nothing."""
    orders = _ORDER.findall(content)
    # How many cells each line under the heading has, beside the period starts.
    shapes = [[line.count(";") - lines[0].count(";") for line in lines] for lines in map(str.split, orders)]
    if len(shapes) > 1 and all(shape == _WHOLE_ORDER for shape in shapes[:-1]) and shapes[-1] != _WHOLE_ORDER:
        raise Refusal(
            "its last order lacks the two whole lines of ids that the others have. It may be cut short."
        )


def _lines(content: str, separator: str) -> Iterator[str]:
    for number, line in enumerate(re.finditer(".*\n", content), 1):
        if len(line[0]) > limits.LINE_BYTES:
            raise limits.long_line(f"line {number}")
        # A spreadsheet that splits at commas pads each line with them when it saves.
        yield line[0].rstrip(",\n") if separator == ";" else line[0]


def _auctions(sections: Iterator[_Section]) -> Iterator[_Auction]:
    """Results may have been joined into one file."""
    auction, area = None, ""
    portfolio: _Line | None = None
    orderless: _Line | None = None
    for section in sections:
        line = section[0]
        orderless = line if line.heading == "portfolio" else None
        if line.heading == "auction":
            yield from [auction] if auction else []
            if line[1].upper() not in _MARKETS:
                raise line.refusal(1, f"is not one of {', '.join(_MARKETS)}")
            auction, portfolio = _Auction(line[1].upper(), line.number), None
        elif auction is None:
            continue
        elif line.heading == "auctiondatetime":
            auction.traded_at = _times(line, 1, 2, INSTANT)[0]
        elif line.heading in _AREAS:
            area, portfolio = line[1].partition("-")[0], None
        elif line.heading == "indexprices" and line[2].upper() == "EUR":
            auction.prices.setdefault(area, {}).update(_series(section, _periods(line, 1), PRICE))
        elif line.heading == "portfolio":
            if not line[2] or len(section) > 1:
                raise line.refusal(2, "should be a unit, with the heading of an order on the next line")
            portfolio = line
        elif portfolio and line.heading not in _NOT_ORDERS:
            for start, mw in _series(section, _periods(portfolio, 3), MW):
                auction.mw[portfolio[2], start] += mw
                auction.origins.setdefault((portfolio[2], start), (area, section[2].number))
    if orderless:
        raise orderless.refusal(2, "has no order after it. The file may be cut short")
    if auction is None:
        raise Refusal('it looks like an auction result, and has no line like "Auction;SEM-DA".')
    yield auction


def _periods(line: _Line, at: int) -> int:
    """Count the periods that one value covers."""
    if line[at] not in ("30", "60"):
        raise line.refusal(at, "is not 30 or 60 minutes")
    return int(line[at]) // 30


def _series(section: _Section, periods: int, kind: Kind) -> Iterator[tuple[datetime, Decimal]]:
    if len(section) < 3:
        raise section[0].refusal(0, "needs a line of period starts and a line of values. It may be cut short")
    _, starts, figures = section
    count = max(at for at, cell in enumerate(starts.cells) if cell) + 1
    if len(figures.cells) < count or any(figures.cells[count:]):
        raise Refusal(
            f"line {figures.number} does not have a value for each of the {count} periods above it."
        )
    times = _times(starts, 0, count, PERIOD_START)
    for at, start in enumerate(times):
        if at and start < times[at - 1] + PERIOD * periods:
            raise starts.refusal(at, f"is less than {periods * 30} minutes after the time before it")
        if not _NUMBER.fullmatch(figures[at]):
            raise figures.refusal(at, "is not a number")
        value = Decimal(figures[at].replace(",", "."))
        if abs(value) >= 10 ** (kind.digits - 1):
            raise figures.refusal(at, "is too large")
        yield from ((start + PERIOD * offset, value) for offset in range(periods))


def _times(line: _Line, first: int, end: int, kind: Kind) -> list[datetime]:
    limits.require_columns(end, f"line {line.number}")
    try:
        return _parsed_times(tuple(line[at] for at in range(first, end)), kind)
    except values.BadCell as bad:
        raise line.refusal(first + bad.row, bad.cause) from None


@lru_cache(maxsize=8)
def _parsed_times(cells: tuple[str, ...], kind: Kind) -> list[datetime]:
    """Every order repeats the same line."""
    return values.read(pl.Series(cells), Column("time", kind, ""), values.Notation()).to_list()


def _trades(auction: _Auction) -> Iterator[tuple[object, ...]]:
    where = f"the auction on line {auction.line}"
    if auction.traded_at is None:
        raise Refusal(f'{where} has no "Auction date time".')
    if not auction.mw:
        # Taken, it would say that no unit traded that day.
        raise Refusal(f"{where} has no Portfolio with an order, so it does not show what any unit traded.")
    for (unit, start), mw in auction.mw.items():
        area, line = auction.origins[unit, start]
        price = (auction.prices.get(area) or next(iter(auction.prices.values()), {})).get(start)
        if price is None:
            raise Refusal(
                f"line {line}: {unit} has a value for {stamp(start)}, which has no euro index price."
            )
        quantity, price = _rounded(-mw / 2, TRADES["quantity"]), _rounded(price, TRADES["price"])
        yield unit, start, _MARKETS[auction.name], auction.name, auction.traded_at, quantity, price, line


def _rounded(value: Decimal, column: Column) -> Decimal:
    scale = column.kind.scale or 0
    return exact.as_decimal(exact.as_scaled(value, scale), scale)
