"""Values that come from other rows: sums over a group, running sums, and looking back."""

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.market.periods import PERIOD
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.numbers import Array, Flags, Rows
from pipeline.rules.formula.terms import Condition, Named, Node, Term, term

if TYPE_CHECKING:
    from pipeline.rules.formula.workings import Workings


class Across(Named):
    """A value that is made from a term `of` the `members` of a `group`, or of `only` some of them."""

    def __init__(
        self, level: Level, name: str, group: Level, members: Level, of: Term | int, only: Condition | None
    ) -> None:
        super().__init__(level, name)
        self.group, self.members, self.of, self.only = group, members, term(of), only
        self.scale = self.of.scale

    @property
    def rests_on(self) -> list[Named]:
        nodes: list[Node] = [self.of] if self.only is None else [self.of, self.only]
        return list(dict.fromkeys(named for node in nodes for named in node.names))

    @abstractmethod
    def work_out(self, workings: "Workings") -> tuple[Array, Flags]:
        """Give its values, and where they are known."""

    @abstractmethod
    def sources(self, workings: "Workings", rows: Rows) -> tuple[Rows, Rows]:
        """The members behind those rows: a position among the rows, and a member, for each pair."""

    def _counted(self, workings: "Workings") -> tuple[Rows, Rows]:
        """The members that count, and the group of each."""
        groups = workings.links(self.members, self.group)
        rows = workings.where(self.members, self.only)
        rows = rows[groups[rows] >= 0]
        return rows, groups[rows]

    def _members_of(self, workings: "Workings", wanted: Rows) -> tuple[Rows, Rows]:
        rows, groups = workings.once(self._by_group)
        first, last = np.searchsorted(groups, wanted), np.searchsorted(groups, wanted, "right")
        asked = np.repeat(np.arange(len(wanted)), last - first)
        return asked, rows[np.arange(len(asked)) + (last - np.cumsum(last - first))[asked]]

    def _by_group(self, workings: "Workings") -> tuple[Rows, Rows]:
        rows, groups = self._counted(workings)
        order = np.argsort(groups, kind="stable")
        return rows[order], groups[order]


class Total(Across):
    """The sum, or the `highest`. With no members, a sum is 0 and the highest is empty."""

    def __init__(
        self,
        group: Level,
        members: Level,
        of: Term | int,
        name: str = "",
        *,
        only: Condition | None = None,
        highest: bool = False,
    ) -> None:
        name = name or f"Σ{members.index} {term(of).within(3, lambda named: named.name)}"
        super().__init__(group, name, group, members, of, only)
        self.highest = highest

    def work_out(self, workings: "Workings") -> tuple[Array, Flags]:
        rows, groups = self._counted(workings)
        size = workings.height(self.group)
        terms, known = workings.evaluate(self.of, self.members, rows)
        values = terms.holding(terms.bound * (1 if self.highest else len(rows)))
        totals, whole = np.zeros(size, values.dtype), np.full(size, not self.highest)
        if self.highest:
            totals[groups], whole[groups] = values, True
        (np.maximum if self.highest else np.add).at(totals, groups, values)
        whole[groups[~known]] = False
        return totals, whole

    def sources(self, workings: "Workings", rows: Rows) -> tuple[Rows, Rows]:
        return self._members_of(workings, rows)


def count(group: Level, members: Level, name: str, only: Condition | None = None) -> Total:
    return Total(group, members, 1, name, only=only)


class Running(Across):
    """For each member, the sum up to and with it, or the `highest` before it.

    A group's members count in the order of their rows, or in rising order of `by`, then of their rows.
    """

    def __init__(
        self,
        group: Level,
        members: Level,
        of: Term | int,
        name: str,
        *,
        only: Condition | None = None,
        highest: bool = False,
        by: Named | None = None,
    ) -> None:
        super().__init__(members, name, group, members, of, only)
        self.highest, self.by = highest, by

    @property
    def rests_on(self) -> list[Named]:
        return [*super().rests_on, *([] if self.by is None else [self.by])]

    def work_out(self, workings: "Workings") -> tuple[Array, Flags]:
        size = workings.height(self.members)
        order, starts = workings.once(self._order)
        rows, _ = self._counted(workings)
        terms, known = workings.evaluate(self.of, self.members, rows)
        given = terms.holding(terms.bound * size)
        lacking = np.zeros(size, np.int64)
        lacking[rows] = ~known
        if self.by is not None:  # with one place in the order unknown, all are
            groups = workings.links(self.members, self.group)
            lacking[np.isin(groups, groups[rows[~workings.evaluate(self.by, self.members, rows)[1]]])] = 1
        values, whole = np.zeros(size, given.dtype), np.zeros(size, bool)
        whole[order] = _sums(lacking[order], starts) == (lacking[order] if self.highest else 0)
        if not self.highest:
            values[rows] = given
            values[order] = _sums(values[order], starts)
            return values, whole
        # Each group's ranks are lifted above all earlier groups', so one running maximum serves them all.
        distinct, ranks = np.unique(given, return_inverse=True)
        ranked, lift = np.zeros(size, np.int64), starts * (len(distinct) + 1)
        ranked[rows] = ranks + 1
        before = np.append(0, np.maximum.accumulate(ranked[order] + lift))[:-1] - lift
        whole[order] &= before > 0
        values[order] = np.append(distinct, 0)[before.clip(0) - 1]
        return values, whole

    def sources(self, workings: "Workings", rows: Rows) -> tuple[Rows, Rows]:
        asked, members = self._members_of(workings, workings.links(self.members, self.group)[rows])
        place = workings.once(self._places)
        before = place[members] <= place[rows[asked]] - self.highest
        return asked[before], members[before]

    def _order(self, workings: "Workings") -> tuple[Rows, Rows]:
        keys = [] if self.by is None else [workings.evaluate(self.by, self.members)[0].values]
        return _in_groups(workings.links(self.members, self.group), *keys)

    def _places(self, workings: "Workings") -> Rows:
        order, _ = workings.once(self._order)
        place = np.zeros(workings.height(self.members), np.intp)
        place[order] = np.arange(len(order))
        return place


class Previous(Across):
    """A value in the group's row before, such as a unit's previous period. The first row has none."""

    def __init__(self, group: Level, of: Named, name: str = "") -> None:
        super().__init__(of.level, name or f"the previous {of.name}", group, of.level, of, None)

    def work_out(self, workings: "Workings") -> tuple[Array, Flags]:
        earlier = workings.once(self._earlier)[0]
        numbers, known = workings.evaluate(self.of, self.members)
        return numbers.values[earlier], known[earlier] & (earlier >= 0)

    def sources(self, workings: "Workings", rows: Rows) -> tuple[Rows, Rows]:
        earlier = workings.once(self._earlier)[0][rows]
        return np.flatnonzero(earlier >= 0), earlier[earlier >= 0]

    def _earlier(self, workings: "Workings") -> tuple[Rows, Rows]:
        """For each row, the group's last earlier row that counts or else -1, and how many lie between."""
        size = workings.height(self.members)
        order, starts = _in_groups(workings.links(self.members, self.group))
        places = np.arange(len(order))
        counts = workings.holds(self.members, self.only)[order]
        last = np.append(-1, np.maximum.accumulate(np.where(counts, places, -1)))[:-1]
        earlier, between = np.full(size, -1), np.zeros(size, np.intp)
        earlier[order], between[order] = np.where(last >= starts, order[last], -1), places - last - 1
        return earlier, between


class Since(Previous):
    """How many of the group's rows lie between this one and the last earlier one that met a condition."""

    def __init__(self, group: Level, members: Level, only: Condition, name: str) -> None:
        Across.__init__(self, members, name, group, members, 1, only)

    def work_out(self, workings: "Workings") -> tuple[Array, Flags]:
        earlier, between = workings.once(self._earlier)
        return between, earlier >= 0


class Runs(Level):
    """A level that `runs` made. It keeps what bounds a run, for an explanation to show."""

    group: Level
    members: Level
    during: Condition
    anew: Condition | None
    opening: Condition | None


def runs(
    name: str,
    group: Level,
    members: Level,
    during: Condition,
    *,
    anew: Condition | None = None,
    opening: Condition | None = None,
    label: str = "",
) -> Runs:
    """A level with a row for each unbroken run of a group's periods in which a condition holds.

    A run also begins `anew` where that holds. With `opening`, only those count whose first period meets it.
    A period leads to its run, and a run to its first period. A group's periods must stand together.
    """

    def links(workings: "Workings") -> Rows:
        inside, groups = workings.holds(members, during), workings.links(members, group)
        begins = inside.copy()
        begins[1:] &= ~inside[:-1] | (groups[1:] != groups[:-1])
        if anew is not None:
            begins |= inside & workings.holds(members, anew)
        kept = workings.holds(members, opening)[begins]
        numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return np.where(inside, numbers[np.cumsum(begins) - 1], -1)

    def layout(workings: "Workings") -> pl.DataFrame:
        own, frame = workings.links(members, level), workings.frame(members)
        first = np.flatnonzero((own >= 0) & (np.diff(own, prepend=-1) != 0))
        last = np.flatnonzero((own >= 0) & (np.diff(own, append=-1) != 0))
        return frame.select("settlement_day", "period_start", "unit_id")[first].with_columns(
            pl.Series(members.name, first),
            first_period="period_start",
            last_period=frame["period_start"].gather(last),
            **{f"{name}_end": pl.lit(frame["period_start"].gather(last)) + PERIOD},
        )

    level = Runs(name, layout, within=[members], label=label, spans=True)
    level.group, level.members = group, members
    level.during, level.anew, level.opening = during, anew, opening
    members.leads_to(level, links)
    return level


def _in_groups(groups: Rows, *keys: Array) -> tuple[Rows, Rows]:
    """The rows that have a group, one group after another, and for each the place where its group begins."""
    order = np.lexsort((*keys, groups))
    order = order[groups[order] >= 0]
    begins = np.diff(groups[order], prepend=-1) != 0
    return order, np.maximum.accumulate(np.where(begins, np.arange(len(order)), 0))


def _sums(values: Array, starts: Rows) -> Array:
    sums: Array = np.cumsum(values)
    return sums - (sums - values)[starts]  # type: ignore[no-any-return]
