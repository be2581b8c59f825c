"""Published runs, and which of them is each day's current result."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date, datetime
from pathlib import Path

import polars as pl

from pipeline.errors import UsageError
from pipeline.market.schema import Table
from pipeline.store import files
from pipeline.store.ledger import Entry, Ledger
from pipeline.store.snapshot import SnapshotId


class Basis(files.Record):
    """All that a run's figures depend on."""

    snapshot: SnapshotId
    rule_dates: dict[str, dict[str, date]]
    version: str
    # The defaults are what a run of format 1 had.
    stages: tuple[str, ...] = ("fndds", "qdiffcnp", "csu")
    partial_days: bool = False
    suites: dict[str, str] = {}  # the checksum of each


class RunFile(files.Record):
    table: str
    path: str  # within the run's folder
    first_day: date
    last_day: date
    sha256: str


class Run(Entry):
    type: str  # one of RANKS, or ADHOC
    published_at: datetime
    basis: Basis
    days: dict[date, str]  # each published day with its rank, which an ad-hoc or linked day keeps
    linked: list[date] = []  # those of the days that were not asked for
    blocked: list[date] = []  # asked for or linked, and not published: only their findings are stored
    partial: list[date] = []  # those of the days on which something is held
    query: str | None = None  # the Settlement Query behind an ad-hoc run
    approver: str | None = None
    note: str | None = None  # the approver's
    draft: str  # so that a task which is run again finds what it published
    files: list[RunFile]


class Runs:
    def __init__(self, root: Path) -> None:
        self.ledger = Ledger(root, "runs", Run, "R")

    def get(self, run_id: str) -> Run:
        return self.ledger.get(run_id)

    def named(self, text: str) -> Run:
        """The run whose id a user gave."""
        run_id = self.ledger.parse(text)
        if run_id is None or run_id not in self.ledger.ids():
            raise UsageError(f"There is no run {text!r}. `semsettle status` shows each day's run.")
        return self.get(run_id)

    def all(self) -> list[Run]:
        """List the runs, oldest first."""
        return self.ledger.all()

    def current(self, days: Iterable[date] | None = None) -> dict[date, Run]:
        """The latest published run of each of the days that has one, in order of day."""
        return _among({day: run for run in self.all() for day in run.days}, days)

    def attempts(self, days: Iterable[date] | None = None) -> dict[date, Run]:
        """The latest run that published or blocked each day: the one with its current findings."""
        return _among({day: run for run in self.all() for day in (*run.days, *run.blocked)}, days)

    def since(self, count: int, days: Collection[date]) -> list[Run]:
        """The runs after the first `count` that published any of the days."""
        return [run for run in self.all()[count:] if not run.days.keys().isdisjoint(days)]

    def of_draft(self, draft_id: str) -> Run | None:
        return next((run for run in self.all() if run.draft == draft_id), None)

    def add(self, run: Run, folder: Path) -> None:
        """Publish the run, whose files are in `folder`. The caller holds the ledger's lock."""
        with self.ledger.staging() as staged:
            for file in run.files:
                files.link_or_copy(files.verified(folder / file.path, file.sha256), staged / file.path)
            self.ledger.commit(staged, run)

    def file(self, run: Run, file: RunFile) -> Path:
        return files.verified(self.ledger.folder / run.id / file.path, file.sha256)

    def holdings(self, table: Table, runs: Mapping[date, Run]) -> dict[Path, list[date]]:
        """The files that hold the table for those days, each with the days to take from it."""
        days_of: dict[str, list[date]] = defaultdict(list)
        for day, run in runs.items():
            days_of[run.id].append(day)
        return {
            self.file(self.get(run_id), file): held
            for run_id, days in days_of.items()
            for file in self.get(run_id).files
            if file.table == table.name
            if (held := [day for day in days if file.first_day <= day <= file.last_day])
        }

    def scan(self, table: Table, runs: Mapping[date, Run]) -> pl.LazyFrame:
        """Each day's rows from the run given for it, in no order, with decimals and extra columns."""
        scans = [
            pl.scan_parquet(path, glob=False, hive_partitioning=False).filter(
                pl.col("settlement_day").is_between(min(days), max(days)),
                pl.col("settlement_day").is_in(days),
            )
            for path, days in self.holdings(table, runs).items()
        ]
        return pl.concat([table.empty().lazy(), *scans])

    def read(self, table: Table, runs: Mapping[date, Run]) -> pl.DataFrame:
        """Collect the rows of `scan`, in the table's order."""
        return self.scan(table, runs).sort(table.order).collect()


def _among(runs: dict[date, Run], days: Iterable[date] | None) -> dict[date, Run]:
    return {day: runs[day] for day in sorted(runs if days is None else days) if day in runs}


def by_run(runs: Mapping[date, Run], days: pl.Series) -> Iterator[tuple[Run, list[date]]]:
    """Each run that is given for any of the days, with those days."""
    held: dict[str, list[date]] = defaultdict(list)
    for day in sorted(runs.keys() & set(days.unique())):
        held[runs[day].id].append(day)
    return ((runs[each[0]], each) for each in held.values())
