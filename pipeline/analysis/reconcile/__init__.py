"""A statement against the published results: the lines that differ, each with a hint at the cause."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl

from pipeline.analysis.reconcile import owners, scope, statement
from pipeline.analysis.reconcile.figures import Figures
from pipeline.analysis.reconcile.hints import hints
from pipeline.analysis.reconcile.statement import KEY, NUMBER
from pipeline.analysis.reconcile.variables import SCALE, decimals, moved_by, per_variable, variables
from pipeline.errors import UsageError
from pipeline.market import exact
from pipeline.market.periods import Days, name_days
from pipeline.market.results import AMOUNTS
from pipeline.market.schema import MONEY
from pipeline.market.tables import UNITS
from pipeline.market.validity import listed_units
from pipeline.readers.options import DecimalMark
from pipeline.settlement.home import Home
from pipeline.settlement.running import engine
from pipeline.settlement.running.engine import Progress
from pipeline.settlement.since import status
from pipeline.store.runs import Run, by_run

FIGURES = ["theirs", "ours", "difference"]
# A statement with no line for a charge has charged nothing.
_THEIRS = pl.col("theirs").fill_null(0)


@dataclass(frozen=True)
class Reconciliation:
    lines: pl.DataFrame  # those that differ, with their run_id, participant and currency
    compared: int  # the statement's lines
    runs: Mapping[date, Run]
    warnings: list[str]

    @property
    def differences(self) -> pl.DataFrame:
        """`difference` is theirs − ours. The figures have the decimals of the finest variable among them."""
        scale = self.lines.select(decimals().max()).item() or 2
        return self.lines.select(*KEY, pl.col(FIGURES).cast(exact.decimal_type(scale)), "hint")

    @property
    def as_text(self) -> pl.DataFrame:
        """The same, with each figure as text at its own variable's scale."""
        whole = (pl.col(name).cast(pl.String) for name in FIGURES)
        texts = (text.str.head(text.str.len_chars() + decimals() - SCALE) for text in whole)
        return self.lines.select(*KEY, *texts, "hint")

    def summary(self) -> str:
        absent = self.lines["theirs"].null_count()
        lacking = f" Amounts of ours that it lacks: {absent:,}." if absent else ""
        return (
            f"Lines on the statement: {self.compared:,}. Differing: {self.lines.height - absent:,}.{lacking}"
        )


def reconcile(
    home: Home,
    path: Path,
    tolerance: Decimal = Decimal(0),
    timezone: str | None = None,
    mark: DecimalMark | None = None,
    progress: Progress | None = None,
) -> Reconciliation:
    """Against each day's latest run. Amounts of money that differ by no more than `tolerance` agree."""
    if not 0 <= tolerance < 10**11:
        raise UsageError(f"{tolerance} cannot be a tolerance. Give 0, or an amount such as 0.05.")
    warnings: list[str] = []
    theirs = statement.read(path, timezone, mark, warnings.append)
    runs = home.store.runs.current(scope.days_of(theirs))
    amounts = scope.as_lines(home.store.runs.scan(AMOUNTS, runs).collect())
    covered = scope.Scope(theirs, amounts, _owners(home, runs))
    lines = pl.concat([theirs, covered.left_out()], how="diagonal")
    is_money = per_variable(lambda variable: variable.kind is MONEY, False)
    allowed = pl.when(is_money).then(pl.lit(f"{tolerance:.6f}").cast(NUMBER)).otherwise(0)

    unsettled = lines.filter(~pl.col("settlement_day").is_in(list(runs)))
    unknown = dict.fromkeys(["run_id", "shares", *owners.OWNERS], pl.lit(None, pl.String))
    differing = [unsettled.with_columns(ours=pl.lit(None, NUMBER), **unknown)]
    matches = [lines.select(*KEY, version=pl.lit("")).clear()]
    parts = [
        (run, part) for run, days in by_run(runs, lines["settlement_day"]) for part in engine.split(days)
    ]
    for done, (run, part) in enumerate(parts):
        if progress:
            progress(done, len(parts))
        figures, own = Figures(home.store, run, part), lines.filter(part.holds(pl.col("settlement_day")))
        both = own.join(figures.published(own), KEY, "left", nulls_equal=True)
        both = owners.with_owners(both, figures.units, amounts).filter(~_agrees(allowed).fill_null(False))
        differing.append(both.with_columns(run_id=pl.lit(run.id)))
        matches += _matches(both, figures, allowed)

    found = pl.concat(differing, how="diagonal").sort(
        "settlement_day",
        "period_start",
        "resource_id",
        per_variable(lambda variable: list(variables()).index(variable.name), None),
        "variable",
        nulls_last=True,
    )
    found = found.with_columns(
        hints(found, pl.concat(matches), amounts), difference=(_THEIRS - pl.col("ours")).cast(NUMBER)
    )
    warnings += covered.beyond()
    if missing := set(unsettled["settlement_day"]):
        warnings.append(f"There is no result for {name_days(missing)}. `semsettle status` says why.")
    if stale := status.out_of_date(home, runs):
        warnings.append(f"The results of {name_days(stale)} are out of date, and were compared as published.")
    return Reconciliation(found, theirs.height, runs, warnings)


def _agrees(allowed: pl.Expr) -> pl.Expr:
    return (_THEIRS - pl.col("ours")).abs() <= allowed


def _owners(home: Home, runs: Mapping[date, Run]) -> pl.DataFrame:
    """Of those days' resources, as the latest of the runs has them."""
    if not runs:
        return pl.DataFrame(schema=dict.fromkeys(["resource_id", "participant"], pl.String))
    units = home.store.snapshot(max(runs.values(), key=lambda run: run.id).basis.snapshot).read(UNITS)
    return owners.by_resource(listed_units(units, Days(min(runs), max(runs))))


def _matches(differing: pl.DataFrame, figures: Figures, allowed: pl.Expr) -> Iterator[pl.DataFrame]:
    """The lines whose figure another version would give, each with that version."""
    for stage in figures.rule_dates.stages:
        lines = differing.drop_nulls("participant").filter(pl.col("variable").is_in(moved_by(stage)))
        in_force = {figures.rule_dates.on(stage.name, day) for day in lines["settlement_day"].unique()}
        for version in (each.name for each in stage.versions if in_force - {each.name}):
            other = lines.drop("ours").join(figures.under(stage.name, version, lines), KEY, nulls_equal=True)
            yield other.filter(_agrees(allowed)).select(*KEY, version=pl.lit(f"{stage.name}={version}"))
