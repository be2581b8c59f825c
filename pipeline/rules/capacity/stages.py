"""The two capacity stages over a range of days: FNDDS, then QDIFFCNP with its charges."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import polars as pl

from pipeline.market.findings import combined
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days, Window
from pipeline.rules.capacity import balances, charge, findings, frames, levels
from pipeline.rules.capacity.determinants import PIMB, PSTR, QCOB
from pipeline.rules.capacity.fndds import FNDDS
from pipeline.rules.capacity.levels import CMU
from pipeline.rules.capacity.qdiffcnp import QDIFFCNP
from pipeline.rules.capacity.tracking import CDIFFCDA, CDIFFCWD, QDIFFTRACK
from pipeline.rules.formula.conditions import Label
from pipeline.rules.formula.named import Quantity
from pipeline.rules.formula.workings import Workings
from pipeline.rules.versions import RuleDates

# The figures of `difference_charges`, by column.
FIGURES = {
    quantity.name.lower(): quantity
    for quantity in (
        PIMB,
        PSTR,
        QCOB,
        QDIFFTRACK,
        QDIFFCNP,
        CDIFFCDA,
        CDIFFCWD,
        charge.CDIFFCNP1,
        charge.CSLLB,
        charge.CSLLA,
        charge.CDIFFCNP,
        charge.CDIFFCNPB,
        charge.CDIFFCNPA,
        charge.CDIFFCTOT,
    )
}
_KEY = ["settlement_day", "period_start", "cmu_id"]


class Capacity:
    """Each table is worked out when it is first asked for, as scaled integers in the table's order.

    `cmus` and `periods` narrow the work to those. `earlier` is the `history` of days before these, on the
    same inputs and rules, which spares reading them again.
    """

    def __init__(
        self,
        inputs: Inputs,
        days: Days,
        rule_dates: RuleDates,
        *,
        cmus: Collection[str] | None = None,
        periods: pl.Series | None = None,
        earlier: balances.History | None = None,
    ) -> None:
        self._days, self._rule_dates, self._earlier = days, rule_dates, earlier
        self._scope = frames.Scope(inputs, days.window, periods, cmus)
        self._workings = Workings(frames.all_frames(self._scope, rule_dates))

    @cached_property
    def fndds(self) -> pl.DataFrame:
        rows = self._workings.where(CMU, levels.DEMAND_SIDE)
        sources = pl.Series("source", [line.source or None for line in FNDDS.lines])
        table = self._table({"qcob": QCOB, "fndds": FNDDS}, levels.FNDDS_VERSION, rows)
        return table.with_columns(sources.gather(self._workings.lines(FNDDS).gather(rows)))

    def use_fndds(self, fndds: pl.DataFrame) -> None:
        """Go on from the first stage's table, where another process has worked it out."""
        rows = self._workings.frames[CMU].select(_KEY).join(fndds, _KEY, "left", maintain_order="left")
        self._workings.take(FNDDS, rows["fndds"])

    @property
    def fndds_findings(self) -> pl.DataFrame:
        return combined(findings.of_fndds(self._workings, self._rule_dates))

    @cached_property
    def history(self) -> balances.History:
        """From the start of the Capacity Year to the end of these days."""
        window = self._scope.window
        start = balances.year_start(window.start)
        if self._scope.some is not None:
            whole = replace(self._scope, window=Window(start, window.end), some=None)
            return balances.history_of(whole, self._rule_dates)
        so_far = replace(self._scope, window=Window(start, window.start))
        before = balances.history_of(so_far, self._rule_dates, self._earlier)
        return before.then(balances.History.of(window, self._workings))

    @cached_property
    def movements(self) -> pl.DataFrame:
        """All that has moved the CMUs' balances: see `balances.movements`."""
        return balances.movements(self._scope, self.history, self._workings.frames[levels.CMU_YEAR]["cmu_id"])

    @cached_property
    def _standing(self) -> pl.DataFrame:
        return balances.before_each(self._workings.frames[CMU], self.movements)

    @cached_property
    def workings(self) -> Workings:
        """Every intermediate value, for an explanation."""
        self._workings.take(charge.A, self._standing["a"])
        self._workings.take(charge.B, self._standing["b"])
        return self._workings

    @cached_property
    def difference_charges(self) -> pl.DataFrame:
        return self._table(FIGURES, levels.QDIFFCNP_VERSION, self.workings.where(CMU))

    @property
    def charge_findings(self) -> pl.DataFrame:
        return combined(
            [
                *findings.of_prices(self.workings),
                *findings.of_charges(self.workings),
                *findings.of_balances(self.workings, self._standing, self.history.unpriced),
                findings.of_autoproducers(self._scope.units(), self._days),
            ]
        )

    def _table(self, figures: dict[str, Quantity], version: Label, rows: pl.Series) -> pl.DataFrame:
        workings, frame = self._workings, self._workings.frames[CMU]
        some = rows if len(rows) < frame.height else None
        table = frame.select(_KEY) if some is None else frame.select(_KEY)[some]
        return table.with_columns(
            *(workings.values(quantity, CMU, some).alias(name) for name, quantity in figures.items()),
            workings.values(version, CMU, some).alias("rule"),
            workings.frames[levels.CMU_DAY]["participant"].gather(workings.links(CMU, levels.CMU_DAY, some)),
        )
