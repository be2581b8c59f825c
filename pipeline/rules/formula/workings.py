"""Formulas evaluated on frames. A column is worked out when it is first needed, and kept."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from pipeline.market import exact
from pipeline.rules.formula.conditions import Condition
from pipeline.rules.formula.named import Aggregate, Quantity, Running, Total
from pipeline.rules.formula.terms import Level, Named, Node

_GROUP, _VALUE = pl.col("group"), pl.col("value")
_NO_MEMBER = np.iinfo(np.int64).min


class Workings:
    def __init__(self, frames: Mapping[Level, pl.DataFrame]) -> None:
        self.frames = dict(frames)
        self._values: dict[Named, pl.Series] = {}
        self._lines: dict[Quantity, pl.Series] = {}

    def values(self, named: Named, level: Level | None = None, rows: pl.Series | None = None) -> pl.Series:
        """Its value in each row of its own level, or of a narrower one; or in those `rows` alone."""
        if named not in self._values:
            self._values[named] = self._work_out(named).alias(named.column)
        if level not in (None, named.level):
            rows = self.links(level or named.level, named.level, rows)
        return self._values[named] if rows is None else self._values[named].gather(rows)

    def take(self, named: Named, values: pl.Series) -> None:
        """Use values that were worked out elsewhere."""
        self._values[named] = values.alias(named.column)

    def lines(self, quantity: Quantity) -> pl.Series:
        """The number of the line that applies in each row. Empty where the quantity does not exist."""
        if quantity not in self._lines:
            self._quantity(quantity)
        return self._lines[quantity]

    def links(self, level: Level, wider: Level, rows: pl.Series | None = None) -> pl.Series:
        """The row of a wider level that each row belongs to."""
        links = self.frames[level][wider.name]
        return links if rows is None else links.gather(rows)

    def where(self, level: Level, *conditions: Condition | None, rows: pl.Series | None = None) -> pl.Series:
        """The numbers of the rows in which all the conditions hold."""
        if rows is None:
            rows = pl.int_range(self.frames[level].height, dtype=pl.UInt32, eager=True)
        for condition in filter(None, conditions):
            if not rows.is_empty():
                rows = rows.filter(self._evaluate(level, condition, condition.expr(), rows))
        return rows

    def _evaluate(self, level: Level, node: Node, expr: pl.Expr, rows: pl.Series) -> pl.Series:
        some = rows if len(rows) < self.frames[level].height else None
        frame = pl.DataFrame([rows.alias("row"), *(self.values(n, level, some) for n in node.names())])
        return frame.lazy().with_columns(value=expr).select("value").collect(engine="in-memory").to_series()

    def _work_out(self, named: Named) -> pl.Series:
        match named:
            case Quantity():
                return self._quantity(named)
            case Total():
                return self._total(named)
            case Running():
                return self._running(named)
        return self.frames[named.level][named.column]

    def _quantity(self, quantity: Quantity) -> pl.Series:
        level = quantity.level
        values, lines = self._empty(level, pl.Int64()), self._empty(level, pl.UInt8())
        undecided = self.where(level, quantity.only)
        for number, line in enumerate(quantity.lines):
            rows = self.where(level, *line.when, rows=undecided)
            if rows.is_empty():
                continue
            value = line.term.rounded(quantity.scale)
            found = self._evaluate(level, line.term, value.cast(pl.Int64, strict=False), rows)
            values = values.scatter(rows, _within_digits(found, quantity))
            lines = lines.scatter(rows, number)
            if len(rows) == len(undecided):
                break
            undecided = undecided.filter(lines.gather(undecided).is_null())
        self._lines[quantity] = lines
        return values

    def _members(self, of: Aggregate) -> tuple[pl.Series, pl.DataFrame]:
        rows = self.where(of.members, of.only)
        if rows.is_empty():
            return rows, pl.DataFrame(schema={"group": pl.UInt32, "value": pl.Int64})
        value = self._evaluate(of.members, of.of, of.of.expr().cast(pl.Int64), rows)
        return rows, pl.DataFrame({"group": self.links(of.members, of.group, rows), "value": value})

    def _total(self, total: Total) -> pl.Series:
        _, members = self._members(total)
        known = members.drop_nulls()
        # Straight into each group's cell: grouping a few hundred thousand tiny groups is ten times slower.
        values = np.full(self.frames[total.group].height, _NO_MEMBER if total.highest else 0, np.int64)
        combine = np.maximum if total.highest else np.add
        combine.at(values, known["group"].to_numpy(), known["value"].to_numpy())
        values[members.filter(_VALUE.is_null())["group"].to_numpy()] = _NO_MEMBER
        return pl.Series(values).scatter(np.flatnonzero(values == _NO_MEMBER), None)

    def _running(self, running: Running) -> pl.Series:
        """A group's members stand together, in order, so one pass over all the rows serves every group."""
        rows, members = self._members(running)
        terms = self._empty(running.members, pl.Int64()).fill_null(0).scatter(rows, members["value"])
        frame = pl.DataFrame({"group": self.links(running.members, running.group), "value": terms})
        first = _GROUP.ne_missing(_GROUP.shift())
        if running.highest:
            lift = _GROUP.cast(pl.Int128) * exact.power_of_ten(20)  # above every earlier group
            so_far = (
                pl.when(~first).then((_VALUE + lift).cum_max().shift() - lift).cast(pl.Int64, strict=False)
            )
        else:
            total = _VALUE.fill_null(0).cum_sum()
            so_far = total - pl.when(first).then(total.shift(fill_value=0)).forward_fill()
        # Everything after an empty term is empty.
        spoilt = pl.when(_VALUE.is_null()).then(_GROUP).forward_fill().eq_missing(_GROUP)
        return frame.select(pl.when(~spoilt).then(so_far)).to_series()

    def _empty(self, level: Level, dtype: pl.DataType) -> pl.Series:
        return pl.Series(dtype=dtype).clear(self.frames[level].height)


def _within_digits(values: pl.Series, quantity: Quantity) -> pl.Series:
    """Later formulas count on the kind's digits. An absurd value is left empty, and never wraps around."""
    size = pl.first().abs() < exact.power_of_ten(quantity.digits + quantity.scale)
    return values.to_frame().select(pl.when(size).then(pl.first())).to_series()
