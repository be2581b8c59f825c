"""The one engine. Runs, what-ifs and resettlements differ only in the inputs and rule dates they give it."""

from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import polars as pl

from pipeline.market import exact
from pipeline.market.findings import blocked_days, combined, found
from pipeline.market.inputs import Inputs
from pipeline.market.periods import DAY, Days, billing_period_of, ranges
from pipeline.market.results import (
    AMOUNTS,
    BOAS,
    DIFFERENCE_CHARGES,
    FINDINGS,
    FNDDS,
    RUN_TABLES,
    STARTS,
    TOTALS,
)
from pipeline.market.tables import UNITS
from pipeline.market.validity import listed_units
from pipeline.rules import starts, totals
from pipeline.rules.capacity.balances import History
from pipeline.rules.capacity.stages import Capacity
from pipeline.rules.versions import RuleDates
from pipeline.settlement.running.preloading import Preloaded

if TYPE_CHECKING:
    from pipeline.settlement.checks import Inspection

Tables = dict[str, pl.DataFrame]
Progress = Callable[[int, int], None]

# Memory is that of one part, however long the range. Whole Billing Periods keep each PPOP within a part.
_PART = 28


def split(days: Iterable[date]) -> list[Days]:
    """Unbroken parts of up to four Billing Periods."""
    parts = []
    for span in ranges(days):
        first = span.first
        while first <= span.last:
            last = min(billing_period_of(first).first + DAY * (_PART - 1), span.last)
            parts.append(Days(first, last))
            first = last + DAY
    return parts


class Part:
    """Each step gives its result tables, as decimals and with blocked days' rows, and its findings."""

    def __init__(
        self, inputs: Inputs, days: Days, rule_dates: RuleDates, earlier: History | None = None
    ) -> None:
        self.inputs, self.days, self._rule_dates, self._earlier = inputs, days, rule_dates, earlier

    @cached_property
    def capacity(self) -> Capacity:
        return Capacity(self.inputs, self.days, self._rule_dates, earlier=self._earlier)

    def fndds(self) -> Tables:
        return {"fndds": FNDDS.from_scaled(self.capacity.fndds), "findings": self.capacity.fndds_findings}

    def qdiffcnp(self) -> Tables:
        return {
            "difference_charges": DIFFERENCE_CHARGES.from_scaled(self.capacity.difference_charges),
            "findings": self.capacity.charge_findings,
        }

    def csu(self) -> Tables:
        judged = starts.settle(self.inputs, self.days, self._rule_dates)
        return {
            "boas": BOAS.from_scaled(judged.boas),
            "starts": STARTS.from_scaled(judged.starts),
            "findings": judged.findings,
        }

    def totals(self, stages: Tables) -> Tables:
        charged = stages["difference_charges"].filter(
            pl.any_horizontal(pl.col(*totals.DIFFERENCE_CHARGES) != 0)
        )
        added = totals.add_up(self.inputs, self.days, exact.scaled(charged), exact.scaled(stages["starts"]))
        return {
            "amounts": AMOUNTS.from_scaled(added.amounts),
            "totals": TOTALS.from_scaled(added.totals),
            "findings": combined([added.findings, self._unlisted()]),
        }

    def settle(self, inspection: "Inspection | None" = None) -> Tables:
        """All the steps. The inspection's own findings come at the end of the run, from it."""
        with ThreadPoolExecutor(1) as beside:
            csu = beside.submit(self.csu)
            inspected = beside.submit(inspection.add_inputs, self.inputs, self.days) if inspection else None
            tables = _together(self.fndds(), self.qdiffcnp(), csu.result())
            tables = _together(tables, self.totals(tables))
        if inspection and inspected:
            inspected.result()
            inspection.add_results(lambda table: tables[table.name])
        return tables

    @property
    def history(self) -> History | None:
        """The stop-loss history so far, for the next part to go on from."""
        return self.capacity.history if "capacity" in vars(self) else self._earlier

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


def _together(*steps: Tables) -> Tables:
    tables = {name: frame for step in steps for name, frame in step.items()}
    return tables | {"findings": combined(step["findings"] for step in steps)}


def parts(
    inputs: Inputs, days: Iterable[date], rule_dates: RuleDates, progress: Progress | None = None
) -> Iterator[Part]:
    """In order, each going on from the stop-loss history of the one before."""
    spans = split(days)
    whole: dict[str, pl.DataFrame] = {}
    earlier = None
    for done, span in enumerate(spans):
        if progress:
            progress(done, len(spans))
        part = Part(Preloaded(inputs, span, whole), span, rule_dates, earlier)
        yield part
        earlier = part.history


def settle(
    inputs: Inputs,
    days: Iterable[date],
    rule_dates: RuleDates,
    *,
    only: Collection[str] = tuple(RUN_TABLES),
    inspection: "Inspection | None" = None,
    progress: Progress | None = None,
) -> Tables:
    """The named tables and `findings`, in memory. A blocked day has findings and no other rows.

    Without an `inspection`, only the rules' own blocks apply, and not those of the data-quality suites.
    """
    kept = {name: [RUN_TABLES[name].empty()] for name in (*only, FINDINGS.name)}
    for part in parts(inputs, days, rule_dates, progress):
        tables = part.settle(inspection)
        for name, frames in kept.items():
            frames.append(tables[name])
    findings = combined([*kept.pop(FINDINGS.name), *([inspection.findings()] if inspection else [])])
    published = ~pl.col("settlement_day").is_in(list(blocked_days(findings)))
    return {name: pl.concat(frames).filter(published) for name, frames in kept.items()} | {
        "findings": findings
    }
