"""What a report covers: some days, perhaps one participant, and the runs that are current for them."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from functools import cached_property

import polars as pl

from pipeline.market import results, tables
from pipeline.market.periods import DAY, Days, name_days, settlement_day_of
from pipeline.market.schema import Table
from pipeline.rules.stages.csu import STARTS
from pipeline.rules.stages.qdiffcnp import DIFFERENCE_CHARGES
from pipeline.settlement.home import Home
from pipeline.settlement.running import selection
from pipeline.settlement.since import status
from pipeline.store.runs import Run

ABOVE_STRIKE = pl.col("pimb") > pl.col("pstr")
_USUAL_LENGTH = 7


class Scope:
    def __init__(self, home: Home, days: Days, participant: str | None = None) -> None:
        self.home, self.days, self.participant = home, days, participant
        self.made_at = datetime.now(UTC)
        self.today = settlement_day_of(self.made_at)
        # Fixed here, so that a run which is published meanwhile cannot make the sections disagree.
        self.current = home.store.runs.current(days)
        self.attempts = home.store.runs.attempts(days)

    def scan(self, table: Table, runs: Mapping[date, Run] | None = None) -> pl.LazyFrame:
        """The participant's rows of a result table, by default from the current runs."""
        rows = self.home.store.runs.scan(table, self.current if runs is None else runs)
        return rows if self.participant is None else rows.filter(participant=self.participant)

    @property
    def unsettled(self) -> list[date]:
        return [day for day in self.days if day not in self.current]

    @property
    def errors(self) -> list[str]:
        if not self.unsettled:
            return []
        return [f"There is no result for {name_days(self.unsettled)}. The report says why."]

    @cached_property
    def status(self) -> pl.DataFrame:
        return status.table(self.home, self.days)

    @cached_property
    def above_strike(self) -> pl.DataFrame:
        return self.scan(DIFFERENCE_CHARGES.table).filter(ABOVE_STRIKE).collect()

    @cached_property
    def starts(self) -> pl.DataFrame:
        return self.scan(STARTS.table).sort(STARTS.table.order).collect()

    @cached_property
    def findings(self) -> pl.DataFrame:
        """Of each day's latest run, which may have been blocked."""
        return self._findings_of(self.attempts)

    @cached_property
    def caveats(self) -> pl.DataFrame:
        """The findings of the runs whose figures are shown."""
        return self._findings_of(self.current)

    def _findings_of(self, runs: Mapping[date, Run]) -> pl.DataFrame:
        """Less other participants' warnings. Their critical findings stay, since those block everyone."""
        found = self.home.store.runs.read(results.FINDINGS, runs)
        if self.participant is None:
            return found
        own = self._units.filter(participant=self.participant)
        resources = {*own["unit_id"], *own["cmu_id"].drop_nulls()}
        concerns = pl.col("resource_id").is_in(resources).fill_null(True)
        return found.filter(concerns | (pl.col("severity") == "critical"))

    @cached_property
    def participants(self) -> list[str]:
        """Those listed now, and any other with an amount on these days."""
        paid = self.home.store.runs.scan(results.TOTALS, self.current).select("participant").collect()
        return sorted({*self._units["participant"], *paid["participant"]})

    @cached_property
    def _units(self) -> pl.DataFrame:
        return self.home.store.snapshot().read(tables.UNITS)


def latest_days(home: Home) -> Days | None:
    """The week up to the last day that was run or, before any run, that has data."""
    known = list(home.store.runs.attempts()) or selection.days_with_data(home)
    if not known:
        return None
    return Days(min(day for day in known if day > known[-1] - DAY * _USUAL_LENGTH), known[-1])
