"""Running the suites. Great Expectations judges summaries of the rows, once for the whole run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from pipeline import bundle
from pipeline.errors import UsageError
from pipeline.market.findings import combined
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days
from pipeline.rules.versions import RuleDates
from pipeline.settlement.checks import (
    events,
    identities,
    market_data,
    standing_data,
    suites,
    summaries,
    validator,
    wording,
)
from pipeline.settlement.checks.listing import Listing
from pipeline.settlement.checks.suites import Check
from pipeline.settlement.checks.views import DAY, View
from pipeline.store.deliveries import Delivery


class Inspection:
    """Add each part of a run, then ask for the findings. It keeps summaries, and none of the rows."""

    def __init__(self, rule_dates: RuleDates | None = None, folder: Path | None = None) -> None:
        self._rule_dates = rule_dates or RuleDates.standard()
        self._folder = folder or bundle.EXPECTATIONS
        self._suites: dict[str, _Suite] = {}

    def add_inputs(self, inputs: Inputs, days: Days) -> None:
        listing = Listing(inputs, days)
        self._add(
            *standing_data.views(listing),
            *market_data.views(listing),
            events.view(inputs, days, self._rule_dates),
        )

    def add_deliveries(self, deliveries: Iterable[Delivery], days: Days) -> None:
        self._add(market_data.deliveries_view(deliveries, days))

    def add_results(self, read: identities.ReadResult) -> None:
        self._add(*identities.views(read))

    def findings(self) -> pl.DataFrame:
        return combined(each for suite in self._suites.values() for each in suite.findings())

    def _add(self, *views: View) -> None:
        by_table = defaultdict(list)
        for view in views:
            by_table[view.table.name].append(view)
        for name, same_table in by_table.items():
            if name not in self._suites:
                self._suites[name] = _Suite(suites.load(self._folder, name))
            self._suites[name].add(same_table)


class _Suite:
    def __init__(self, checks: list[Check]) -> None:
        self._checks = checks
        self._summaries: list[pl.DataFrame] = []
        # What to say of a day that fails a summarised check, worded while its rows are at hand.
        self._if_failed: dict[Check, list[pl.DataFrame]] = defaultdict(list)
        self._found: list[pl.DataFrame] = []

    def add(self, views: list[View]) -> None:
        for view in views:
            checks = [check for check in self._checks if _view_for(check, views) is view]
            if summarised := [check for check in checks if summaries.suffice_for(check, view)]:
                self._summarise(view, summarised)
            if others := [check for check in checks if check not in summarised]:
                self._found += _judge_rows(view, others)

    def findings(self) -> Iterator[pl.DataFrame]:
        yield from self._found
        if self._if_failed:
            summary = pl.concat(self._summaries, how="diagonal")
            for check, unexpected in validator.failures(list(self._if_failed), summary).items():
                failed = DAY.is_in(unexpected["settlement_day"].implode())
                yield pl.concat(self._if_failed[check]).filter(failed)

    def _summarise(self, view: View, checks: list[Check]) -> None:
        summary = summaries.of(view, checks)
        self._summaries.append(summary)
        for check in checks:
            if summary[str(check.column)].count():
                self._if_failed[check].append(
                    wording.findings(check, view, summaries.suspects(view, check, summary))
                )


def _view_for(check: Check, views: list[View]) -> View:
    for view in views:
        if check.column is None or check.column in list(view.kinds):
            return view
    known = ", ".join(dict.fromkeys(name for view in views for name in view.kinds))
    raise UsageError(f"{check.file}: {check.name} names no column {check.column!r}. The columns are {known}.")


def _judge_rows(view: View, checks: list[Check]) -> Iterator[pl.DataFrame]:
    """An expectation that no summary can serve gets the rows themselves, a day at a time."""
    for rows in view.rows(view.kinds).collect().partition_by("settlement_day"):
        judged = rows.with_columns(map(view.as_judged, view.kinds)).with_row_index("row")
        for check, unexpected in validator.failures(checks, judged).items():
            yield wording.findings(check, view, rows[unexpected["row"]])
