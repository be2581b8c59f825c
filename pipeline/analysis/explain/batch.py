"""The explanations of many published figures at once, each from its own run's inputs and rule dates."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from functools import cache

import numpy as np
import polars as pl

from pipeline.analysis.explain.cells import Cells
from pipeline.analysis.explain.formula import Trees
from pipeline.analysis.explain.published import UNEXPLAINED, Published
from pipeline.analysis.explain.tree import Node, walk
from pipeline.analysis.origins import DERIVED
from pipeline.analysis.rows import Key
from pipeline.market.periods import (
    TIME,
    Days,
    billing_period_of,
    day_start,
    settlement_day_of,
)
from pipeline.rules import notices, settling
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Quantity
from pipeline.rules.formula.terms import Condition
from pipeline.rules.formula.workings import Workings
from pipeline.rules.scope import Scope
from pipeline.rules.stage import YEAR_SO_FAR, Stage, holder_of, resource_of
from pipeline.rules.versions import RuleDates
from pipeline.settlement.running import engine
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Run
from pipeline.store.snapshot import Snapshot
from pipeline.store.store import Store

NOT_ASSESSED, HELD = "not assessed", "held"

# It is called as `Trees` is.
MakeTrees = Callable[..., Trees]


def explanations(
    store: Store,
    runs: Mapping[date, Run],
    wanted: pl.DataFrame,
    *,
    with_weeks: bool = False,
    trees: MakeTrees = Trees,
) -> dict[Key, list[Node]]:
    """The trees of each `resource_id` and `period_start`: for each stage, its charges and its other figures.

    A published figure that is not reached comes first, with a note that begins UNEXPLAINED. With
    `with_weeks`, any period also gets the figures that are booked for its week, opened at that period.
    """
    asked: dict[tuple[str, bool], list[tuple[Key, datetime]]] = defaultdict(list)
    for resource, period in (
        wanted.select("resource_id", pl.col("period_start").cast(TIME)).unique().iter_rows()
    ):
        day = settlement_day_of(period)
        saturday = billing_period_of(day).last
        if day in runs:
            asked[runs[day].id, False].append(((resource, period), period))
        if saturday in runs and (with_weeks or period == day_start(saturday)):
            asked[runs[saturday].id, True].append(((resource, day_start(saturday)), period))
    found: dict[Key, list[Node]] = defaultdict(list)
    for (run_id, booked), subjects in sorted(asked.items(), key=lambda each: each[0][1]):
        for part in engine.split(settlement_day_of(at[1]) for at, _ in subjects):
            own = [(at, focus) for at, focus in subjects if settlement_day_of(at[1]) in part]
            for key, nodes in _Run(store, store.runs.get(run_id), part, own, trees).trees(booked):
                found[key] += nodes
    return {
        key: sorted(nodes, key=lambda n: not n.note.startswith(UNEXPLAINED)) for key, nodes in found.items()
    }


def workings_at(snapshot: Snapshot, rules: RuleDates, resources: set[str], periods: pl.Series) -> Workings:
    """The workings of a run, narrowed to those resources and periods."""
    some = periods.unique().sort().alias("period_start")
    days = Days(settlement_day_of(some[0]), settlement_day_of(some[-1]))
    return Workings(Scope(snapshot, days.window, some, resources), rules)


class _Run:
    """One run's trees. A subject is a figure's resource and period, with the period to open its tree at."""

    def __init__(
        self, store: Store, run: Run, days: Days, subjects: list[tuple[Key, datetime]], trees: MakeTrees
    ) -> None:
        self._subjects, self._make_trees = subjects, trees
        self._snapshot, self._rules = store.snapshot(run.basis.snapshot), rules_of(run.basis)
        resources = {resource for (resource, _), _ in subjects}
        periods = pl.Series([period for (_, period), _ in subjects], dtype=TIME)
        self._workings = workings_at(self._snapshot, self._rules, resources, periods)
        self._published = Published(store, run, days, [at for at, _ in subjects])
        self._rows, self._cells, self._trees = cache(_numbered), cache(self._cells_of), cache(self._trees_of)
        self._under = cache(self._cells_under)

    def trees(self, booked: bool) -> Iterator[tuple[Key, list[Node]]]:
        # A stage with no charge comes last, since its figures may lie within another's.
        stages = sorted(
            (s for s in self._rules.stages if s.reach.booked == booked), key=lambda s: not s.charges
        )
        workings = {stage: settling.widened(stage, self._workings) or self._workings for stage in stages}
        stages = [stage for stage in stages if self._has_any(stage)]
        for at, focus in self._subjects:
            seen: set[int] = set()
            nodes = [
                node for each in stages for node in self._of_stage(each, workings[each], at, focus, seen)
            ]
            if nodes:
                yield (at[0], focus), nodes

    def _has_any(self, stage: Stage) -> bool:
        """Whether a subject is a unit or a CMU, as the stage's figures are. Nothing else is laid out."""
        listed = self._workings.frame(holder_of(stage.level))[resource_of(stage.level)]
        return not set(listed).isdisjoint(resource for (resource, _), _ in self._subjects)

    def _of_stage(
        self, stage: Stage, workings: Workings, at: Key, focus: datetime, seen: set[int]
    ) -> Iterator[Node]:
        roots = stage.explained or [each.quantity for each in stage.charges]
        output = next(each for each in stage.outputs if roots[0] in each.figures.values())
        cells, trees, level = self._cells(workings), self._trees(workings, at[0], focus, at[1]), output.level
        row, stored = self._rows(workings, level).get(at, -1), self._published.row(output.table, at)
        if causes := self._published.held(stage, at):
            for root in (roots[:1] if stage.explained else roots) if stage.charges else ():
                node = trees.node(root, cells.row(level, row, root.level))
                gap = node if row >= 0 and not node.value else Node(root.name, "")
                yield replace(gap, name=root.name, value=HELD, note=causes)
            return
        if row < 0 or not _is_for(stage, cells, level, row, stage.applies):
            if stored:
                yield self._published.differing(roots[0].name, stored[roots[0].name.lower()], "")
            if row >= 0 and stage.passed_over and _is_for(stage, cells, level, row, (stage.kinds,)):
                yield Node(stage.charges[0].name, NOT_ASSESSED, note=f"Here {stage.passed_over}")
            if (other := stage.otherwise) is not None and at in (rows := self._rows(workings, other.level)):
                if other.only is not None and not cells.holds(other.only, other.level, rows[at]):
                    return
                node = trees.node(other, rows[at])
                note = f"{node.note} {self._published.elsewhere(stage, at)}".strip()
                yield replace(node, value=node.value or NOT_ASSESSED, note=note)
            return
        charges = {each.quantity: each for each in stage.charges}
        nodes = {root: trees.node(root, cells.row(level, row, root.level)) for root in (*roots, *charges)}
        for column, named in output.figures.items():
            if (
                named in nodes
                and stored.get(column) is not None
                and nodes[named].value != f"{stored[column]:f}"
            ):
                yield self._published.differing(named.name, stored[column], nodes[named].value)
        for root in roots:
            node, charge = nodes[root], charges.get(root)
            # A second cost of 0, such as a start's workaround, is not worth a tree.
            idle = charge and not charge.cash and root is not roots[0] and node.value == "0.00"
            if node.value and not idle and list(walk([node], seen)):
                if root is roots[0] and (
                    others := self._other_versions(stage, workings, at, root, level, row)
                ):
                    node = replace(node, children=(*node.children, *others))
                if charge and not charge.in_euro:
                    holder = holder_of(level)
                    currency = cells.cell(holder, cells.row(level, row, holder), "currency")
                    node = replace(node, note=f"{node.note} Amounts are in {currency}.".lstrip())
                yield node
            for quantity, each in charges.items():
                if root is (quantity if quantity in roots else roots[0]):
                    yield from self._published.converted(at, each, nodes[quantity].value)

    def _other_versions(
        self, stage: Stage, workings: Workings, at: Key, root: Quantity, level: Level, row: int
    ) -> list[Node]:
        """The figure under each other version, unless that means working out a year's balances again."""
        if stage.reach is YEAR_SO_FAR or not stage.charges:
            return []
        in_force, nodes = self._rules.on(stage.name, settlement_day_of(at[1])), []
        for version in (each.name for each in stage.versions if each.name != in_force):
            cells = self._under(workings, stage.name, version)
            why = Trees(cells, *at, largest=False).reason(root, cells.row(level, row, root.level))
            name, value = f"{root.name} under {version}", cells.text(root, level, row)
            nodes.append(Node(name, value, origin="" if why else DERIVED, note=why))
        return nodes

    def _cells_under(self, workings: Workings, stage: str, version: str) -> Cells:
        return Cells(self._snapshot, workings.under(self._rules.always(stage, version)))

    def _cells_of(self, workings: Workings) -> Cells:
        return Cells(self._snapshot, workings)

    def _trees_of(self, workings: Workings, resource: str, focus: datetime, period: datetime) -> Trees:
        return self._make_trees(self._cells(workings), resource, focus, largest=period == focus)


def _is_for(stage: Stage, cells: Cells, level: Level, row: int, tests: Iterable[Condition | None]) -> bool:
    own = cells.row(level, row, stage.level)
    return all(test is None or cells.holds(test, stage.level, own) for test in tests)


def _numbered(workings: Workings, level: Level) -> dict[Key, int]:
    rows = notices.rows_at(workings, level, np.arange(workings.height(level)))
    return {key: number for number, key in enumerate(rows.select("resource_id", "period_start").iter_rows())}
