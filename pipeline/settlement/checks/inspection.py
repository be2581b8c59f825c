"""Running the suites. Great Expectations judges each day's summary, and only a failed day is read again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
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
    validator,
    wording,
)
from pipeline.settlement.checks.listing import Listing
from pipeline.settlement.checks.suites import BETWEEN, Check
from pipeline.settlement.checks.views import DAY, View
from pipeline.store.deliveries import Delivery


class Inspection:
    """Add each part of a run, then ask for the findings. What is added must stay readable until then."""

    def __init__(self, rule_dates: RuleDates | None = None, folder: Path | None = None) -> None:
        self._rule_dates = rule_dates or RuleDates.standard()
        self._folder = folder or bundle.EXPECTATIONS
        self._suites: dict[str, _Suite] = {}

    def add_inputs(self, inputs: Inputs, days: Days) -> None:
        listing = Listing(inputs, days)
        self._add(
            *standing_data.views(listing), *market_data.views(listing), events.view(listing, self._rule_dates)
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


@dataclass
class _Part:
    view: View
    summarised: list[Check]
    others: list[Check]
    summary: pl.DataFrame


@dataclass
class _Suite:
    checks: list[Check]
    parts: list[_Part] = field(default_factory=list)

    def add(self, views: list[View]) -> None:
        for view in views:
            checks = [check for check in self.checks if _view_for(check, views) is view]
            summarised = [check for check in checks if _can_be_summarised(check, view)]
            others = [check for check in checks if check not in summarised]
            self.parts.append(_Part(view, summarised, others, _summary(view, summarised)))

    def findings(self) -> Iterator[pl.DataFrame]:
        summary = pl.concat((part.summary for part in self.parts), how="diagonal")
        summarised = {check for part in self.parts for check in part.summarised}
        checks = [c for c in self.checks if c in summarised and summary[str(c.column)].count()]
        for check, unexpected in (validator.failures(checks, summary) if checks else {}).items():
            yield from self._locate(check, unexpected)
        for part in self.parts:
            if part.others:
                yield from _judge_rows(part.view, part.others)

    def _locate(self, check: Check, unexpected: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """Find the rows behind a verdict, by the expectation's own terms."""
        column, failed = str(check.column), set(unexpected["settlement_day"])
        for part in self.parts:
            if check in part.summarised and (days := failed.intersection(part.summary["settlement_day"])):
                view, value = part.view, part.view.as_judged(column)
                wrong = (
                    _outside(value, check)
                    if check.type == BETWEEN
                    else value.is_in(unexpected[column].implode())
                )
                rows = view.rows([column, *view.shown_with(column)], days).filter(wrong)
                yield wording.findings(check, view, rows.collect())


def _view_for(check: Check, views: list[View]) -> View:
    for view in views:
        if check.column is None or check.column in list(view.kinds):
            return view
    known = ", ".join(dict.fromkeys(name for view in views for name in view.kinds))
    raise UsageError(f"{check.file}: {check.name} names no column {check.column!r}. The columns are {known}.")


def _can_be_summarised(check: Check, view: View) -> bool:
    return check.judges_values_alone and bool(check.column and view.kinds[check.column].dtype.is_numeric())


def _summary(view: View, checks: list[Check]) -> pl.DataFrame:
    """Per day, the values that decide: the least and the greatest for bounds, and each one for a set."""
    deciding: dict[str, pl.Expr] = {}
    for check in sorted(checks, key=lambda check: check.type != BETWEEN):
        value = pl.col(str(check.column))
        extremes = pl.concat_list(value.min(), value.max())
        deciding[str(check.column)] = extremes if check.type == BETWEEN else value.unique()
    if not deciding:
        return pl.DataFrame(schema={"settlement_day": pl.Date})
    days = view.rows(deciding).group_by(DAY).agg(**deciding).collect()
    return pl.concat(
        (days.select(DAY, name).explode(name).select(DAY, view.as_judged(name)) for name in deciding),
        how="diagonal",
    )


def _outside(value: pl.Expr, check: Check) -> pl.Expr:
    kwargs, outside = check.kwargs, pl.lit(False)
    if (low := kwargs.get("min_value")) is not None:
        outside |= value <= float(low) if kwargs.get("strict_min") else value < float(low)
    if (high := kwargs.get("max_value")) is not None:
        outside |= value >= float(high) if kwargs.get("strict_max") else value > float(high)
    return outside


def _judge_rows(view: View, checks: list[Check]) -> Iterator[pl.DataFrame]:
    """No summary can stand for the rows before any other expectation, so it gets them, a day at a time."""
    for rows in view.rows(view.kinds).collect().partition_by("settlement_day"):
        judged = rows.with_columns(map(view.as_judged, view.kinds)).with_row_index("row")
        for check, unexpected in validator.failures(checks, judged).items():
            yield wording.findings(check, view, rows[unexpected["row"]])
