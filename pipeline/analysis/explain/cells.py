"""The capacity workings one cell at a time: values, links between rows, and where an input came from."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any

import polars as pl

from pipeline.analysis import writers
from pipeline.analysis.origins import Origins
from pipeline.market import exact
from pipeline.market.periods import stamp
from pipeline.market.schema import Table
from pipeline.rules.capacity import levels
from pipeline.rules.formula.conditions import Condition
from pipeline.rules.formula.named import Aggregate, Input, Quantity
from pipeline.rules.formula.terms import Level, Named
from pipeline.rules.formula.workings import Workings
from pipeline.store.snapshot import Snapshot


def _trade(unit: str, market: str, trade_id: str | None) -> str:
    return f" of {unit}'s {market} trade" + (f" {trade_id}" if trade_id else "")


# What tells apart the rows of a level within one CMU and period.
_OWNERS: dict[Level, tuple[tuple[str, ...], Callable[..., str]]] = {
    levels.UNIT: (("unit_id",), " of {}".format),
    levels.YEAR_ENTRY: (("contract_id",), " of {}".format),
    levels.DAY_ENTRY: (("contract_id",), " of {}".format),
    levels.TRADE: (("unit_id", "market", "trade_id"), _trade),
    levels.WITHIN_DAY_TRADE: (("unit_id", "market", "trade_id"), _trade),
    levels.PRICING_PERIOD: (("start_time",), lambda time: f" at {stamp(time)}"),
}


class Cells:
    """Each column is turned into a list once, since polars is slow to hand out single values."""

    def __init__(self, snapshot: Snapshot, workings: Workings) -> None:
        self._snapshot, self._workings = snapshot, workings
        self.column = cache(self._column)
        self.values = cache(self._values)
        self.texts = cache(self._texts)
        self.lines = cache(self._lines)
        self.members = cache(self._members)
        self.holding = cache(self._holding)
        self._owners = cache(self._owners_of)
        self._origins = cache(self._origins_of)

    def row(self, level: Level, row: int, of: Level) -> int:
        """The row of a wider level that this one belongs to."""
        return row if of is level else int(self.column(level, of.name)[row])

    def name(self, named: Named, row: int) -> str:
        return named.name + self._owners(named.level)[row]

    def origin(self, cell: Input, row: int) -> str | None:
        key = (self.column(cell.level, name)[row] for name in cell.table.key)
        return self._origins(cell.level, cell.table).of(cell.field, *key)

    def _column(self, level: Level, name: str) -> list[Any]:
        return self._workings.frames[level][name].to_list()

    def _values(self, named: Named) -> list[Any]:
        return self._workings.values(named).to_list()

    def _texts(self, named: Named) -> list[str]:
        """At full scale, and empty where the value is missing."""
        numbers = pl.select(exact.unscaled(pl.lit(self._workings.values(named)), named.scale))
        return writers.as_text(numbers.rename(lambda _: named.name)).to_series().fill_null("").to_list()

    def _owners_of(self, level: Level) -> list[str]:
        frame = self._workings.frames[level]
        if level not in _OWNERS:
            return [""] * frame.height
        columns, owner = _OWNERS[level]
        return [owner(*row) for row in frame.select(columns).iter_rows()]

    def _lines(self, quantity: Quantity) -> list[int | None]:
        return self._workings.lines(quantity).to_list()

    def _members(self, of: Aggregate) -> dict[int, list[int]]:
        """The rows that count, under the row of their group."""
        groups, found = self.column(of.members, of.group.name), defaultdict(list)
        for row in self._workings.where(of.members, of.only).to_list():
            found[groups[row]].append(row)
        return found

    def _holding(self, level: Level, *conditions: Condition) -> set[int]:
        return set(self._workings.where(level, *conditions).to_list())

    def _origins_of(self, level: Level, table: Table) -> Origins:
        return Origins(self._snapshot, table, self._workings.frames[level])
