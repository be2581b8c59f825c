"""What a table and a column are. `tables` and `results` declare them, once."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import polars as pl

from pipeline.market import exact
from pipeline.market.periods import PERIOD, TIME


@dataclass(frozen=True)
class Kind:
    """A type of value."""

    name: str
    dtype: pl.DataType
    scale: int | None = None  # decimals of a number
    digits: int = 0  # most digits before the point; bounded, so that no product can overflow
    step: timedelta | None = None  # a time must be a multiple of this
    unit: str = ""  # as a header states it


def _number(name: str, scale: int, digits: int, unit: str = "") -> Kind:
    return Kind(name, exact.decimal_type(scale), scale, digits, unit=unit)


TEXT = Kind("text", pl.String())
DATE = Kind("date", pl.Date())
INSTANT = Kind("time", TIME)
PERIOD_START = Kind("period start", TIME, step=PERIOD)
PRICING_START = Kind("5-minute start", TIME, step=timedelta(minutes=5))
COUNT = Kind("whole number", pl.Int64())
MWH = _number("MWh", 3, 7, "MWh")
MW = _number("MW", 3, 7, "MW")
MW_PER_MIN = _number("MW per minute", 3, 7, "MW/min")
HOURS = _number("hours", 3, 7, "hours")
FACTOR = _number("factor", 6, 4)
# Kept with decimals, so that 0.5 is found by the checks and not rounded to 1. Printed as 0 or 1.
FLAG = _number("flag", 6, 4)
PRICE = _number("price", 2, 8, "EUR/MWh")
MONEY = _number("money", 2, 13, "EUR or GBP")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    note: str
    key: bool = False
    optional: bool = False
    choices: tuple[str, ...] = ()  # the only codes allowed, in their stored spelling
    positive: bool = False  # a value of 0 or less is refused
    extra: bool = False  # stored with a result for the analysis, and not exported
    unit: str = ""  # where it is not the unit of its kind

    @property
    def measure(self) -> str:
        return self.unit or self.kind.unit


@dataclass(frozen=True)
class Table:
    name: str
    note: str
    columns: tuple[Column, ...]
    time: str | None = None  # the column that places a row in time
    resource: str | None = None  # the column that names its unit or CMU

    def __hash__(self) -> int:
        return hash(self.name)

    def __getitem__(self, name: str) -> Column:
        return self._by_name[name]

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def exported(self) -> list[str]:
        return [column.name for column in self.columns if not column.extra]

    @property
    def key(self) -> list[str]:
        return [column.name for column in self.columns if column.key]

    @property
    def order(self) -> list[str]:
        """Rows are sorted by time, then by resource, then by the rest of the key."""
        # A resource that changes hands has two rows on one day, and polars may swap rows that tie.
        owner = "participant" if self.time == "settlement_day" and "participant" in self else None
        return list(dict.fromkeys(name for name in (self.time, self.resource, *self.key, owner) if name))

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.kind.dtype for column in self.columns})

    def empty(self) -> pl.DataFrame:
        return self._empty.clone()

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def from_scaled(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The table's own columns and types, from a frame of scaled integers."""
        return frame.select(
            pl.col(column.name).cast(column.kind.dtype)
            if column.kind.scale is None
            else exact.unscaled(pl.col(column.name), column.kind.scale)
            for column in self.columns
        )
