"""A draft's tables: settled part by part, checked, and kept until they are published."""

from collections.abc import Collection, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date

import polars as pl

from pipeline.errors import SettlementError
from pipeline.market.periods import Days
from pipeline.market.results import FINDINGS, GAPS, HELD
from pipeline.market.schema import Table
from pipeline.rules import stages
from pipeline.rules.holding import Verdict
from pipeline.rules.settling import Tables
from pipeline.rules.versions import RuleDates
from pipeline.settlement import checks
from pipeline.settlement.home import Home
from pipeline.settlement.running import engine, validations
from pipeline.settlement.running.engine import Progress
from pipeline.store import files
from pipeline.store.runs import RunFile
from pipeline.store.snapshot import Snapshot


def figures(rules: RuleDates) -> list[Table]:
    """The tables that are settled part by part. The other two come from the verdict on all the parts."""
    return [table for table in stages.run_tables(rules.stages).values() if table not in (FINDINGS, HELD)]


def name_of(part: Days) -> str:
    return f"{part.first}_{part.last}"


def inspection_of(
    snapshot: Snapshot, days: Iterable[date], rule_dates: RuleDates, suites: checks.Suites
) -> "checks.Inspection":
    checks.warm_up()
    inspection = checks.Inspection(rule_dates, suites, snapshot)
    for part in engine.split(days):
        inspection.add_deliveries(snapshot.deliveries, part)
    return inspection


class Drafting:
    def __init__(self, home: Home, draft: str) -> None:
        self.home, self.store, self.draft = home, home.store, home.store.drafts.get(draft)
        self.snapshot = self.store.snapshot(self.draft.basis.snapshot)
        self.rule_dates = RuleDates(self.draft.basis.rule_dates)
        self.folder = self.store.drafts.folder(draft)

    def inspection(self, days: Iterable[date]) -> "checks.Inspection":
        """Begin an inspection. It judges by the suites that the run records, and by no others."""
        suites = self.home.suites()
        if suites.digests != self.draft.basis.suites:
            raise SettlementError("A suite has changed since this run began. Start again from its check.")
        return inspection_of(self.snapshot, days, self.rule_dates, suites)

    def conclude(self, step: str, inspection: "checks.Inspection") -> pl.DataFrame:
        """Keep the inspection's validation results, and give its findings."""
        validations.keep(self.store, self.draft, step, inspection.validations())
        return inspection.findings()

    def judge(self) -> engine.Judge:
        return engine.Judge(self.snapshot, self.rule_dates, self.draft.basis.partial_days)

    def settle(self, days: Collection[date], step: str, progress: Progress | None = None) -> Verdict:
        """Check and settle those days, in this process."""
        if not days:
            return Verdict()
        inspection, judge = self.inspection(days), self.judge()
        # Each part is written while the next is settled.
        with ThreadPoolExecutor(1) as writer:
            written: Future[None] = writer.submit(lambda: None)
            for part in engine.parts(self.snapshot, days, self.rule_dates, progress):
                tables = part.settle(inspection)
                judge.add(part.days, tables)
                written.result()
                written = writer.submit(self.keep_settled, step, part.days, tables)
                del tables  # so that they are freed once written, and not after the next part
            verdict = judge.verdict(self.conclude(step, inspection))
            written.result()
        return verdict

    def keep_settled(self, step: str, part: Days, tables: Tables) -> None:
        self.keep(
            step,
            part,
            {name: rows for name, rows in tables.items() if name not in (FINDINGS.name, GAPS.name)},
        )

    def keep(self, step: str, part: Days, tables: Tables) -> None:
        for table, frame in tables.items():
            self.store.drafts.keep(self.draft, _name(step, part, table), frame)

    def has(self, step: str, part: Days, table: str) -> bool:
        return bool(self.store.drafts.names(self.draft, _name(step, part, table)))

    def scan(self, step: str, part: Days, table: str) -> pl.LazyFrame:
        return self.store.drafts.scan(self.draft, _name(step, part, table))

    def for_run(
        self, step: str, part: Days, table: Table, days: Collection[date], verdict: Verdict
    ) -> RunFile | None:
        """The part's rows of those days, less what is held, as a file for the run. None if there are none."""
        kept = [day for day in part if day in days]
        rows, own = self.scan(step, part, table.name), verdict.of(kept)
        if len(kept) < len(part) or own.partial:
            rows = own.rows(table, rows.filter(pl.col("settlement_day").is_in(kept)))
            return self.write_for_run(table.name, rows.collect())
        if not rows.select(pl.len()).collect().item():
            return None
        with files.replacing(self.store.drafts.path(self.draft, _run_name(table.name, part))) as path:
            files.link_or_copy(self.store.drafts.kept(self.draft, _name(step, part, table.name)), path)
        return self._run_file(table.name, part)

    def write_for_run(self, table: str, rows: pl.DataFrame) -> RunFile | None:
        if rows.is_empty():
            return None
        span = Days(*rows.select(first=pl.min("settlement_day"), last=pl.max("settlement_day")).row(0))
        self.store.drafts.write(self.draft, _run_name(table, span), rows)
        return self._run_file(table, span)

    def validations_for_run(self, days: Collection[date]) -> RunFile | None:
        if not days:
            return None
        span, rows = Days(min(days), max(days)), validations.of_draft(self.store, self.draft)
        self.store.drafts.write(self.draft, _run_name(validations.NAME, span), rows)
        return self._run_file(validations.NAME, span)

    def _run_file(self, table: str, span: Days) -> RunFile:
        path = self.store.drafts.path(self.draft, _run_name(table, span))
        return RunFile(
            table=table,
            path=path.relative_to(self.folder).as_posix(),
            first_day=span.first,
            last_day=span.last,
            sha256=files.checksum_once(path),
        )


def _name(step: str, part: Days, table: str) -> str:
    return f"{step}.{name_of(part)}.{table}"


def _run_name(table: str, span: Days) -> str:
    return f"{table}/{name_of(span)}"
