"""The explanations of many published figures at once, each from its own run's inputs and rule dates."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from pipeline.analysis.explain.balance import Balances
from pipeline.analysis.explain.cells import Cells
from pipeline.analysis.explain.formula import Trees
from pipeline.analysis.explain.tree import Node, walk
from pipeline.analysis.origins import MISSING, Origins
from pipeline.analysis.rows import Key, Row
from pipeline.market.periods import TIME, Days, settlement_day, trading_day_of
from pipeline.market.results import AMOUNTS, DIFFERENCE_CHARGES, FNDDS, STARTS
from pipeline.market.schema import Table
from pipeline.market.tables import EXCHANGE_RATES
from pipeline.rules.capacity import fndds
from pipeline.rules.capacity.levels import CMU
from pipeline.rules.capacity.stages import FIGURES, Capacity
from pipeline.rules.totals import DIFFERENCE_CHARGES as CHARGE_COLUMNS
from pipeline.rules.versions import Mark, RuleDates
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Run, by_run
from pipeline.store.snapshot import Snapshot
from pipeline.store.store import Store
from pipeline.version import VERSION

UNEXPLAINED = "The explanation does not end at this figure."

_KEY = ["resource_id", "period_start"]
# The total first. Each of the others is a tree of its own only where the total does not rest on it.
_PUBLISHED = {"fndds": fndds.FNDDS, **FIGURES}
_ROOTS = ("cdiffctot", "qdiffcnp", "fndds", "qdifftrack", "qcob", "cdiffcnpb", "cdiffcnpa")


def explanations(store: Store, runs: Mapping[date, Run], wanted: pl.DataFrame) -> dict[Key, list[Node]]:
    """For each `resource_id` and `period_start` at which its day's run has a CMU's row or a start.

    The first tree is CDIFFCTOT, or CSU. Then come any sterling conversions, and a CMU's other figures.
    A published figure that is not reached comes before them all, with a note that begins UNEXPLAINED.
    """
    found: dict[Key, list[Node]] = defaultdict(list)
    wanted = wanted.select(pl.col("resource_id").cast(pl.String), pl.col("period_start").cast(TIME)).unique()
    for run, days in by_run(runs, wanted.select(settlement_day(pl.col("period_start"))).to_series()):
        explained = _Run(store, run, days, wanted)
        for key, nodes in (*explained.charges(), *explained.starts()):
            found[key] += nodes
    return dict(found)


def capacity_at(snapshot: Snapshot, rule_dates: RuleDates, rows: pl.DataFrame) -> Capacity:
    """The stage, narrowed to the CMUs and periods of those rows."""
    days = rows["settlement_day"].sort()
    cmus, periods = rows["cmu_id"].unique().to_list(), rows["period_start"].unique().sort()
    return Capacity(snapshot, Days(days[0], days[-1]), rule_dates, cmus=cmus, periods=periods)


class _Run:
    def __init__(self, store: Store, run: Run, days: list[date], wanted: pl.DataFrame) -> None:
        self._store, self._run, self._days, self._wanted = store, run, days, wanted
        self._snapshot, self._rule_dates = store.snapshot(run.basis.snapshot), rules_of(run.basis)
        sterling = self._published(AMOUNTS).filter(currency="GBP")
        self._sterling: dict[Any, Row] = sterling.rows_by_key([*_KEY, "charge"], named=True, unique=True)
        if self._sterling:
            self._rate_cells = Origins(self._snapshot, EXCHANGE_RATES)
            self._rates = dict(EXCHANGE_RATES.from_scaled(self._snapshot.read(EXCHANGE_RATES)).iter_rows())

    def charges(self) -> Iterator[tuple[Key, list[Node]]]:
        published = self._published(DIFFERENCE_CHARGES)
        if published.is_empty():
            return
        key = ["cmu_id", "period_start"]
        published = published.join(self._published(FNDDS).select(*key, "fndds"), key, "left")
        capacity = capacity_at(self._snapshot, self._rule_dates, published)
        cells = Cells(self._snapshot, capacity.workings)
        trees = Trees(cells, Balances(self._snapshot, capacity, cells))
        numbers = capacity.workings.frames[CMU].select(key).with_row_index("row")
        for row in published.join(numbers, key, "left").iter_rows(named=True):
            at = row["cmu_id"], row["period_start"]
            if row["row"] is None:
                yield at, [self._differing("CDIFFCTOT", row["cdiffctot"], None)]
                continue
            nodes = {
                column: trees.node(quantity, cells.row(CMU, row["row"], quantity.level))
                for column in (*_ROOTS, *CHARGE_COLUMNS)
                if row[column] is not None
                for quantity in [_PUBLISHED[column]]
            }
            conversions = [self._converted(at, nodes[column], "GBP") for column in CHARGE_COLUMNS]
            roots = _outermost([nodes[column] for column in _ROOTS if column in nodes])
            differing = [self._checked(node, row[column]) for column, node in nodes.items()]
            yield at, [*filter(None, differing), roots[0], *filter(None, conversions), *roots[1:]]

    def starts(self) -> Iterator[tuple[Key, list[Node]]]:
        published = self._published(STARTS)
        if published.is_empty():
            return
        from pipeline.analysis.explain.start import explain_starts  # a CMU needs none of the profiler

        trees = explain_starts(self._snapshot, self._rule_dates, published)
        for row in published.iter_rows(named=True):
            at = row["unit_id"], row["period_start"]
            if at not in trees:
                yield at, [self._differing("CSU", row["csu"], None)]
                continue
            tree, due = trees[at], Node("CSU_WORKAROUND", f"{row['workaround_due']:f}")
            nodes = (
                self._checked(tree, row["csu"]),
                tree,
                *(self._converted(at, n, "EUR") for n in (tree, due)),
            )
            yield at, list(filter(None, nodes))

    def _published(self, table: Table) -> pl.DataFrame:
        own = [table.resource or "", "period_start"]
        rows = self._store.runs.scan(table, dict.fromkeys(self._days, self._run))
        return rows.join(self._wanted.lazy(), left_on=own, right_on=_KEY, how="semi").collect()

    def _converted(self, at: Key, arisen: Node, currency: str) -> Node | None:
        amount = self._sterling.get((*at, arisen.name))
        if amount is None:
            return None
        day = trading_day_of(at[1])
        origin = self._rate_cells.of("gbp_per_eur", day) or MISSING
        rate = Node(f"gbp_per_eur of Trading Day {day}", f"{self._rates[day]:f}", origin=origin)
        column, sign = ("amount", "×") if currency == "GBP" else ("amount_eur", "/")
        return Node(
            f"{arisen.name} in {currency}",
            f"{amount[column]:f}",
            f"{arisen.name} {sign} gbp_per_eur",
            f"{arisen.value} {sign} {rate.value}",
            mark=Mark.INFERRED,
            children=(rate,),
        )

    def _checked(self, node: Node, published: Decimal) -> Node | None:
        return None if node.value == f"{published:f}" else self._differing(node.name, published, node)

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


def _outermost(nodes: list[Node]) -> list[Node]:
    """Less those that lie within an earlier one."""
    seen: set[int] = set()
    return [node for node in nodes if list(walk([node], seen))]
