"""What a report covers: some days, perhaps one participant, and the runs that are current for them."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from functools import cached_property

import polars as pl

from pipeline.analysis.ownership import Ownership
from pipeline.market import results, tables
from pipeline.market.periods import DAY, Days, name_days, settlement_day_of
from pipeline.market.schema import Table
from pipeline.rules import stages
from pipeline.rules.stage import Charge, Stage
from pipeline.rules.stages.csu import STARTS
from pipeline.rules.stages.qdiffcnp import DIFFERENCE_CHARGES
from pipeline.settlement.home import Home
from pipeline.settlement.running import selection
from pipeline.settlement.since import status
from pipeline.settlement.since.published import settled_by, what_is_held
from pipeline.store.runs import Run

ABOVE_STRIKE = pl.col("pimb") > pl.col("pstr")
_USUAL_LENGTH = 7


class Coverage:
    """`runs_seen` keeps to the store's first runs, as an earlier page saw them."""

    def __init__(
        self, home: Home, days: Days, participant: str | None = None, runs_seen: int | None = None
    ) -> None:
        self.home, self.days, self.participant = home, days, participant
        self.made_at = datetime.now(UTC)
        self.today = settlement_day_of(self.made_at)
        # The runs are fixed here, so that one which is published meanwhile cannot make the sections disagree.
        self.runs = home.store.runs.all()[:runs_seen]
        current = {day: run for run in self.runs for day in run.days}
        attempts = {day: run for run in self.runs for day in (*run.days, *run.blocked)}
        self.current = {day: current[day] for day in days if day in current}
        self.attempts = {day: attempts[day] for day in days if day in attempts}

    def scan(self, table: Table, runs: Mapping[date, Run] | None = None) -> pl.LazyFrame:
        """The participant's rows of a result table, by default from the current runs."""
        rows = self.home.store.runs.scan(table, self.current if runs is None else runs)
        return rows if self.participant is None else rows.filter(participant=self.participant)

    @property
    def unsettled(self) -> list[date]:
        return [day for day in self.days if day not in self.current]

    @property
    def errors(self) -> list[str]:
        none = [f"There is no result for {name_days(self.unsettled)}. The report says why."]
        return (none if self.unsettled else []) + what_is_held(self.held)

    @cached_property
    def stages(self) -> list[Stage]:
        """The stages that any of the current runs settled."""
        settled = {name for run in self.current.values() for name in run.basis.stages}
        return [stage for name, stage in stages.STAGES.items() if name in settled]

    @cached_property
    def charges(self) -> dict[str, tuple[Stage, Charge]]:
        return stages.charges(self.stages)

    @cached_property
    def status(self) -> pl.DataFrame:
        return status.table(self.home, self.days)

    @cached_property
    def totals(self) -> pl.DataFrame:
        return self.scan(results.TOTALS).collect()

    @cached_property
    def held(self) -> pl.DataFrame:
        return self.scan(results.HELD).sort(results.HELD.order).collect()

    @cached_property
    def assessed(self) -> pl.DataFrame:
        """Each `participant`, `resource_id` and `stage` that has a result on any of the days."""
        columns = ("participant", "resource_id", "stage")
        recorded = self.scan(results.SUBJECTS).select(columns).collect()
        # A run of the first release recorded no subjects, so its rows and the listed units speak for it.
        old = {
            day: run
            for day, run in self.current.items()
            if all(file.table != results.SUBJECTS.name for file in run.files)
        }
        if old:
            implied = settled_by(self.home.store.runs, old).join(self.owners, "resource_id")
            recorded = pl.concat([recorded, implied.select(columns)])
        return recorded.unique()

    @cached_property
    def above_strike(self) -> pl.DataFrame:
        return self.scan(DIFFERENCE_CHARGES.table).filter(ABOVE_STRIKE).collect()

    @cached_property
    def starts(self) -> pl.DataFrame:
        return self.scan(STARTS.table).sort(STARTS.table.order).collect()

    @cached_property
    def findings(self) -> pl.DataFrame:
        """The findings of each day's latest run, which may have been blocked."""
        return self._findings_of(self.attempts)

    @cached_property
    def caveats(self) -> pl.DataFrame:
        """The findings of the runs whose figures are shown."""
        return self.findings if self.current == self.attempts else self._findings_of(self.current)

    def _findings_of(self, runs: Mapping[date, Run]) -> pl.DataFrame:
        rows = Ownership(self.home.store, runs).rows(results.FINDINGS, self.participant)
        return rows.sort(results.FINDINGS.order).collect()

    @cached_property
    def owners(self) -> pl.DataFrame:
        """Each `resource_id` that the participant has ever listed, with its `participant`."""
        units = self.units if self.participant is None else self.units.filter(participant=self.participant)
        named = (units.select("participant", resource_id=name) for name in ("unit_id", "cmu_id"))
        return pl.concat(named).drop_nulls().unique()

    @cached_property
    def participants(self) -> list[str]:
        """The participants that are listed now, and any other with an amount on these days."""
        paid = self.home.store.runs.scan(results.TOTALS, self.current).select("participant").collect()
        return sorted({*self.units["participant"], *paid["participant"].unique()})

    @cached_property
    def units(self) -> pl.DataFrame:
        return self.home.store.snapshot().read(tables.UNITS)


def latest_days(home: Home) -> Days | None:
    """The week up to the last day that was run or, before any run, that has data."""
    known = list(home.store.runs.attempts()) or selection.days_with_data(home)
    if not known:
        return None
    return Days(min(day for day in known if day > known[-1] - DAY * _USUAL_LENGTH), known[-1])
