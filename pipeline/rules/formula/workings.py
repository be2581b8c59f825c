"""Formulas evaluated on frames. A column is worked out when it is first needed, and kept."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.market import exact
from pipeline.rules.formula.conditions import Condition
from pipeline.rules.formula.named import Aggregate, Quantity, Running, Total
from pipeline.rules.formula.terms import Level, Named, Node

_GROUP, _VALUE = pl.col("group"), pl.col("value")
_EMPTY = int(np.iinfo(np.int64).min)
_Flags = NDArray[np.bool_]


class Workings:
    def __init__(self, frames: Mapping[Level, pl.DataFrame]) -> None:
        self.frames = dict(frames)
        self._values: dict[Named, pl.Series] = {}
        self._lines: dict[Quantity, tuple[NDArray[np.uint8], _Flags]] = {}
        self._held: dict[tuple[Level, Condition], _Flags] = {}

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
        self._held = {key: holds for key, holds in self._held.items() if named not in key[1].names()}

    def lines(self, quantity: Quantity) -> pl.Series:
        """The number of the line that applies in each row. Empty where the quantity does not exist."""
        if quantity not in self._lines:
            self._quantity(quantity)
        return _series(*self._lines[quantity])

    def links(self, level: Level, wider: Level, rows: pl.Series | None = None) -> pl.Series:
        """The row of a wider level that each row belongs to."""
        links = self.frames[level][wider.name]
        return links if rows is None else links.gather(rows)

    def where(self, level: Level, *conditions: Condition | None, rows: pl.Series | None = None) -> pl.Series:
        """The numbers of the rows in which all the conditions hold."""
        if rows is None:
            return _numbers(self._narrowed(np.ones(self.frames[level].height, bool), level, conditions))
        among = np.zeros(self.frames[level].height, bool)
        among[rows.to_numpy()] = True
        return rows.filter(self._narrowed(among, level, conditions)[rows.to_numpy()])

    def _narrowed(self, among: _Flags, level: Level, conditions: Iterable[Condition | None]) -> _Flags:
        for condition in filter(None, conditions):
            if among.any():  # else its columns need never be worked out
                among = among & self._holds(level, condition)
        return among

    def _holds(self, level: Level, condition: Condition) -> _Flags:
        """A condition that speaks of one wider level is tested there, on far fewer rows."""
        if (level, condition) not in self._held:
            own, *others = {named.level for named in condition.names()}
            if others or own == level:
                holds = self._evaluate(level, condition, condition.expr().fill_null(False)).to_numpy()
            else:
                holds = self._holds(own, condition).take(self.links(level, own).to_numpy())
            self._held[level, condition] = holds
        return self._held[level, condition]

    def _evaluate(self, level: Level, node: Node, expr: pl.Expr, rows: pl.Series | None = None) -> pl.Series:
        """A value for each row, or just one if the node has no names."""
        frame = pl.LazyFrame([self.values(named, level, rows) for named in node.names()])
        return frame.select(expr).collect(engine="in-memory").to_series()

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
        level, height = quantity.level, self.frames[quantity.level].height
        values, lines = np.full(height, _EMPTY), np.zeros(height, np.uint8)
        exists = undecided = self._narrowed(np.ones(height, bool), level, [quantity.only])
        for number, line in enumerate(quantity.lines):
            applies = self._narrowed(undecided, level, line.when)
            if applies.any():
                value = line.term.rounded(quantity.scale).cast(pl.Int64, strict=False).fill_null(_EMPTY)
                rows = _unless_all(applies) if line.term.names() else None
                values[applies] = self._evaluate(level, line.term, value, rows).to_numpy()
                lines += applies * np.uint8(number)
                undecided = undecided & ~applies
        self._lines[quantity] = lines, exists & ~undecided
        # Later formulas count on the kind's digits. An absurd value is left empty, and never wraps around.
        limit = min(10 ** (quantity.digits + quantity.scale), -_EMPTY - 1)
        return _series(values, (values > -limit) & (values < limit))

    def _members(self, of: Aggregate) -> tuple[pl.Series | None, pl.Series]:
        """Their rows, unless they are all, and their values."""
        among = self._narrowed(np.ones(self.frames[of.members].height, bool), of.members, [of.only])
        if not among.any():
            return _numbers(among), pl.Series(dtype=pl.Int64)
        rows = _unless_all(among)
        return rows, self._evaluate(of.members, of.of, of.of.expr().cast(pl.Int64), rows)

    def _total(self, total: Total) -> pl.Series:
        rows, terms = self._members(total)
        groups = self.links(total.members, total.group, rows).to_numpy()
        # Straight into each group's cell: grouping a few hundred thousand tiny groups is ten times slower.
        values = np.full(self.frames[total.group].height, _EMPTY if total.highest else 0)
        (np.maximum if total.highest else np.add).at(values, groups, terms.fill_null(0).to_numpy())
        if terms.has_nulls():
            values[groups[terms.is_null().to_numpy()]] = _EMPTY
        return _series(values, values != _EMPTY)

    def _running(self, running: Running) -> pl.Series:
        """A group's members stand together, in order, so one pass over all the rows serves every group."""
        rows, terms = self._members(running)
        if rows is not None:
            terms = pl.zeros(self.frames[running.members].height, pl.Int64, eager=True).scatter(rows, terms)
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


def _numbers(among: _Flags) -> pl.Series:
    return pl.Series(among).arg_true()


def _series(values: NDArray[np.integer], known: _Flags) -> pl.Series:
    return pl.Series(values) if known.all() else pl.Series(values).set(pl.Series(~known), None)


def _unless_all(among: _Flags) -> pl.Series | None:
    return None if among.all() else _numbers(among)
