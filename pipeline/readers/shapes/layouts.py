"""Which of our own tables a header is, and how its rows are read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Protocol

import polars as pl

from pipeline.market.periods import DAY, MARKET_OPENING, PERIOD, trading_day_begins
from pipeline.market.results import APPENDIX_M
from pipeline.market.schema import COUNT, DATE, Column, Kind, Table
from pipeline.market.tables import CMU_PERIODS, INSTRUCTIONS, TRADES, UNITS
from pipeline.readers.containers.grid import Header, plain
from pipeline.readers.refusal import Refusal, quoted
from pipeline.readers.shapes.cells import Cells

_TRADING_DAY = Column("trading_day", DATE, "")
_PERIOD_NUMBER = Column("period", COUNT, "")
_PARTICIPANT, _CMU, _, _SETTLEMENT_PERIOD, _ = APPENDIX_M.names
_OTHER_NAMES = {"cmu_id": _CMU, "period": _SETTLEMENT_PERIOD}
# A header may add its column's unit, as in "qd (MWh)". Any other unit makes it an unknown column.
_UNITS = {
    "MWh": ("MWh",),
    "MW": ("MW",),
    "MW per minute": ("MW/min",),
    "hours": ("h", "hours"),
    "price": ("EUR", "EUR/MWh", "€/MWh"),
}


class Layout(Protocol):
    """What the rows under a header hold."""

    @property
    def numbers(self) -> dict[str, Kind]:
        """The fields that are read as numbers."""

    @property
    def dates(self) -> list[str]:
        """The fields that are read as dates or times."""

    @property
    def warnings(self) -> list[str]: ...

    def read(self, cells: Cells) -> Iterator[tuple[Table, pl.DataFrame]]: ...


def _spellings(column: Column) -> list[str]:
    other = [_OTHER_NAMES[column.name]] if column.name in _OTHER_NAMES else []
    return [column.name, *other, *(f"{column.name} {unit}" for unit in _UNITS.get(column.kind.name, ()))]


def known_names(tables: Iterable[Table]) -> set[str]:
    columns = (_TRADING_DAY, _PERIOD_NUMBER, *(column for table in tables for column in table.columns))
    return {plain(name) for column in columns for name in _spellings(column)}


@dataclass
class TableLayout:
    table: Table
    header: Header
    fields: dict[str, str] = field(init=False)  # the header's name for each column that it has

    def __post_init__(self) -> None:
        self.fields = self._found(self.table.columns)
        if "period_start" in self.table and "period_start" not in self.fields:
            numbered = self._found((_TRADING_DAY, _PERIOD_NUMBER))
            self.fields |= numbered if len(numbered) == 2 else {}

    def _found(self, columns: Iterable[Column]) -> dict[str, str]:
        spelt = ((column, name) for column in columns for name in reversed(_spellings(column)))
        return {column.name: name for column, name in spelt if name in self.header}

    @property
    def shared(self) -> list[Column]:
        names = {*self.fields, *(["period_start"] if "period" in self.fields else [])}
        return [column for column in self.table.columns if column.name in names]

    @property
    def lacking(self) -> list[str]:
        return [c.name for c in self.table.columns if not c.optional and c not in self.shared]

    @property
    def fills(self) -> bool:
        return any(not column.key for column in self.shared)

    @property
    def numbers(self) -> dict[str, Kind]:
        return {self.fields[c.name]: c.kind for c in self.shared if c.kind.scale is not None}

    @property
    def dates(self) -> list[str]:
        columns = (_TRADING_DAY, *self.table.columns)
        return [self.fields[c.name] for c in columns if c.name in self.fields and c.kind.dtype.is_temporal()]

    @property
    def unknown(self) -> list[str]:
        used = {plain(name) for name in self.fields.values()}
        if self.table is CMU_PERIODS:
            used.add(plain(_PARTICIPANT))
        return [
            name for name in self.header.names if plain(name) not in used | {"", "unnamed0", "indexlevel0"}
        ]

    @property
    def warnings(self) -> list[str]:
        return [
            f"{self.header.place}: column {quoted(name)} is not in {self.table.name}, and was ignored."
            + (f" Did you mean {near}?" if (near := self._nearest(name)) else "")
            for name in self.unknown
        ]

    def _nearest(self, name: str) -> str | None:
        absent = [column for column in self.table.columns if column not in self.shared]
        bare = plain(name.partition("(")[0])
        if bare == _PERIOD_NUMBER.name and "period_start" in self.fields:
            return None
        for columns in (absent, self.table.columns):
            names = {plain(column.name): column.name for column in columns}
            for near in get_close_matches(bare, names, n=1) or filter(bare.startswith, names):
                return names[near]
        return None

    def complaint(self) -> str:
        others = [column.name for column in self.table.columns if not column.key]
        lacks = ", ".join(self.lacking) or f"a column to fill: any of {', '.join(others)}"
        if "period_start" in self.lacking:
            lacks += " (trading_day and period may stand for period_start)"
        hints = "".join(
            f" Is {quoted(name)} meant to be {near}?"
            for name in self.unknown
            if (near := self._nearest(name))
        )
        return f"the nearest table is {self.table.name}, and the header lacks {lacks}.{hints}"

    def read(self, cells: Cells) -> Iterator[tuple[Table, pl.DataFrame]]:
        columns = [c for c in self.table.columns if c.key or c in self.shared]
        rows = cells.rows([self._column(cells, column) for column in columns])
        if self.table is TRADES:
            untimed = rows.get_column("traded_at", default=rows["market"].clear(len(rows))).is_null()
            cells.forbid(
                untimed & (rows["market"] != "DA"), "traded_at", "is empty, and ID and BM rows need it"
            )
        yield self.table, finished(self.table, rows)

    def _column(self, cells: Cells, column: Column) -> pl.Series:
        if column.name != "period_start" or "period" not in self.fields:
            return cells.read(column, self.fields.get(column.name, column.name))
        period = self.fields["period"]
        # Appendix M does not say whether a period is named by its number or by its start.
        if period == _SETTLEMENT_PERIOD and cells.raw(period).cast(pl.String).str.contains(":").any():
            return cells.read(column, period)
        return _numbered_periods(cells, self.fields["trading_day"], period, column.optional)


def _numbered_periods(cells: Cells, day_field: str, period_field: str, optional: bool) -> pl.Series:
    number = cells.read(Column("period", COUNT, "", optional=optional), period_field)
    day = cells.read(Column("day", DATE, "", optional=optional), day_field)
    cells.forbid(number.is_not_null() & day.is_null(), day_field, "is empty, and a period number needs it")
    begins, ends = (trading_day_begins(pl.col("day") + DAY * days) for days in (0, 1))
    days = day.unique().to_frame().with_columns(begins=begins, count=(ends - begins).dt.total_minutes() // 30)
    rows = pl.DataFrame([day, number]).join(days, on="day", how="left", maintain_order="left")
    outside = (number < 1) | (number > rows["count"])
    if outside.any():
        bad = rows.filter(outside).row(0, named=True)
        cells.forbid(outside, period_field, f"is not a period of {bad['day']}, which has 1 to {bad['count']}")
    return rows.select(period_start=pl.col("begins") + pl.lit(PERIOD) * (pl.col("period") - 1)).to_series()


def finished(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """What a table's declaration cannot say."""
    if table is UNITS:
        return rows.with_columns(pl.col("valid_from").fill_null(MARKET_OPENING))
    if table is INSTRUCTIONS:
        return rows.with_columns(pl.col("code").str.to_uppercase().str.replace_all(r"\s", ""))
    return rows


def fitting(header: Header, tables: Sequence[Table]) -> TableLayout | None:
    """The table whose required columns the header has; of several, the one that it shares most with."""
    fits = [fit for fit in (TableLayout(table, header) for table in tables) if not fit.lacking]
    most = max((len(fit.shared) for fit in fits), default=0)
    best = [fit for fit in fits if len(fit.shared) == most and fit.fills]
    if len(best) > 1:
        raise Refusal(
            f"{header.place}: the header fits {best[0].table.name} as well as {best[1].table.name}. "
            "Give each table a file or a sheet of its own."
        )
    return best[0] if best else None


def nearest(header: Header, tables: Sequence[Table]) -> TableLayout:
    def closeness(fit: TableLayout) -> tuple[float, int]:
        absent = [plain(column.name) for column in fit.table.columns if column not in fit.shared]
        misspelt = sum(bool(get_close_matches(plain(name), absent)) for name in fit.unknown)
        return len(fit.fields) + misspelt * 0.75, -len(fit.lacking)

    return max((TableLayout(table, header) for table in tables), key=closeness)
