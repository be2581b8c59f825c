"""A statement against the published results: the lines that differ, each with a hint at the cause."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from pipeline.analysis.reconcile import coverage, money, owners, selection
from pipeline.analysis.reconcile.figures import Figures
from pipeline.analysis.reconcile.hints import hints
from pipeline.analysis.reconcile.statement import KEY, MARKET, NUMBER, Statement
from pipeline.analysis.reconcile.variables import (
    as_text,
    decimals,
    is_charge,
    is_money,
    is_weekly,
    moved_by,
    per_variable,
    variables,
)
from pipeline.errors import UsageError
from pipeline.market import exact
from pipeline.market.periods import Days, name_days
from pipeline.market.results import AMOUNTS
from pipeline.market.tables import OPERATOR_LINES, UNITS
from pipeline.market.validity import listed_units
from pipeline.settlement import evidence
from pipeline.settlement.home import Home
from pipeline.settlement.running import engine
from pipeline.settlement.running.engine import Progress
from pipeline.settlement.since import status
from pipeline.store.runs import Run, by_run

FIGURES = ["theirs", "ours", "difference"]
LINES = pl.Schema(
    {name: OPERATOR_LINES[name].kind.dtype for name in KEY}
    | dict.fromkeys(FIGURES, NUMBER)
    | dict.fromkeys(["hint", *evidence.OWNERS, "run_id"], pl.String())
)
# A statement with no line for a charge has charged nothing.
_THEIRS = pl.col("theirs").fill_null(0)
_day = pl.col("settlement_day")


@dataclass(frozen=True)
class Reconciliation:
    lines: pl.DataFrame  # those that differ, as LINES. Only money has a currency.
    runs: Mapping[date, Run]
    warnings: list[str]
    notes: list[str]  # how the files were read, what was compared, and how much of the money that is

    @property
    def unchecked(self) -> list[str]:
        """The notes that total the money which was not checked."""
        return [note for note in self.notes if note.startswith(money.NOT_CHECKED)]

    @property
    def differences(self) -> pl.DataFrame:
        """`difference` is theirs − ours. The figures have the decimals of the finest variable among them."""
        scale = self.lines.select(decimals().max()).item() or 2
        return self.lines.select(*KEY, pl.col(FIGURES).cast(exact.decimal_type(scale)), "hint")

    @property
    def as_text(self) -> pl.DataFrame:
        """The differences, with each figure as text at its own variable's scale."""
        return self.lines.select(*KEY, *(as_text(pl.col(name)) for name in FIGURES), "hint")


def reconcile(
    home: Home,
    statement: Statement,
    tolerance: Decimal = Decimal(0),
    *,
    calculated_only: bool = False,
    progress: Progress | None = None,
) -> Reconciliation:
    """Compare with each day's latest run. Amounts of money that differ by no more than `tolerance` agree."""
    require_tolerance(tolerance)
    allowed = pl.when(is_money()).then(pl.lit(f"{tolerance:.6f}").cast(NUMBER)).otherwise(0)
    days = coverage.days_of(statement.lines)
    units = _units(home, statement.lines, home.store.runs.current(days))
    theirs = selection.prepared(statement.lines, units, calculated_only=calculated_only)
    runs = home.store.runs.current({*days, *theirs["settlement_day"].unique()})
    stages = home.settings().rule_dates.dates
    settled = {
        day: runs[day].basis.stages if day in runs else stages for day in theirs["settlement_day"].unique()
    }
    theirs = theirs.with_columns(aside=selection.reasons(settled, evidence.adopted(home)))
    compared = theirs.filter(pl.col("aside").is_null())

    amounts = home.store.runs.scan(AMOUNTS, runs).collect()
    amounts = coverage.as_lines(amounts).filter(_day.is_in(days) | is_weekly())
    covered = coverage.Coverage(compared, amounts, evidence.by_resource(units))
    lines = pl.concat([compared, covered.left_out()], how="diagonal")
    found, matches = _differing(home, lines, runs, amounts, allowed, progress)

    unsaid = found.filter(pl.col("ours").is_null()).select(
        *KEY,
        why=pl.when(selection.has_no_figure() & _day.is_in(list(runs))).then(pl.lit(selection.NO_FIGURE)),
        unsaid=True,
    )
    theirs = theirs.join(unsaid, KEY, "left", nulls_equal=True).with_columns(
        pl.col("aside").fill_null(pl.col("why")),
        checked=pl.col("aside").is_null() & pl.col("unsaid").is_null(),
    )
    found = _described(found.join(unsaid.drop_nulls("why"), KEY, "anti", nulls_equal=True), matches, amounts)

    warnings = [*statement.warnings, *covered.beyond()]
    if missing := set(lines["settlement_day"].unique()) - runs.keys():
        warnings.append(f"There is no result for {name_days(missing)}. `semsettle status` says why.")
    if stale := status.out_of_date(home, runs):
        warnings.append(f"The results of {name_days(stale)} are out of date, and were compared as published.")
    if found.is_empty() and not theirs["checked"].any():
        warnings.append("No line was compared, so this says nothing of the statement.")
    return Reconciliation(found, runs, warnings, [*statement.notes, *_summary(theirs, found)])


def require_tolerance(tolerance: Decimal) -> None:
    if not 0 <= tolerance < 10**11:
        raise UsageError(f"{tolerance} cannot be a tolerance. Give 0, or an amount such as 0.05.")


def _units(home: Home, lines: pl.DataFrame, runs: Mapping[date, Run]) -> pl.DataFrame:
    """The units of those days, as the latest of the runs has them, and then as they are now listed."""
    now = evidence.units_for(home, lines)
    if not runs:
        return now
    then = home.store.snapshot(max(runs.values(), key=lambda run: run.id).basis.snapshot).read(UNITS)
    return pl.concat([listed_units(then, Days(min(runs), max(runs)).trading_days), now])


def _differing(
    home: Home,
    lines: pl.DataFrame,
    runs: Mapping[date, Run],
    amounts: pl.DataFrame,
    allowed: pl.Expr,
    progress: Progress | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The lines that do not agree with ours, and the versions under which some of them would."""
    unknown = dict.fromkeys(
        ["run_id", "shares", "held", "unsettled", *evidence.OWNERS], pl.lit(None, pl.String)
    )
    differing = [lines.filter(~_day.is_in(list(runs))).with_columns(ours=pl.lit(None, NUMBER), **unknown)]
    matches = [lines.select(*KEY, version=pl.lit("")).clear()]
    parts = [
        (run, part) for run, days in by_run(runs, lines["settlement_day"]) for part in engine.split(days)
    ]
    for done, (run, part) in enumerate(parts):
        if progress:
            progress(done, len(parts))
        figures, own = Figures(home.store, run, part), lines.filter(part.holds(_day))
        both = own.join(figures.published(own), KEY, "left", nulls_equal=True)
        both = owners.with_owners(both, figures.units, amounts).filter(~_agrees(allowed).fill_null(False))
        differing.append(figures.with_causes(both).with_columns(run_id=pl.lit(run.id)))
        matches += _matches(both, figures, allowed)
    return pl.concat(differing, how="diagonal"), pl.concat(matches)


def _agrees(allowed: pl.Expr) -> pl.Expr:
    return (_THEIRS - pl.col("ours")).abs() <= allowed


def _matches(differing: pl.DataFrame, figures: Figures, allowed: pl.Expr) -> Iterator[pl.DataFrame]:
    """The lines whose figure another version would give, each with that version."""
    for stage in figures.rule_dates.stages if differing.height else ():
        lines = differing.drop_nulls(["participant", "ours"]).filter(
            pl.col("variable").is_in(moved_by(stage))
        )
        in_force = {figures.rule_dates.on(stage.name, day) for day in lines["settlement_day"].unique()}
        for version in (each.name for each in stage.versions if in_force - {each.name}):
            other = lines.drop("ours").join(figures.under(stage.name, version, lines), KEY, nulls_equal=True)
            yield other.filter(_agrees(allowed)).select(*KEY, version=pl.lit(f"{stage.name}={version}"))


def _described(found: pl.DataFrame, matches: pl.DataFrame, amounts: pl.DataFrame) -> pl.DataFrame:
    order = {name: at for at, name in enumerate(variables())}
    calculated = per_variable(lambda variable: order[variable.name], None)
    found = found.sort(
        "settlement_day", "period_start", "resource_id", calculated, "variable", nulls_last=True
    )
    usual = pl.when(is_charge()).then("currency").otherwise(pl.lit("EUR"))
    found = found.with_columns(currency=pl.when(is_money()).then(pl.col("asked").fill_null(usual)))
    return found.with_columns(
        hints(found, matches, amounts),
        pl.col("resource_id").replace(MARKET, None),
        difference=(_THEIRS - pl.col("ours")).cast(NUMBER),
    ).select(LINES.names())


def _summary(theirs: pl.DataFrame, found: pl.DataFrame) -> Iterator[str]:
    absent = found["theirs"].null_count()
    lacking = f" Amounts of ours that it lacks: {absent:,}." if absent else ""
    yield f"Lines on the statement: {theirs.height:,}. Differing: {found.height - absent:,}.{lacking}"
    if aside := theirs["aside"].drop_nulls().value_counts().sort("aside").rows():
        yield f"Lines not compared: {'; '.join(f'{count:,} {why}' for why, count in aside)}."
    if theirs["lenient"].any() or not theirs["checked"].all():
        yield from money.shares(theirs)
