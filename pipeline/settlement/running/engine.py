"""The one engine. Runs, what-ifs and resettlements differ only in the inputs and rule dates they give it."""

from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any

import polars as pl

from pipeline.market.findings import combined, found
from pipeline.market.inputs import Inputs
from pipeline.market.periods import DAY, MARKET_OPENING, Days, billing_period_of, ranges
from pipeline.market.results import AMOUNTS, FINDINGS, GAPS, HELD, SUBJECTS, TOTALS
from pipeline.market.tables import UNITS
from pipeline.market.validity import listed_units
from pipeline.rules import settling, stages
from pipeline.rules.formula.workings import Workings
from pipeline.rules.holding import Evidence, Verdict
from pipeline.rules.scope import Scope
from pipeline.rules.settling import Tables
from pipeline.rules.stage import Stage
from pipeline.rules.versions import RuleDates
from pipeline.settlement.near_misses import with_near_misses
from pipeline.settlement.running.preloading import Preloaded

if TYPE_CHECKING:
    from pipeline.settlement.checks import Inspection

Progress = Callable[[int, int], None]

# Memory is that of one part, however long the range. Whole Billing Periods keep each PPOP within a part.
_PART = 28
# Every stage adds rows to these.
SHARED = (AMOUNTS, TOTALS, SUBJECTS, GAPS, FINDINGS)


def split(days: Iterable[date]) -> list[Days]:
    """Cut the days into unbroken parts of up to four Billing Periods."""
    parts = []
    for span in ranges(days):
        first = span.first
        while first <= span.last:
            last = min(billing_period_of(first).first + DAY * (_PART - 1), span.last)
            parts.append(Days(first, last))
            first = last + DAY
    return parts


def inspected(part: Days, rules: RuleDates) -> Days:
    """The days whose inputs are checked for a part: its own, and all of a week that it books."""
    first = min(days.first for stage in rules.stages if (days := settling.days_for(stage, part) or part))
    return Days(max(min(first, part.first), MARKET_OPENING), part.last)


class Part:
    """Some days that are settled together. Its tables still have the rows that a gap will block or hold."""

    def __init__(self, inputs: Inputs, days: Days, rules: RuleDates, carried: dict[object, Any]) -> None:
        self.inputs, self.days, self.rules = inputs, days, rules
        self.workings = Workings(Scope(inputs, days.window, carried=carried), rules)

    def stage(self, stage: Stage) -> Tables:
        return settling.settle(stage, settling.widened(stage, self.workings))

    def settle(self, inspection: "Inspection | None" = None) -> Tables:
        """Settle all the stages. An inspection keeps its own findings until the end of the run."""
        # The stages that profile instructions go first, since they take longest.
        ordered = sorted(self.rules.stages, key=lambda stage: not stage.reach.looks_around)
        with ThreadPoolExecutor(2) as pool:
            settled = pool.map(self.stage, ordered)
            checked = pool.submit(self.inspect, inspection) if inspection else None
            tables = self.together(settled)
        # The intermediate values take more memory than the results, and are no longer needed.
        self.workings = Workings(self.workings.scope, self.rules)
        if inspection and checked:
            checked.result()
            inspection.add_results(tables, self.days)
        return tables

    def inspect(self, inspection: "Inspection") -> None:
        inspection.add_inputs(self.inputs, inspected(self.days, self.rules))

    def together(self, settled: Iterable[Tables]) -> Tables:
        """Merge the stages' tables into those of one run."""
        each = list(settled)
        tables = {name: rows for own in each for name, rows in own.items()}
        tables |= {table.name: pl.concat(own[table.name] for own in each) for table in SHARED}
        return tables | {
            TOTALS.name: tables[TOTALS.name].sort(TOTALS.order),
            SUBJECTS.name: tables[SUBJECTS.name].unique(maintain_order=True),
            FINDINGS.name: combined([tables[FINDINGS.name], self._unlisted()]),
        }

    def _unlisted(self) -> pl.DataFrame:
        units = self.inputs.read(UNITS)
        days = pl.DataFrame({"settlement_day": list(self.days)})
        if units.is_empty():
            message = "No units are listed, so there is nothing to settle. Ingest a `units` table first."
            return found(days, "critical", "no_units", None, message)
        idle = days.join(
            listed_units(units, self.days), left_on="settlement_day", right_on="trading_day", how="anti"
        )
        return found(idle, "warning", "no_units", None, "No row of `units` is valid on this Trading Day.")


def parts(
    inputs: Inputs, days: Iterable[date], rules: RuleDates, progress: Progress | None = None
) -> Iterator[Part]:
    """Give the parts in order. Each takes over the balances that the one before worked out."""
    spans = split(days)
    whole: dict[str, pl.DataFrame] = {}
    carried: dict[object, Any] = {}
    for done, span in enumerate(spans):
        if progress:
            progress(done, len(spans))
        yield Part(Preloaded(inputs, span, whole), span, rules, carried)


class Judge:
    """Gathers each part's findings, and then says what may be published."""

    def __init__(self, inputs: Inputs, rules: RuleDates, partial_days: bool) -> None:
        self._inputs, self._rules, self._partial_days = inputs, rules, partial_days
        self._days: list[date] = []
        self._kept = {table.name: [table.empty()] for table in (FINDINGS, GAPS, SUBJECTS)}

    def add(self, days: Days, tables: Tables) -> None:
        self._days += days
        for name, frames in self._kept.items():
            frames.append(tables[name])

    def verdict(self, *judged: pl.DataFrame) -> Verdict:
        """Give the verdict on all the parts. `judged` holds the suites' findings."""
        findings, gaps, subjects = map(pl.concat, self._kept.values())
        evidence = Evidence(findings, gaps, subjects, combined(judged))
        faulty = evidence.judged.filter(severity="critical")["settlement_day"].unique()
        verdict = evidence.verdict(self._days, self._rules.stages, self._members(faulty), self._partial_days)
        return replace(verdict, findings=with_near_misses(verdict.findings))

    def _members(self, days: pl.Series) -> pl.DataFrame:
        span = Days(min(days, default=MARKET_OPENING), max(days, default=MARKET_OPENING))
        listed = listed_units(self._inputs.read(UNITS), span.trading_days)
        # A Trading Day begins in the last hour of the Settlement Day before.
        both = (pl.col("trading_day") - pl.duration(days=back) for back in (0, 1))
        return pl.concat(listed.select("unit_id", "cmu_id", settlement_day=day) for day in both).unique()


@dataclass(frozen=True)
class Settled:
    tables: Tables  # in order, and without what is blocked or held
    verdict: Verdict


def settle(
    inputs: Inputs,
    days: Iterable[date],
    rules: RuleDates,
    *,
    only: Collection[str] | None = None,
    partial_days: bool = False,
    inspection: "Inspection | None" = None,
    progress: Progress | None = None,
) -> Settled:
    """Settle the days in memory. Give `findings`, `held`, and the tables named in `only`, or else all.

    Without an `inspection`, only the rules' own gaps count, and not the findings of the suites.
    """
    tables = stages.run_tables(rules.stages)
    wanted = [
        name for name in tables if (only is None or name in only) and name not in (FINDINGS.name, HELD.name)
    ]
    kept, judge = {name: [tables[name].empty()] for name in wanted}, Judge(inputs, rules, partial_days)
    for part in parts(inputs, days, rules, progress):
        settled = part.settle(inspection)
        judge.add(part.days, settled)
        for name, frames in kept.items():
            frames.append(settled[name])
    verdict = judge.verdict(*([inspection.findings()] if inspection else []))
    published = {
        name: verdict.rows(tables[name], pl.concat(frames).lazy())
        .sort(tables[name].order, maintain_order=True)
        .collect()
        for name, frames in kept.items()
    }
    return Settled(published | {FINDINGS.name: verdict.findings, HELD.name: verdict.held}, verdict)
