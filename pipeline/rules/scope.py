"""Which periods and resources are settled, and reading the inputs for them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from pipeline.market import periods
from pipeline.market.inputs import Inputs
from pipeline.market.periods import PERIOD, Days, Window
from pipeline.market.schema import Table


@dataclass(frozen=True)
class Scope:
    """All the periods of a window, or `some` of them, for all the units and CMUs, or those named."""

    inputs: Inputs
    window: Window
    some: pl.Series | None = None
    resources: Collection[str] | None = None
    # What a stage keeps for later days on the same inputs and rules, which spares reading it again.
    carried: dict[object, Any] = field(default_factory=dict)

    @property
    def days(self) -> Days:
        return Days(*map(periods.settlement_day_of, (self.window.start, self.window.end - PERIOD)))

    @property
    def trading_days(self) -> Days:
        return Days(*map(periods.trading_day_of, (self.window.start, self.window.end - PERIOD)))

    def read(self, table: Table, resources: Collection[str] | None = None) -> pl.DataFrame:
        some = None if self.some is None else self.some.to_list()
        return prefixed(table, self.inputs.read(table, self.window, resources=resources, periods=some))


def prefixed(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Name the cells `table.column`, which is how a formula finds its inputs. The key is kept as it is.

    The exception is `valid_from`, since one row may hold standing data of several tables.
    """
    kept = set(table.key) - {"valid_from"}
    return rows.rename(
        {name: f"{table.name}.{name}" for name in rows.columns if name in table and name not in kept}
    )
