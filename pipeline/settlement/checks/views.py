"""A table as its suite sees it: the rows of some days, with columns worked out for the checks."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import polars as pl

from pipeline.market.schema import DATE, Kind, Table

DAY = pl.col("settlement_day")

# Gives `settlement_day` and at least the named columns, with numbers as scaled integers.
Reader = Callable[[Collection[str]], pl.LazyFrame]


@dataclass(frozen=True, eq=False)
class Measure:
    """A column that only the checks see. It says how much, and the suite says how much is too much."""

    name: str
    kind: Kind
    value: pl.Expr
    shown: tuple[str, ...] = ()  # the columns that a finding quotes beside it
    called: str | None = None  # in a finding, since no user's file has a column of this name


@dataclass(frozen=True, eq=False)
class View:
    table: Table
    read: Reader
    measures: tuple[Measure, ...] = ()
    shown: tuple[str, ...] = ()  # quoted in every finding, to tell the rows apart

    @property
    def kinds(self) -> dict[str, Kind]:
        own = {"settlement_day": DATE} | {c.name: c.kind for c in self.table.columns}
        return own | {m.name: m.kind for m in self.measures}

    def subject(self, column: str | None) -> str:
        """How a finding begins."""
        if called := next((m.called for m in self.measures if m.name == column), None):
            return f"In {self.table.name}, {called}"
        return f"{self.table.name}.{column}" if column else self.table.name

    def rows(self, columns: Collection[str]) -> pl.LazyFrame:
        """Give those columns, with the day, time and resource of each row."""
        values = {m.name: m.value for m in self.measures if m.name in columns}
        sources = {name for value in values.values() for name in value.meta.root_names()}
        rows = self.read({*columns, *sources})
        place = ("settlement_day", self.table.time, self.table.resource)
        return rows.with_columns(**values).select(list(dict.fromkeys(filter(None, (*place, *columns)))))

    def as_judged(self, column: str) -> pl.Expr:
        """A number as the float that its digits would give in a suite, so that a bound is met exactly."""
        scale = self.kinds[column].scale
        # polars multiplies by the reciprocal, which is a bit off until it is rounded.
        return pl.col(column) if scale is None else (pl.col(column) / 10**scale).round(scale)
