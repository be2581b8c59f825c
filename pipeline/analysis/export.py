"""A result or an input table for some days, as users see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches

import polars as pl

from pipeline.analysis import export_inputs
from pipeline.errors import UsageError
from pipeline.market import periods
from pipeline.market.periods import DAY, MARKET_OPENING, PERIOD, Days, name_days
from pipeline.market.results import APPENDIX_M, FINDINGS, HELD, QUERIES
from pipeline.market.schema import Table
from pipeline.market.tables import INPUT_TABLES
from pipeline.rules import stages
from pipeline.rules.stages.fndds import SHARES
from pipeline.settlement import evidence
from pipeline.settlement.home import Home
from pipeline.settlement.resettlement import query_log
from pipeline.settlement.since import status
from pipeline.settlement.since.published import what_is_held
from pipeline.settlement.since.staleness import CAUSES
from pipeline.store.runs import Run

FNDDS = SHARES.table


@dataclass(frozen=True)
class Exported:
    frame: pl.DataFrame
    missing: list[date] = field(default_factory=list)  # the days asked for that have no result
    out_of_date: dict[date, list[str]] = field(default_factory=dict)  # as `status.out_of_date`
    # Trading Days of appendix_m that lack their first hour, which is settled with the day before.
    incomplete: list[date] = field(default_factory=list)
    run: Run | None = None  # if one was named
    held: pl.DataFrame = field(default_factory=HELD.empty)
    # The days whose run did not settle the table's stage, under that stage's name.
    unsettled: dict[str, list[date]] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        said = [
            f"The results of {name_days(days)} are out of date: {changed} changed since the run."
            for cause, changed in CAUSES.items()
            if (days := [day for day, causes in self.out_of_date.items() if cause in causes])
        ]
        if self.incomplete:
            said.append(
                f"Periods 1 and 2 of Trading Day {name_days(self.incomplete)} are left out. They belong to "
                "the Settlement Day before, which has no result."
            )
        return said

    @property
    def errors(self) -> list[str]:
        unsettled = [
            f"{stage} was not settled for {name_days(days)}. Add it to the setting `stages`, and run again."
            for stage, days in self.unsettled.items()
        ]
        return [*self._missing, *unsettled, *what_is_held(self.held)]

    @property
    def _missing(self) -> list[str]:
        if not self.missing:
            return []
        if self.run:
            return [f"Run {self.run.id} has no result for {name_days(self.missing)}."]
        return [
            f"There is no result for {name_days(self.missing)}. `semsettle run` settles a day, and "
            "`semsettle check` says what it lacks."
        ]


def tables() -> dict[str, Table]:
    return stages.result_tables() | INPUT_TABLES | {evidence.SHOWN.name: evidence.SHOWN}


def table_named(name: str) -> Table:
    spelling = name.strip().lower().replace("-", "_")
    if spelling not in tables():
        guess = "".join(f" Did you mean {near}?" for near in get_close_matches(spelling, tables(), n=1))
        raise UsageError(
            f"There is no table {name!r}.{guess} The results are {', '.join(stages.result_tables())}. "
            f"The inputs are {', '.join(INPUT_TABLES)}. The operator's figures are {evidence.SHOWN.name}."
        )
    return tables()[spelling]


def export(home: Home, table: str, days: Days, run_id: str | None = None) -> Exported:
    """The current results or inputs; with `run_id`, what that run published or was given."""
    asked = table_named(table)
    run = None if run_id is None else home.store.runs.named(run_id)
    if asked.name in INPUT_TABLES:
        snapshot = home.store.snapshot(run.basis.snapshot if run else None)
        return Exported(export_inputs.for_days(snapshot, asked, days))
    if asked is evidence.SHOWN:
        if run:
            raise UsageError(f"No run reads {asked.name}, so --run does not apply to it.")
        return Exported(evidence.table(home, days))
    if asked is QUERIES:
        return Exported(_queries(home, days, run))
    if asked is APPENDIX_M:
        return _trading_days(home, days, run)
    runs = _runs(home, asked, days, run)
    frame = home.store.runs.read(asked, runs).select(asked.exported)
    return _exported(home, asked, frame, days, runs, run)


def _exported(
    home: Home, table: Table, frame: pl.DataFrame, days: Days, runs: Mapping[date, Run], run: Run | None
) -> Exported:
    own = {day: each for day, each in runs.items() if day in days}
    stage = stages.owners().get(table.name)
    unsettled = [day for day, each in own.items() if stage and stage.name not in each.basis.stages]
    return Exported(
        frame,
        missing=[day for day in days if day not in runs],
        out_of_date=status.out_of_date(home, runs),
        run=run,
        held=home.store.runs.read(HELD, {} if table is FINDINGS else own),
        unsettled={stage.name: unsettled} if stage and unsettled else {},
    )


def appendix_m(fndds: pl.DataFrame) -> pl.DataFrame:
    """The `fndds` table, in order and with its participants, as the Appendix M transaction."""
    day = periods.trading_day(pl.col("period_start"))
    elapsed = pl.col("period_start") - periods.trading_day_begins(day)
    number = elapsed.dt.total_seconds() // PERIOD.seconds + 1
    fields = (pl.col("participant"), pl.col("cmu_id"), day, number, pl.col("fndds"))
    return fndds.select(**dict(zip(APPENDIX_M.names, fields, strict=True)))


def _runs(home: Home, table: Table, days: Days, run: Run | None) -> Mapping[date, Run]:
    """The run to take each day from. A blocked day has findings, and nothing else."""
    if run is None:
        return home.store.runs.attempts(days) if table is FINDINGS else home.store.runs.current(days)
    held = {*run.days, *run.blocked} if table is FINDINGS else run.days
    return {day: run for day in days if day in held}


def _trading_days(home: Home, days: Days, run: Run | None) -> Exported:
    runs = _runs(home, FNDDS, Days(days.first - DAY, days.last), run)
    fndds = home.store.runs.read(FNDDS, runs).filter(days.trading_window.holds(pl.col("period_start")))
    return replace(
        _exported(home, FNDDS, appendix_m(fndds), days, runs, run),
        incomplete=[day for day in days if day in runs and day > MARKET_OPENING and day - DAY not in runs],
    )


def _queries(home: Home, days: Days, run: Run | None) -> pl.DataFrame:
    named = query_log.naming(home.store, days)
    return named.filter(pl.col("run_id") == run.id) if run else named
