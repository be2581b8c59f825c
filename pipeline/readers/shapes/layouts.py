"""Which of our own tables a header is, and how its rows are read."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Protocol

import polars as pl

from pipeline.market import exact
from pipeline.market.periods import MARKET_OPENING, PERIOD
from pipeline.market.schema import MW, MWH, Column, Kind, Table
from pipeline.market.tables import (
    CAPACITY_REGISTER,
    CMU_PERIODS,
    INSTRUCTIONS,
    PRICING_PERIODS,
    TRADES,
    UNITS,
)
from pipeline.readers.containers.grid import Header, plain
from pipeline.readers.refusal import Refusal, quoted
from pipeline.readers.remarks import Source
from pipeline.readers.shapes import doubts, labels, margins, naming, placing
from pipeline.readers.shapes.cells import Cells

_ROW_NUMBERS = ("", "unnamed0", "indexlevel0")  # as pandas names them
_FINER = 6  # decimals that are kept until a number has been converted, so that it is rounded once


class Layout(Protocol):
    """What rows in the long form hold."""

    @property
    def numbers(self) -> dict[str, Kind]:
        """Give the fields that are read as numbers."""

    @property
    def dates(self) -> list[str]:
        """Give the fields that are read as dates or times."""

    def read(self, cells: Cells) -> Iterator[tuple[Table, pl.DataFrame]]: ...


class Form(Protocol):
    """What a header is."""

    @property
    def keys(self) -> list[str]:
        """Give the fields that say which row a row is."""

    def long(self, cells: Cells) -> Iterator[tuple[Layout, Cells]]:
        """Turn a block into rows with one key each. The first rows settle what the header leaves open."""


class TableLayout:
    def __init__(
        self, table: Table, header: Header, columns: Mapping[str, str], known: Collection[str]
    ) -> None:
        self.table, self.header, self._columns, self._known = table, header, columns, known
        self._claims = naming.fields(table, header, columns)
        self.fields = {role: rivals[0] for role, rivals in self._claims.items()}
        self.names = {role: field.written for role, field in self.fields.items()}
        times = placing.time_columns(table)
        self._stood_for = times[0] if times and placing.stands_in(self.names) else None
        self.shared = [c for c in table.columns if c.name in self.fields or c is self._stood_for]
        self.lacking = [c.name for c in table.columns if not c.optional and c not in self.shared]
        self.fills = any(not column.key for column in self.shared)
        taken = {field.at for rivals in self._claims.values() for field in rivals}
        self.unknown = [n for at, n in enumerate(header.names) if at not in taken and self._is_name(n)]
        self._placings: dict[str, placing.Placing] | None = None
        self._units: dict[str, str] = {}
        self._zones: dict[str, str] = {}

    def under(self, header: Header) -> "TableLayout":
        return TableLayout(self.table, header, self._columns, self._known)

    def _is_name(self, name: str) -> bool:
        return plain(name) not in _ROW_NUMBERS and not (
            self.table is CMU_PERIODS and plain(name) == plain(naming.PARTICIPANT)
        )

    @property
    def is_borrowed(self) -> bool:
        """Say whether the header fits only by names that are not the table's own."""
        return any(c.name not in self.fields or self.fields[c.name].is_borrowed for c in self.shared)

    @property
    def closeness(self) -> float:
        has_both_ends = "period_start" in self.names and "period_end" in self.names
        return len(self.shared) + has_both_ends + len(self.hints()) * 0.75

    @property
    def keys(self) -> list[str]:
        required = [column.name for column in self.shared if column.key and not column.optional]
        standing_in = (*placing.DAYS, "time", "period", "period_end") if self._stood_for else ()
        return [self.names[role] for role in (*required, *standing_in) if role in self.names]

    @property
    def numbers(self) -> dict[str, Kind]:
        return {self.names[c.name]: c.kind for c in self.shared if c.kind.scale is not None}

    @property
    def dates(self) -> list[str]:
        own = [column.name for column in self.table.columns if column.kind.dtype.is_temporal()]
        placed = [role for each in (self._placings or {}).values() for role in each.roles]
        return [self.names[role] for role in dict.fromkeys(own + placed) if role in self.names]

    def hints(self) -> dict[str, str]:
        absent = [column.name for column in self.table.columns if column not in self.shared]
        return {name: near for name in self.unknown if (near := naming.near_miss(name, absent, self._known))}

    def complaint(self) -> str:
        others = [column.name for column in self.table.columns if not column.key]
        lacks = ", ".join(self.lacking) or f"a column to fill: any of {', '.join(others)}"
        if "period_start" in self.lacking:
            lacks += " (trading_day and period may stand for period_start, as may a date and a time)"
        hints = "".join(f" Is {quoted(name)} meant to be {near}?" for name, near in self.hints().items())
        spare = [*self.unknown, *(self.names[role] for role in ("date", "time") if role in self.names)]
        if spare and not hints:
            hints = f" --column THEIRS=OURS can name {', '.join(map(quoted, spare[:4]))}."
        return f"the nearest table is {self.table.name}, and the header lacks {lacks}.{hints}"

    def long(self, cells: Cells) -> Iterator[tuple[Layout, Cells]]:
        if self._placings is None and len(cells):
            found = placing.placings(self.table, self.names, self.unknown, cells)
            self._placings = {each.column.name: each for each in found}
            cells.remarks.notes += filter(None, (each.note(self.names) for each in found))
            self._settle_columns(cells, {role: each.column for each in found for role in each.roles})
        yield self, cells

    def _settle_columns(self, cells: Cells, timing: dict[str, Column]) -> None:
        used = {c.name: c for c in self.shared if c.name in self.fields} | timing
        for role, column in used.items():
            field, *rivals = self._claims[role]
            if rivals:
                raise Refusal(
                    f"{self.header.place}: columns {field.at + 1} and {rivals[0].at + 1} are both {role}. "
                    "Remove one."
                )
            if column.kind.scale is not None:
                self._units[role] = self._unit(cells, field, column)
            elif role in timing and (zone := self._zone(cells, field)):
                self._zones[column.name] = zone
        for role, column in used.items():
            is_clock = role in timing and not (self._placings or {})[column.name].numbered
            applied = (self._zones.get(column.name) or cells.timezone or "UTC") if is_clock else None
            unit = self._units.get(role) or column.measure or None
            cells.remarks.sources.append(
                Source(self.header.sheet, self.names[role], self.table.name, column.name, unit, applied)
            )
        expected = (*used, "period_end", *(["trading_day"] if "period" in timing else []))
        ignored = [name for role, name in self.names.items() if role not in expected]
        self._warn_of(cells, [name for name in self.header.names if name in (*ignored, *self.unknown)])

    def _unit(self, cells: Cells, field: naming.Field, column: Column) -> str:
        unit = margins.unit(self.header, field.at, field.label)
        unit = unit or margins.captioned(self.header, field.at, column)
        factor = labels.factor(unit, column)
        if factor is None:
            raise Refusal(
                f"{self.header.place}: column {quoted(field.written)} is in {unit}, and {column.name} "
                f"{f'is in {column.measure}' if column.measure else 'has no such unit'}. Only MW and MWh are "
                "converted, so convert its values."
            )
        if factor != 1:
            how = "halved" if factor < 1 else "doubled"
            cells.remarks.notes.append(f"{column.name} was given in {unit}, and {how} to {column.measure}.")
        return unit

    def _zone(self, cells: Cells, field: naming.Field) -> str:
        zone, where = margins.zone(self.header, field.at, field.label), self.header.place
        if zone == labels.UNCLEAR and not cells.timezone:
            raise Refusal(
                f"{where}: the zone of column {quoted(field.written)} may or may not have summer time. "
                "Say which zone it is, with --timezone."
            )
        if zone in ("", labels.UNCLEAR):
            return ""
        cells.remarks.notes.append(f"{quoted(field.written)} was read in the zone {zone}.")
        if cells.timezone not in (None, zone):
            cells.remarks.warnings.append(
                f"{where}: column {quoted(field.written)} is said to be in {zone}, so --timezone "
                f"{cells.timezone} was not applied to it."
            )
        return zone

    def _warn_of(self, cells: Cells, ignored: list[str]) -> None:
        where, hints, warnings = self.header.place, self.hints(), cells.remarks.warnings
        cells.remarks.unknown += ignored
        warnings += [
            f"{where}: column {quoted(name)} is not in {self.table.name}, and was ignored."
            + (f" Did you mean {hints[name]}?" if name in hints else "")
            for name in ignored
        ]
        nearby = list(margins.around(self.header))
        # A column that was ignored may hold the unit or the zone of the others.
        for at in (at for at, name in enumerate(self.header.names) if name in ignored):
            nearby += ((0, text) for text in doubts.stated(cells.at(at)))
        warnings += (f"{where}: {each}" for each in self._doubts_of_units(nearby))
        warnings += (f"{where}: {each}" for each in self._doubts_of_time(nearby, cells.timezone))

    def _doubts_of_units(self, nearby: list[tuple[int, str]]) -> Iterator[str]:
        """A text over a quantity speaks of it alone. Any other may speak of each column with no unit."""
        unstated = {self.fields[role].at: self.table[role] for role, unit in self._units.items() if not unit}
        quantities = {self.fields[role].at for role in self._units if self.table[role].kind in (MW, MWH)}
        for at, text in nearby:
            is_caption = at in quantities - {0}
            yield from doubts.units(text, [c for own, c in unstated.items() if own == at or not is_caption])

    def _doubts_of_time(self, nearby: list[tuple[int, str]], timezone: str | None) -> Iterator[str]:
        texts = [text for _, text in nearby]
        clocks = [each for each in (self._placings or {}).values() if not each.numbered]
        zoneless = [each.column.name for each in clocks if each.column.name not in self._zones]
        local = [
            *filter(margins.LOCAL_TIME.search, texts),
            *(zone for zone in self._zones.values() if zone != "UTC"),
        ]
        if zoneless and local and not timezone:
            yield (
                f"times with no offset in {', '.join(zoneless)} were read as UTC, though {quoted(local[0])} "
                "is stated nearby. If they are not, ingest the file with --again --replace and --timezone."
            )
        for how in (each for each in clocks if each.column.kind.step == PERIOD and not each.ends):
            for text in filter(margins.PERIOD_ENDING.search, texts):
                yield (
                    f"its times were read as the starts of periods, though {quoted(text)} is stated nearby. "
                    "If they are the ends, ingest the file with --again --replace --column "
                    f"{quoted(self.names[how.part] + '=period_end')}."
                )

    def read(self, cells: Cells) -> Iterator[tuple[Table, pl.DataFrame]]:
        rows = cells.rows([self._column(cells, c) for c in self.table.columns if c.key or c in self.shared])
        for how in (self._placings or {}).values():
            how.doubt_midnight(cells, self.names, rows.select(self.table.key))
        if self.table is TRADES:
            untimed = rows.get_column("traded_at", default=rows["market"].clear(len(rows))).is_null()
            cells.forbid(
                untimed & (rows["market"] != "DA"), "traded_at", "is empty, and ID and BM rows need it"
            )
        if self.table is CAPACITY_REGISTER:
            doubts.contract_currency(cells, self.names["pcp"], self._units["pcp"], rows)
        if self.table is PRICING_PERIODS and self.is_borrowed and on_half_hours(rows["start_time"]):
            raise Refusal(
                f"{self.header.place}: every row starts on the hour or half hour, and price is a five-minute "
                f"price. For half-hour prices, give --column {quoted(self.names['price'] + '=pimb')}."
            )
        yield self.table, finished(self.table, rows)

    def _column(self, cells: Cells, column: Column) -> pl.Series:
        field = self.names.get(column.name, column.name)
        if how := (self._placings or {}).get(column.name):
            cells = cells.in_zone(self._zones.get(column.name) or cells.timezone)
            times = how.read(cells, self.names)
            end = self.names.get("period_end", "EndTime")
            if end in self.header and column.kind.step and not how.ends:
                placing.require_one_period(cells, how, times, end)
            return times
        unit = self._units.get(column.name, "")
        factor = labels.factor(unit, column) or Fraction(1)
        values = cells.read(column, field) if factor == 1 else _converted(cells, column, field, factor)
        if labels.is_percent(unit):
            doubts.percentages(cells, field, values)
        return values


def _converted(cells: Cells, column: Column, field: str, factor: Fraction) -> pl.Series:
    scale = column.kind.scale or 0
    finer = replace(column.kind, dtype=exact.decimal_type(scale + _FINER), scale=scale + _FINER)
    given = pl.lit(cells.read(replace(column, kind=finer), field).to_physical().cast(pl.Int64))
    converted = exact.divide(given * factor.numerator, factor.denominator * 10**_FINER)
    return pl.select(exact.unscaled(converted, scale).alias(column.name)).to_series()


def on_half_hours(starts: pl.Series) -> bool:
    """Say whether several times are all on the hour or half hour, as five-minute prices would not be."""
    return starts.n_unique() > 1 and (starts.dt.truncate(PERIOD) == starts).all()


def finished(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Apply the defaults and spellings that a table's declaration cannot state."""
    if table is UNITS:
        return rows.with_columns(pl.col("valid_from").fill_null(MARKET_OPENING))
    if table is INSTRUCTIONS:
        return rows.with_columns(pl.col("code").str.to_uppercase().str.replace_all(r"\s", ""))
    return rows


def fitting(layouts: list[TableLayout]) -> TableLayout | None:
    """A header is the table whose required columns it has, or of several the one it shares most with."""
    # A header that lacks one column of its own table must not pass for another table by borrowed names.
    closest = max(len(each.shared) for each in layouts)
    fits = [
        each for each in layouts if not each.lacking and (len(each.shared) == closest or not each.is_borrowed)
    ]
    most = max((len(fit.shared) for fit in fits), default=0)
    best = [fit for fit in fits if len(fit.shared) == most and fit.fills]
    best = [fit for fit in best if not fit.is_borrowed] or best
    if len(best) > 1:
        raise Refusal(
            f"{best[0].header.place}: the header fits {best[0].table.name} as well as {best[1].table.name}. "
            "Give each table a file or a sheet of its own."
        )
    return best[0] if best else None


def nearest(layouts: list[TableLayout]) -> TableLayout:
    return max(layouts, key=lambda each: (each.closeness, -len(each.lacking)))
