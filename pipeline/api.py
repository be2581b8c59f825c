"""The public Python API: the commands' operations, giving polars frames. Every other module is internal."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from pathlib import Path

import polars as pl

from pipeline.analysis import audit, diff, explain, export, reconcile, report, sql, whatif, workbook, writers
from pipeline.analysis.reconcile import statement
from pipeline.analysis.reconcile import workbook as query_workbook
from pipeline.errors import SettlementError, UsageError
from pipeline.market.periods import Days, day_named
from pipeline.market.results import TOTALS
from pipeline.readers.options import DecimalMark, Options
from pipeline.settlement import calendar, templates
from pipeline.settlement.causes import in_words
from pipeline.settlement.home import Home
from pipeline.settlement.intake import fetch, ingest, withdraw
from pipeline.settlement.resettlement import queries, query_log
from pipeline.settlement.running import steps
from pipeline.settlement.since import status, verify

__all__ = ["Incomplete", "Settlement", "SettlementError", "SettlementWarning", "UsageError"]

_Day = date | str
_Days = _Day | tuple[_Day, _Day]
_Amount = Decimal | int | float | str
_Path = str | os.PathLike[str]


class Incomplete(SettlementError):
    """Part of the work could not be done. `frame` holds the rest, which must not pass for the whole."""

    def __init__(self, message: str, frame: pl.DataFrame | None = None) -> None:
        super().__init__(message)
        self.frame = pl.DataFrame() if frame is None else frame


class SettlementWarning(UserWarning):
    """What a command would print as a warning."""


class Settlement:
    """A home folder: the given one, else SEMSETTLE_HOME, else ./semsettle-home."""

    def __init__(self, home: _Path | None = None) -> None:
        self._home = Home.at(home)
        self._home.settings()

    def __repr__(self) -> str:
        return f"Settlement({str(self._home.path)!r})"

    def init(self, *, all: bool = False) -> None:
        """Write the settings, the inbox and the templates. Nothing is overwritten."""
        templates.write_missing(self._home, all_stages=all)

    def ingest(
        self,
        *paths: _Path,
        timezone: str | None = None,
        decimal: str | None = None,
        again: bool = False,
        replace: bool = False,
        variable: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> pl.DataFrame:
        """Take files, folders and zips, and give a row for each file. `variable` is the command's --as."""
        intakes = ingest.ingest(
            self._home,
            paths,
            timezone,
            again,
            _mark(decimal),
            replace=replace,
            variable=variable,
            columns=columns,
        )
        rows = [
            (each.name, each.status, each.delivery and each.delivery.id, each.message) for each in intakes
        ]
        schema = dict.fromkeys(("file", "status", "delivery_id", "message"), pl.String)
        return _given(
            pl.DataFrame(rows, schema, orient="row"),
            [warning for each in intakes for warning in each.warnings],
            [each.message for each in intakes if each.status == "refused"],
        )

    def fetch(self, first: _Day, last: _Day | None = None) -> None:
        """Download SEMO's public reports for those days, and ingest them."""
        fetched = fetch.fetch(self._home, Days.asked(first, last))
        _given(pl.DataFrame(), [*fetched.warnings, *fetched.absences], fetched.errors)

    def withdraw(self, file_or_id: _Path) -> None:
        """Take a delivery out of later runs."""
        withdraw.withdraw(self._home, os.fspath(file_or_id))

    def check(self, first: _Day, last: _Day | None = None) -> pl.DataFrame:
        """The findings that a run would have, the critical ones too. Nothing is published."""
        return steps.preview(self._home, Days.asked(first, last)).findings

    def run(self, first: _Day, last: _Day | None = None, *, type: str = "indicative") -> pl.DataFrame:
        """Check, settle and publish. Gives the days' `totals` as they then stand."""
        outcome, runs = steps.run(self._home, Days.asked(first, last), type), self._home.store.runs
        standing = runs.current([*outcome.published, *outcome.unchanged, *outcome.skipped])
        return _given(runs.read(TOTALS, standing).select(TOTALS.exported), outcome.warnings, outcome.errors)

    def status(self, first: _Day | None = None, last: _Day | None = None) -> pl.DataFrame:
        """Each day's latest run, what has changed since, and its next timetabled run."""
        if last and not first:
            raise UsageError("A last day needs a first day.")
        return status.table(self._home, Days.asked(first, last) if first else None)

    def export(
        self, table: str, first: _Day, last: _Day | None = None, *, run: str | None = None
    ) -> pl.DataFrame:
        """A result table, or an input table as it now stands."""
        exported = export.export(self._home, table, Days.asked(first, last), run)
        return _given(exported.frame, exported.warnings, exported.errors)

    def sql(self, query: str) -> pl.DataFrame:
        """DuckDB over read-only views of those tables."""
        return _given(sql.query(self._home, query), sql.warnings(self._home))

    def explain(self, resource: str, period: datetime | str, *, run: str | None = None) -> pl.DataFrame:
        """A figure's tree, from the top down, with a row for each line."""
        start = explain.period_named(period if isinstance(period, str) else period.isoformat())
        explained = explain.explain(self._home, resource, start, run)
        return _given(explained.frame, explained.warnings, explained.errors)

    def whatif(
        self,
        first: _Day,
        last: _Day | None = None,
        *,
        rules: Mapping[str, str] | None = None,
        strike: _Amount | None = None,
        table: str | None = None,
        output: _Path | None = None,
    ) -> pl.DataFrame:
        """Each total beside the actual one, or the named result table. Nothing is published."""
        days, price = Days.asked(first, last), None if strike is None else _amount(strike)
        if table:
            named = whatif.table(self._home, days, table, rules, price)
            if output:
                writers.write_table(export.table_named(table).name, named.frame, Path(output))
            return _given(named.frame, named.warnings, named.errors)
        supposed = whatif.whatif(self._home, days, rules, price, only=())
        if output:
            whatif.write(supposed, Path(output))
        return _given(supposed.comparison, supposed.warnings, supposed.errors)

    def diff(
        self,
        first: _Day,
        last: _Day | None = None,
        *,
        before: str | None = None,
        after: str | None = None,
        inputs: bool = False,
    ) -> pl.DataFrame:
        """The totals that moved between two runs, split by cause, or the input cells that changed."""
        found = diff.diff(self._home, Days.asked(first, last), before, after, inputs=inputs)
        return _given(found.frame, found.warnings, found.errors)

    def reconcile(
        self,
        file: _Path | None = None,
        *more: _Path,
        days: _Days | None = None,
        tolerance: _Amount = 0,
        calculated_only: bool = False,
        output: _Path | None = None,
        timezone: str | None = None,
        decimal: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> pl.DataFrame:
        """The lines on which statements, or the stored lines of some days, differ from the results."""
        home, source = self._home, _source((file, *more), days, timezone, decimal, columns)
        if output:
            query_workbook.require_usable(Path(output), source)
        theirs = source.read(home, statement.of_listed(home))
        found = reconcile.reconcile(home, theirs, _amount(tolerance), calculated_only=calculated_only)
        of_workbook = query_workbook.write(home, found, Path(output)) if output else []
        return _given(found.differences, [*found.warnings, *found.unchecked, *of_workbook])

    def audit(
        self,
        *files: _Path,
        days: _Days | None = None,
        output: _Path | None = None,
        timezone: str | None = None,
        decimal: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> pl.DataFrame:
        """How each formula fares on the operator's own numbers. `output` is a file for the counts alone."""
        source = _source(files, days, timezone, decimal, columns)
        if output:
            source.require_apart(Path(output))
        found = audit.audit(self._home, source.read(self._home, audit.of_use()))
        if output:
            found.write_counts(Path(output))
        return _given(found.table, found.warnings)

    def workbook(
        self, first: _Day, last: _Day | None = None, *, output: _Path, participant: str | None = None
    ) -> None:
        """Write one Excel workbook of those days' results, for every participant or for one."""
        written = workbook.write(self._home, Days.asked(first, last), Path(output), participant)
        _given(pl.DataFrame(), written.warnings, written.errors)

    def resettle(
        self,
        first: _Day,
        last: _Day | None = None,
        *,
        reason: str,
        on: _Day | None = None,
        force: bool = False,
        approver: str | None = None,
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Raise a Settlement Query. Gives its row of `queries`, and the totals that move.

        An ad-hoc run that is due is published only if an `approver` is named, whom the settings allow.
        """
        home, raised_on = self._home, day_named(on) if on else None
        query, assessment = queries.submit(home, Days.asked(first, last), reason, raised_on, force)
        changes = _given(assessment.changes, in_words(assessment.findings, "warning"))
        if assessment.needs_approval and approver:
            queries.approve(home, query.draft, approver)
        return query_log.table(home.store).filter(query_id=query.id), changes

    def calendar(self, day: _Day | None = None, *, due: _Day | None = None) -> pl.DataFrame:
        """A Settlement Day's events, or the runs due on a date."""
        if day and not due:
            return calendar.events(self._home, Days.asked(day).first)
        if due and not day:
            return calendar.due(self._home, day_named(due))
        raise UsageError("Give either a Settlement Day or due=DATE.")

    def report(self, first: _Day, last: _Day | None = None, *, output: _Path) -> None:
        """Write the report, as one HTML file that needs no network."""
        _given(pl.DataFrame(), [], report.write(self._home, Days.asked(first, last), Path(output)).errors)

    def verify(self, run: str | None = None) -> None:
        """Raise unless every stored file matches its checksum, and the run repeats to the same results."""
        verification = verify.verify(self._home, run)
        if not verification.passed:
            raise SettlementError(verification.summary())


def _given(frame: pl.DataFrame, cautions: Iterable[str], errors: Sequence[str] = ()) -> pl.DataFrame:
    for caution in cautions:
        warnings.warn(caution, SettlementWarning, stacklevel=3)
    if errors:
        raise Incomplete("\n".join(errors), frame)
    return frame


def _source(
    files: Iterable[_Path | None],
    days: _Days | None,
    timezone: str | None,
    decimal: str | None,
    columns: Mapping[str, str] | None,
) -> statement.Source:
    span = None if days is None else Days.asked(*days) if isinstance(days, tuple | list) else Days.asked(days)
    paths = [Path(each) for each in files if each is not None]
    return statement.Source(paths, span, Options(timezone, _mark(decimal), columns=columns or {}))


def _amount(amount: _Amount) -> Decimal:
    """By way of its text, so that a float counts as it was typed."""
    try:
        if (exact := Decimal(str(amount))).is_finite():
            return exact
    except InvalidOperation:
        pass
    raise UsageError(f"{amount!r} is not an amount. Write it as 1250.50.")


def _mark(decimal: str | None) -> DecimalMark | None:
    try:
        return DecimalMark(decimal) if decimal else None
    except ValueError:
        raise UsageError(f"The decimal mark is 'point' or 'comma', and not {decimal!r}.") from None
