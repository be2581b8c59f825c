"""The explanations of many published figures at once, each from its own run's inputs and rule dates."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache

import numpy as np
import polars as pl

from pipeline.analysis.explain.cells import Cells
from pipeline.analysis.explain.formula import Trees
from pipeline.analysis.explain.tree import Node, walk
from pipeline.analysis.origins import MISSING, Origins
from pipeline.analysis.rows import Key, Row
from pipeline.market.periods import (
    TIME,
    Days,
    billing_period_of,
    day_start,
    settlement_day_of,
    stamp,
    trading_day_of,
)
from pipeline.market.results import AMOUNTS, FINDINGS, HELD
from pipeline.market.schema import Table
from pipeline.market.tables import EXCHANGE_RATES
from pipeline.rules import notices, settling
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Mark, Quantity
from pipeline.rules.formula.terms import Condition
from pipeline.rules.formula.workings import Workings
from pipeline.rules.scope import Scope
from pipeline.rules.stage import YEAR_SO_FAR, Charge, Stage, holder_of
from pipeline.rules.versions import RuleDates
from pipeline.settlement.running import engine
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Run
from pipeline.store.snapshot import Snapshot
from pipeline.store.store import Store
from pipeline.version import VERSION

UNEXPLAINED = "The explanation does not end at this figure."
NOT_ASSESSED = "not assessed"


def explanations(
    store: Store, runs: Mapping[date, Run], wanted: pl.DataFrame, *, with_weeks: bool = False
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
            for key, nodes in _Run(store, store.runs.get(run_id), part, own).trees(booked):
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
    """Each subject is the resource and period of a figure, with the period to open its tree at."""

    def __init__(self, store: Store, run: Run, days: Days, subjects: list[tuple[Key, datetime]]) -> None:
        self._store, self._run, self._days, self._subjects = store, run, days, subjects
        self._snapshot, self._rules = store.snapshot(run.basis.snapshot), rules_of(run.basis)
        self._resources = {resource for (resource, _), _ in subjects}
        periods = pl.Series([period for (_, period), _ in subjects], dtype=TIME)
        self._workings = workings_at(self._snapshot, self._rules, self._resources, periods)
        self._published, self._rows, self._cells = (
            cache(self._read),
            cache(self._number),
            cache(self._cells_of),
        )
        self._trees, self._under, self._rate = (
            cache(self._trees_of),
            cache(self._workings_under),
            cache(self._rate_of),
        )

    def trees(self, booked: bool) -> Iterator[tuple[Key, list[Node]]]:
        stages = [stage for stage in self._rules.stages if stage.reach.booked == booked]
        workings = {stage: settling.widened(stage, self._workings) or self._workings for stage in stages}
        for at, focus in self._subjects:
            # A stage with no charge comes last, since its figures may lie within another's.
            ordered = sorted(stages, key=lambda stage: not stage.charges)
            seen: set[int] = set()
            nodes = [
                node for stage in ordered for node in self._of_stage(stage, workings[stage], at, focus, seen)
            ]
            if nodes:
                yield (at[0], focus), nodes

    def _of_stage(
        self, stage: Stage, workings: Workings, at: Key, focus: datetime, seen: set[int]
    ) -> Iterator[Node]:
        roots, day = stage.explained or [each.quantity for each in stage.charges], settlement_day_of(at[1])
        if (
            not self._published(HELD)
            .filter(settlement_day=day, resource_id=at[0], stage=stage.held_as)
            .is_empty()
        ):
            critical = self._published(FINDINGS).filter(settlement_day=day, severity="critical")
            yield from (
                [Node(roots[0].name, "held", note=" ".join(critical["message"]))] if stage.charges else []
            )
            return
        output = next(each for each in stage.outputs if roots[0] in each.figures.values())
        if not workings.height(holder_of(stage.level)):
            return
        trees, row = self._trees(workings, *at, focus), self._rows(workings, output.level).get(at, -1)
        published = self._published(output.table).filter(
            pl.col(str(output.table.resource)) == at[0], period_start=at[1]
        )
        if row < 0 or not self._applies(stage, workings, output.level, row, stage.applies):
            if not published.is_empty():
                yield self._differing(roots[0].name, published[roots[0].name.lower()].item(), None)
            yield from self._absence(stage, workings, trees, at, row, output.level)
            return
        cells = self._cells(workings)
        nodes = {
            root: trees.node(root, cells.row(output.level, row, root.level))
            for root in (*roots, *(c.quantity for c in stage.charges))
        }
        for stored in published.iter_rows(named=True):
            for column, named in output.figures.items():
                if (
                    named in nodes
                    and stored[column] is not None
                    and nodes[named].value != f"{stored[column]:f}"
                ):
                    yield self._differing(named.name, stored[column], nodes[named])
        for number, root in enumerate(roots):
            if nodes[root].value and list(walk([nodes[root]], seen)):
                others = () if number else self._other_versions(stage, workings, root, output.level, row)
                yield (
                    replace(nodes[root], children=(*nodes[root].children, *others)) if others else nodes[root]
                )
            if not number:
                yield from (
                    node for each in stage.charges for node in self._converted(at, each, nodes[each.quantity])
                )

    def _applies(
        self, stage: Stage, workings: Workings, level: Level, row: int, tests: Iterable[Condition | None]
    ) -> bool:
        cells = self._cells(workings)
        return all(
            test is None or cells.holds(test, stage.level, cells.row(level, row, stage.level))
            for test in tests
        )

    def _absence(
        self, stage: Stage, workings: Workings, trees: Trees, at: Key, row: int, level: Level
    ) -> Iterator[Node]:
        """Why the stage has no figure for the resource and period, if it is of a kind that could have one."""
        if row >= 0 and stage.passed_over and self._applies(stage, workings, level, row, (stage.kinds,)):
            yield Node(stage.charges[0].name, NOT_ASSESSED, note=f"Here {stage.passed_over}")
        if (
            stage.otherwise is not None
            and (row := self._rows(workings, stage.otherwise.level).get(at, -1)) >= 0
        ):
            node, table = trees.node(stage.otherwise, row), stage.output_of(stage.charges[0])[0].table
            own = self._published(table).filter(
                pl.col(str(table.resource)) == at[0], settlement_day=settlement_day_of(at[1])
            )
            others = (
                f" That day it has one at {', '.join(map(stamp, own['period_start']))}." if own.height else ""
            )
            yield replace(node, value=node.value or NOT_ASSESSED, note=node.note + others)

    def _other_versions(
        self, stage: Stage, workings: Workings, root: Quantity, level: Level, row: int
    ) -> list[Node]:
        """Left out where another version would mean working a whole year's balances out again."""
        if stage.reach is YEAR_SO_FAR or not stage.charges:
            return []
        in_force = self._rules.on(stage.name, workings.frame(level)["settlement_day"][row])
        return [
            Node(
                f"{root.name} under {each.name}",
                self._under(workings, stage.name, each.name).text(root, level, row),
            )
            for each in stage.versions
            if each.name != in_force
        ]

    def _workings_under(self, workings: Workings, stage: str, version: str) -> Cells:
        return Cells(self._snapshot, workings.under(self._rules.always(stage, version)))

    def _cells_of(self, workings: Workings) -> Cells:
        return Cells(self._snapshot, workings)

    def _trees_of(self, workings: Workings, resource: str, period: datetime, focus: datetime) -> Trees:
        return Trees(self._cells(workings), resource, focus, largest=period == focus)

    @staticmethod
    def _number(workings: Workings, level: Level) -> dict[Key, int]:
        rows = notices.rows_at(workings, level, np.arange(workings.height(level)))
        return {
            key: number for number, key in enumerate(rows.select("resource_id", "period_start").iter_rows())
        }

    def _read(self, table: Table) -> pl.DataFrame:
        rows = self._store.runs.scan(table, dict.fromkeys(self._days, self._run))
        return rows.filter(pl.col(str(table.resource)).is_in(list(self._resources)).fill_null(True)).collect()

    def _converted(self, at: Key, charge: Charge, arisen: Node) -> Iterator[Node]:
        amounts = self._published(AMOUNTS).filter(
            resource_id=at[0], period_start=at[1], charge=charge.name, currency="GBP"
        )
        day = trading_day_of(at[1])
        currency, column, sign = ("GBP", "amount", "×") if charge.in_euro else ("EUR", "amount_eur", "/")
        for amount in amounts.iter_rows(named=True):
            rate = self._rate(day)
            formula, filled = f"{charge.name} {sign} gbp_per_eur", f"{arisen.value} {sign} {rate.value}"
            name = f"{charge.name} in {currency}"
            yield Node(name, f"{amount[column]:f}", formula, filled, mark=Mark.INFERRED, children=(rate,))

    def _rate_of(self, day: date) -> Node:
        rates: Row = EXCHANGE_RATES.from_scaled(self._snapshot.read(EXCHANGE_RATES)).row(
            by_predicate=pl.col("trading_day") == day, named=True
        )
        origin = Origins(self._snapshot, EXCHANGE_RATES).of("gbp_per_eur", day) or MISSING
        return Node(f"gbp_per_eur of Trading Day {day}", f"{rates['gbp_per_eur']:f}", origin=origin)

    def _differing(self, name: str, published: Decimal, node: Node | None) -> Node:
        made_by = self._run.basis.version
        advice = (
            "`semsettle verify` checks the store."
            if made_by == VERSION
            else f"Version {made_by} explains it."
        )
        worked_out = (node and node.value) or "none"
        return Node(
            f"{name} as published",
            f"{published:f}",
            note=f"{UNEXPLAINED} Run {self._run.id} was made by version {made_by} of sem-settlement. From "
            f"the same inputs this one, {VERSION}, works out {worked_out}. {advice}",
        )
