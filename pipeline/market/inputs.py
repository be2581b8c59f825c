"""How the rules and the checks ask for input, without knowing where it is kept."""

from collections.abc import Collection
from datetime import datetime
from typing import Protocol

import polars as pl

from pipeline.market.periods import Window
from pipeline.market.schema import Table


class Inputs(Protocol):
    def read(
        self,
        table: Table,
        window: Window | None = None,
        *,
        resources: Collection[str] | None = None,
        periods: Collection[datetime] | None = None,
        columns: Collection[str] | None = None,
    ) -> pl.DataFrame:
        """The table as it stands after all its deliveries, in no order, with numbers as scaled integers.

        `window` and `periods` keep the rows of market data whose time lies within, or is listed.
        `resources` keeps those units or CMUs. `columns` keeps the key and those columns.

        A physical notification is kept if it overlaps the window. It comes as delivered, with
        `from_time` and `to_time` for the stretch that no later delivery replaced.
        """
        ...
