"""Days settled as if a rule version or a strike price had always been in force. Nothing is published."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import product
from pathlib import Path

import polars as pl

from pipeline.analysis import export, writers
from pipeline.errors import UsageError
from pipeline.market import exact
from pipeline.market.inputs import Inputs
from pipeline.market.periods import DAY, LAST_DAY, MARKET_OPENING, Days, Window, billing_period_of, name_days
from pipeline.market.results import APPENDIX_M, FINDINGS, TOTALS
from pipeline.market.schema import MONEY, PRICE, Table
from pipeline.market.tables import STRIKE_PRICES
from pipeline.rules import stages
from pipeline.rules.holding import Verdict
from pipeline.rules.settling import Tables
from pipeline.rules.versions import RuleDates
from pipeline.settlement.home import Home
from pipeline.settlement.running import engine
from pipeline.settlement.running.drafting import inspection_of
from pipeline.settlement.running.engine import Progress, Settled
from pipeline.settlement.running.outcome import in_words
from pipeline.settlement.since.published import what_is_held
from pipeline.store.runs import Basis

_KEY = ["settlement_day", "participant", "resource_id", "charge"]


@dataclass(frozen=True)
class WhatIf:
    comparison: pl.DataFrame  # the totals' key, actual_eur, whatif_eur and change_eur
    tables: Tables  # the what-if's own results, with `totals` and `findings` always among them
    blocked: list[date]  # they have findings, and no other rows
    partial: set[date]
    warnings: list[str]
    errors: list[str]  # why those days are blocked
    supposing: str = ""  # the question, as a sentence


@dataclass(frozen=True)
class Supposed:
    frame: pl.DataFrame
    warnings: list[str]
    errors: list[str]


def whatif(
    home: Home,
    days: Iterable[date],
    rules: Mapping[str, str] | None = None,
    strike: Decimal | None = None,
    *,
    only: Collection[str] = (),
    checked: bool = True,
    progress: Progress | None = None,
) -> WhatIf:
    """Each total beside the actual one. Both rest on today's inputs, so only the what-if sets them apart.

    `checked=False` spares loading the data-quality suites, for days that are known to pass them.
    """
    days, basis = sorted(set(days)), home.basis()
    settled = _supposing(
        home, basis, days, rules, strike, only={*only, TOTALS.name}, checked=checked, progress=progress
    )
    tables, blocked = settled.tables, settled.verdict.blocked
    actual, unsettled, notes = _actual(home, basis, [day for day in days if day not in blocked], progress)
    comparison = _beside(actual, tables[TOTALS.name], unsettled)
    return WhatIf(
        comparison,
        tables,
        sorted(blocked),
        settled.verdict.partial,
        *_messages(settled.verdict, [*notes, *_unbooked(basis, days)]),
        _question(days, rules or {}, strike),
    )


def _question(days: list[date], rules: Mapping[str, str], strike: Decimal | None) -> str:
    changes = [f"{stage} under {version}" for stage, version in rules.items()]
    changes += [] if strike is None else [f"a strike price of €{strike:,}"]
    return f"{name_days(days)}, with {' and '.join(changes) or 'nothing changed'}."


def table(
    home: Home,
    days: Days,
    name: str,
    rules: Mapping[str, str] | None = None,
    strike: Decimal | None = None,
    progress: Progress | None = None,
) -> Supposed:
    """One of the what-if's result tables, as `export` would give it."""
    known = {**stages.run_tables(home.settings().rule_dates.stages), APPENDIX_M.name: APPENDIX_M}
    if (asked := known.get(name.strip().lower().replace("-", "_"))) is None:
        raise UsageError(f"A what-if has no table {name!r}. It has {', '.join(known)}.")
    if asked is not APPENDIX_M:
        settled = _supposing(home, home.basis(), days, rules, strike, only=[asked.name], progress=progress)
        frame = settled.tables[asked.name].select(asked.exported).sort(asked.order, maintain_order=True)
        return Supposed(frame, *_messages(settled.verdict, []))
    # A Trading Day's first hour is settled with the day before.
    wider = Days(max(days.first - DAY, MARKET_OPENING), days.last)
    settled = _supposing(
        home, home.basis(), wider, rules, strike, only=[export.FNDDS.name], progress=progress
    )
    fndds = settled.tables.get(export.FNDDS.name, export.FNDDS.empty()).filter(
        days.trading_window.holds(pl.col("period_start"))
    )
    notes = [
        f"Periods 1 and 2 of Trading Day {day + DAY} are left out: the Settlement Day before is blocked."
        for day in settled.verdict.blocked - set(days)
    ]
    return Supposed(export.appendix_m(fndds), *_messages(settled.verdict.of(list(days)), notes))


def by_participant(result: WhatIf) -> pl.DataFrame:
    """Each participant's change in `cash` and in `costs`, in euro, over the days that have both sides."""
    cash, change = _is_cash(), pl.col("change_eur")
    sums = result.comparison.group_by("participant").agg(
        cash=change.filter(cash).sum(), costs=change.filter(~cash).sum()
    )
    return sums.sort("participant")


def _is_cash() -> pl.Expr:
    return pl.col("charge").is_in([name for name, (_, charge) in stages.charges().items() if charge.cash])


def write(result: WhatIf, path: Path) -> None:
    """An xlsx file also has the change per participant and the findings. Another has just the comparison."""
    if path.suffix.lower() != ".xlsx":
        return writers.write_table("comparison", result.comparison, path)
    from pipeline.analysis.sheets import Sheet, cells, sum_where  # XlsxWriter is slow to import

    detail = result.comparison.with_columns(
        kind=pl.when(_is_cash()).then(pl.lit("cash")).otherwise(pl.lit("costs"))
    )
    sums = by_participant(result).select(
        "participant", pl.col("cash", "costs").cast(MONEY.dtype).name.map("change_in_{}_eur".format)
    )
    formulas = {}
    for row, kind in product(range(sums.height), ("cash", "costs")):
        whose = cells(sums, "participant", row, row)
        total = sum_where(detail, "comparison", "change_eur", participant=whose, kind=f'"{kind}"')
        formulas[row, f"change_in_{kind}_eur"] = f"=ROUND({total},2)"
    notes = [result.supposing, *summary(result), *result.errors, *result.warnings, "Nothing was published."]
    sheets = {
        "summary": Sheet(sums, formulas, for_reading=True),
        "notes": Sheet(pl.DataFrame({"note": notes}), for_reading=True),
        "comparison": Sheet(detail, for_reading=True),
        FINDINGS.name: Sheet(result.tables[FINDINGS.name], for_reading=True),
    }
    return writers.write_workbook(sheets, path)


def summary(result: WhatIf) -> list[str]:
    lines = []
    for participant, cash, costs in by_participant(result).iter_rows():
        if cash:
            lines.append(f"{participant} would be €{abs(cash):,} {'better' if cash > 0 else 'worse'} off.")
        if costs:
            more = "more" if costs > 0 else "less"
            lines.append(
                f"{participant} would have €{abs(costs):,} {more} in start-up costs, which are not cash."
            )
    if result.blocked or result.partial or result.comparison["change_eur"].has_nulls():
        lacking = "what is blocked or held" if result.partial else "the blocked days"
        return [*lines, f"That leaves out {lacking}."] if lines else []
    return lines or ["No participant would be better or worse off."]


def _unbooked(basis: Basis, days: list[date]) -> list[str]:
    """A week's figure stands on its Saturday, so without that day part of the change is not seen."""
    saturdays = {billing_period_of(day).last for day in days} - set(days)
    booked = (
        each for stage in RuleDates(basis.rule_dates).stages if stage.reach.booked for each in stage.charges
    )
    return [
        f"{each.name} is booked on {name_days(saturdays)}, outside these days."
        for each in booked
        if saturdays
    ]


def _messages(verdict: Verdict, notes: list[str]) -> tuple[list[str], list[str]]:
    """The warnings and the errors."""
    warnings, errors = (
        [
            line.replace("`semsettle export findings`", "`--table findings`")
            for line in in_words(verdict.findings, severity)
        ]
        for severity in ("warning", "critical")
    )
    if blocked := verdict.blocked:
        errors.append(f"Blocked, and left out: {name_days(blocked)}.")
    return [*warnings, *notes], [*errors, *what_is_held(verdict.held)]


def _supposing(
    home: Home,
    basis: Basis,
    days: Iterable[date],
    rules: Mapping[str, str] | None,
    strike: Decimal | None,
    *,
    only: Collection[str],
    checked: bool = True,
    progress: Progress | None = None,
) -> Settled:
    snapshot, rule_dates = home.store.snapshot(basis.snapshot), RuleDates(basis.rule_dates)
    for stage, version in (rules or {}).items():
        rule_dates = rule_dates.always(stage, version)
    inputs = snapshot if strike is None else _WithStrike(snapshot, strike)
    inspection = inspection_of(snapshot, days, rule_dates, home.suites()) if checked else None
    return engine.settle(
        inputs,
        days,
        rule_dates,
        only=only,
        partial_days=basis.partial_days,
        inspection=inspection,
        progress=progress,
    )


class _WithStrike:
    """Inputs with one strike price for every day, the earlier ones behind the stop-loss balances too."""

    def __init__(self, inputs: Inputs, strike: Decimal) -> None:
        if not strike.is_finite() or strike.copy_abs() >= 10**PRICE.digits:
            raise UsageError(f"{strike} cannot be a strike price.")
        self._inputs = inputs
        pstr = exact.as_scaled(strike, PRICE.scale or 0)
        self._strikes = pl.DataFrame({"valid_from": MARKET_OPENING, "valid_to": LAST_DAY, "pstr": pstr})

    def read(
        self,
        table: Table,
        window: Window | None = None,
        *,
        resources: Collection[str] | None = None,
        periods: Collection[datetime] | None = None,
        columns: Collection[str] | None = None,
    ) -> pl.DataFrame:
        if table is STRIKE_PRICES:
            return self._strikes
        return self._inputs.read(table, window, resources=resources, periods=periods, columns=columns)


def _actual(
    home: Home, basis: Basis, days: list[date], progress: Progress | None
) -> tuple[pl.DataFrame, set[date], list[str]]:
    """The totals that a run would give today, the days on which it would be blocked, and notes."""
    runs = home.store.runs.current(days)
    published = home.store.runs.scan(TOTALS, runs).collect()
    alike = [day for day, run in runs.items() if run.basis == basis]
    others = set(days) - set(alike)
    settled = _supposing(
        home, basis, others, None, None, only=[TOTALS.name], checked=False, progress=progress
    )
    totals = pl.concat([published.filter(pl.col("settlement_day").is_in(alike)), settled.tables[TOTALS.name]])
    blocked = set(settled.verdict.blocked)
    differing = set(pl.concat([published, totals]).unique(keep="none")["settlement_day"])
    remarks = {
        "{} has no published result, so its actual amounts are those that a run would give now.": (
            others - runs.keys() - blocked
        ),
        "The published result of {} is out of date, so its actual amounts are those that a run would give "
        "now.": (differing & runs.keys()) - blocked,
        "{} is blocked under the actual rules, so its actual amounts are empty. `semsettle check` says "
        "why.": blocked,
    }
    return totals, blocked, [text.format(name_days(named)) for text, named in remarks.items() if named]


def _beside(actual: pl.DataFrame, supposed: pl.DataFrame, unsettled: set[date]) -> pl.DataFrame:
    # On a day that was settled, a total with no row is zero.
    settled = ~pl.col("settlement_day").is_in(list(unsettled))
    return (
        actual.select(*_KEY, actual_eur="amount_eur")
        .join(supposed.select(*_KEY, whatif_eur="amount_eur"), _KEY, "full", coalesce=True)
        .with_columns(
            pl.when(settled).then(pl.col("actual_eur").fill_null(0)), pl.col("whatif_eur").fill_null(0)
        )
        .with_columns(change_eur=pl.col("whatif_eur") - pl.col("actual_eur"))
        .with_columns(pl.col("^.*_eur$").cast(MONEY.dtype))
        .sort(TOTALS.order)
    )
