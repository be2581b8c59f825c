"""Levels: what a row stands for, and how the rows of one level lead to those of another."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import polars as pl

from pipeline.market.schema import Table
from pipeline.rules.formula.numbers import Rows

if TYPE_CHECKING:
    from pipeline.rules.formula.workings import Workings

Link = Callable[["Workings"], Rows]


class Level:
    """A formula may use a value of any level that its own leads to. A row that leads nowhere gets none.

    `layout` gives the frame. It has the cells of the tables that it `reads`, each as `table.column`, and
    the number of its row in each level that it is `within`, under that level's name.
    """

    def __init__(
        self,
        name: str,
        layout: Callable[["Workings"], pl.DataFrame],
        *,
        within: Iterable["Level"] = (),
        reads: Iterable[Table] = (),
        index: str = "",
        label: str = "",
        spans: bool = False,
    ) -> None:
        self.name, self.layout, self.reads = name, layout, tuple(reads)
        self.index = index  # the u of Σu
        self.label = label  # tells its rows apart in an explanation, as " of {contract_id}"
        self.spans = spans  # a row covers many periods, from its `first_period` to its `last_period`
        self.links: dict[Level, Link | None] = dict.fromkeys(within)

    def leads_to(self, other: "Level", link: Link) -> None:
        """Add a link that is worked out only when a formula follows it. -1 stands for no row."""
        self.links[other] = link

    def step_to(self, other: "Level") -> "Level | None":
        """The first step of the shortest way to another level, if there is a way."""
        ways, seen = [(step, step) for step in self.links], {self}
        for first, reached in ways:
            if reached is other:
                return first
            if reached not in seen:
                seen.add(reached)
                ways += [(first, further) for further in reached.links]
        return None
