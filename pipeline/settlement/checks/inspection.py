"""Running the suites: which rows go to a Checkpoint together, and the findings of those that fail."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import polars as pl

from pipeline.errors import UsageError
from pipeline.market.findings import combined
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days, name_days
from pipeline.rules.versions import RuleDates
from pipeline.settlement.checks import events, identities, market_data, standing_data, validator, wording
from pipeline.settlement.checks.listing import Listing
from pipeline.settlement.checks.suites import BETWEEN, PLACEHOLDER, UNIQUE, Check, Suites
from pipeline.settlement.checks.views import DAY, View
from pipeline.settlement.near_misses import IDS, unlisted_ids
from pipeline.store.deliveries import Delivery
from pipeline.store.snapshot import Snapshot

Checks = tuple[Check, ...]
Dates = set[date]

# A part of several days with more rows than this is judged on its summary first.
_MOST_ROWS_HELD = 25_000


class Inspection:
    """Add each part of a run, then ask for the findings. Small tables wait to be judged together."""

    def __init__(
        self,
        rule_dates: RuleDates | None = None,
        suites: Suites | None = None,
        source: Snapshot | None = None,
    ) -> None:
        """`source` tells a person's own rows from SEMO's. Without it, market data has no near misses."""
        self._rule_dates, self._suites = rule_dates or RuleDates.standard(), suites or Suites()
        self._source = source
        self._days: Days | None = None
        self._held: dict[tuple[str, Checks], tuple[View, list[pl.DataFrame], Dates]] = {}
        self._passed: dict[tuple[str, Checks], pl.DataFrame] = {}
        self._found: list[pl.DataFrame] = []
        self._validations: list[str] = []

    def add_inputs(self, inputs: Inputs, days: Days) -> None:
        listing, self._days = Listing(inputs, days), days
        ids = View(IDS, lambda _: unlisted_ids(inputs, days, self._source))
        self._add([*standing_data.views(listing), ids], days)
        self._add([*market_data.views(listing), events.view(inputs, days, self._rule_dates)], days)

    def add_deliveries(self, deliveries: Iterable[Delivery], days: Days) -> None:
        self._add([market_data.deliveries_view(deliveries, days)], days)

    def add_results(self, read: identities.ReadResult, days: Days | None = None) -> None:
        """The days are those of the last inputs unless they are given, or else those that have rows."""
        self._add(identities.views(read), days or self._days)

    def findings(self) -> pl.DataFrame:
        for (_, checks), (view, parts, days) in self._held.items():
            rows = pl.concat(parts, how="vertical_relaxed")
            # These judge single rows. A home's own are run even on none, so that a faulty one is refused.
            if rows.height or not checks[0].is_packaged:
                self._judge(view, checks, rows, days)
        self._held.clear()
        return combined(self._found)

    def validations(self) -> list[str]:
        """Each Checkpoint's result as Great Expectations' own JSON. Its `meta` says what was judged."""
        self.findings()
        return list(self._validations)

    def _add(self, views: list[View], days: Days | None) -> None:
        groups: dict[tuple[View, bool, bool], list[Check]] = defaultdict(list)
        for table in dict.fromkeys(view.table.name for view in views):
            for check in self._suites.checks(table):
                view = _view_for(check, [view for view in views if view.table.name == table])
                groups[view, check.spans_days, check.is_of_headers].append(check)
        for (view, spans_days, _), group in groups.items():
            checks = tuple(group)
            quoted = (name for check in checks for name in wording.quoted(check, view))
            rows = view.rows([*_columns(view, checks), *quoted]).collect(engine="in-memory")
            covered = set(days or rows["settlement_day"].unique())
            if not spans_days:
                for day in sorted(covered):
                    self._judge(view, checks, rows.filter(day == DAY), {day})
            elif len(covered) > 1 and rows.height > _MOST_ROWS_HELD:
                self._screen(view, checks, rows, covered)
            else:
                # The view's own reader is let go, since it holds the whole part.
                bare = replace(view, read=lambda _: pl.LazyFrame())
                _, parts, all_days = self._held.setdefault((view.table.name, checks), (bare, [], set()))
                parts.append(rows)
                all_days |= covered

    def _screen(self, view: View, checks: Checks, rows: pl.DataFrame, days: Dates) -> None:
        """Only the expectations that fail on the summary get the rows."""
        key = (view.table.name, checks)
        passed = self._passed.get(key, rows.clear())
        summary = pl.concat((_deciding(check, rows, passed) for check in checks), how="diagonal")
        if failed := self._judge(view, checks, summary, days, "summary"):
            self._judge(view, failed, rows, days)
        else:
            self._passed[key] = summary

    def _judge(self, view: View, checks: Checks, rows: pl.DataFrame, days: Dates, of: str = "rows") -> Checks:
        batch = rows.select(map(view.as_judged, _columns(view, checks)))
        failures, result = validator.judge(view.table.name, checks, batch)
        meta = result["meta"] | {"days": name_days(days), "judged": of, "rows": rows.height}
        self._validations.append(json.dumps(result | {"meta": meta}, separators=(",", ":")))
        if of == "rows":
            self._found += [wording.findings(*failure, view, rows, days) for failure in failures.items()]
        return tuple(check for check in checks if check in failures)


def _view_for(check: Check, views: list[View]) -> View:
    named = [*check.columns, *PLACEHOLDER.findall(check.says)]
    lacking = [[name for name in named if name not in view.kinds] for view in views]
    if [] in lacking:
        return views[lacking.index([])]
    known = ", ".join(dict.fromkeys(name for view in views for name in view.kinds))
    raise UsageError(f"{check.place} names no column {min(lacking, key=len)[0]!r}. The columns are {known}.")


def _columns(view: View, checks: Checks) -> list[str]:
    """What the expectations see. A row condition may name any column, and headers are as documented."""
    if checks[0].is_of_headers:
        return view.table.exported
    named = [name for check in checks for name in check.columns]
    return list(dict.fromkeys(named if checks[0].spans_days and named else view.kinds))


def _deciding(check: Check, rows: pl.DataFrame, passed: pl.DataFrame) -> pl.DataFrame:
    """A summary that fails wherever the rows would: their repeated keys, distinct values or extremes."""
    rows = rows.select(check.columns)
    if check.type == UNIQUE:
        keys = rows.hash_rows()
        return rows.clear() if keys.n_unique() == rows.height else rows.filter(keys.is_duplicated())
    if check.type != BETWEEN:
        return rows.unique().sort(check.columns)
    # With the extremes that have passed, a summary seldom changes, and its verdict is then remembered.
    rows = pl.concat([rows, passed.select(check.columns)])
    ends = [getattr(rows, end)() for end in ("min", "max") if f"{end}_value" in check.kwargs]
    return pl.concat([rows.clear(), *ends])
