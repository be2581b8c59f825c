"""Our formulas, tested one at a time on the operator's own numbers. It needs no run."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.analysis import writers
from pipeline.analysis.audit.formulas import formulas
from pipeline.analysis.audit.given import AT, Figures
from pipeline.analysis.audit.sheet import Sheet
from pipeline.analysis.reconcile import statement
from pipeline.analysis.reconcile.statement import NUMBER, Statement
from pipeline.analysis.reconcile.variables import SCALE, as_text, rounded
from pipeline.market import exact
from pipeline.market.periods import TIME, Days
from pipeline.market.schema import FACTOR, FLAG, MONEY, PRICE
from pipeline.market.tables import EXCHANGE_RATES, UNITS
from pipeline.rules import stages
from pipeline.rules.determinants import PIMB
from pipeline.rules.formula.named import Quantity, beneath
from pipeline.rules.formula.workings import Workings
from pipeline.settlement import evidence
from pipeline.settlement.home import Home
from pipeline.settlement.running import engine
from pipeline.wording import counted

_COUNTS = ["checked", "agreed", "differed"]
_TABLE = pl.Schema(
    dict.fromkeys(["variable", "clause", "mark"], pl.String())
    | dict.fromkeys(_COUNTS, pl.Int64())
    | {"largest_difference": NUMBER, "first_resource_id": pl.String(), "first_period_start": TIME}
    | {"better_version": pl.String()}
)
_THOUSANDTH = 10 ** (SCALE - 3)
_ALLOWED = {MONEY: 10 * _THOUSANDTH, PRICE: 10 * _THOUSANDTH, FACTOR: _THOUSANDTH, FLAG: _THOUSANDTH}
_ALLOWED_OF_A_QUANTITY = 2 * _THOUSANDTH
_DAYS_BORNE = 14  # `borne` audits no more days than this, so that an explanation stays quick


@dataclass(frozen=True)
class Audit:
    table: pl.DataFrame  # a row for each formula
    warnings: list[str]
    notes: list[str]

    @property
    def as_text(self) -> pl.DataFrame:
        """The table, with each difference as text at its own variable's scale."""
        return self.table.with_columns(as_text(pl.col("largest_difference")))

    @property
    def counts(self) -> pl.DataFrame:
        """The table with no names, times or amounts, which a user can send to the project."""
        return self.table.drop("largest_difference", "first_resource_id", "first_period_start")

    @property
    def passed(self) -> bool:
        return bool(self.table["checked"].sum()) and not self.table["differed"].sum()

    def write_counts(self, path: Path) -> None:
        writers.write_table("audit", self.counts, path)


@dataclass
class _Tally:
    """How one formula has fared so far. The days come in order."""

    checked: int = 0
    agreed: int = 0
    unlisted: int = 0  # amounts that differ, and were taken to be in euro for want of a listing
    largest: int | None = None
    first: tuple[str | None, datetime | None] = (None, None)
    unchecked: int = 0
    needs: dict[str, None] = field(default_factory=dict)
    # By another version: its agreements among the lines that were checked, and among the rest.
    rivals: Counter[str] = field(default_factory=Counter)
    instead: Counter[tuple[str, bool]] = field(default_factory=Counter)

    @property
    def better_version(self) -> str | None:
        """Where the version in force can check no line, another must agree on all that it can check."""
        if self.checked:
            return next((name for name, agreed in self.rivals.most_common(1) if agreed > self.agreed), None)
        fits = (
            name for (name, _), count in self.instead.most_common() if count and not self.instead[name, False]
        )
        return next(fits, None)


def audit(home: Home, theirs: Statement) -> Audit:
    tallies = _tallies(home, theirs.lines, rivals=True)
    rows = [
        (
            *(name, quantity.clause or None, quantity.mark.value),
            *(tally.checked, tally.agreed, tally.checked - tally.agreed),
            None if tally.largest is None else exact.as_decimal(min(tally.largest, 10**17), SCALE),
            *(*tally.first, tally.better_version),
        )
        for name, quantity in formulas().items()
        for tally in [tallies[name]]
    ]
    table = pl.DataFrame(rows, _TABLE, orient="row").with_columns(rounded(pl.col("largest_difference")))
    warnings = [*theirs.warnings]
    if not table["checked"].sum():
        warnings.append(
            "No formula was checked. That takes a figure and all its terms, as a statement and its "
            "Settlement Report have them."
        )
    return Audit(table, warnings, [*theirs.notes, *_notes(tallies)])


def of_use() -> pl.Expr:
    """Which stored lines an audit could use. It spares reading the rest."""
    terms = {named.name.upper() for named in beneath(*formulas().values())}
    return pl.col("variable").is_in([*formulas(), *terms])


def borne(home: Home, near: Days) -> dict[str, str]:
    """How the stored lines of the nearest days bear each formula out, by its quantity's name in capitals."""
    days = sorted(
        evidence.by_day(home), key=lambda day: max((near.first - day).days, (day - near.last).days, 0)
    )
    if not days:
        return {}
    tallies = _tallies(home, statement.stored(home, days[:_DAYS_BORNE], of_use()).lines, rivals=False)
    some = f" of the nearest {_DAYS_BORNE} days" if days[_DAYS_BORNE:] else ""
    return {
        formulas()[
            name
        ].name.upper(): f"agrees with {tally.agreed:,} of {tally.checked:,} of the operator's lines{some}"
        for name, tally in tallies.items()
        if tally.checked
    }


def _tallies(home: Home, lines: pl.DataFrame, *, rivals: bool) -> dict[str, _Tally]:
    tallies = {name: _Tally() for name in formulas()}
    for days in engine.split(lines["settlement_day"].unique()):
        figures = Figures(home, lines.filter(days.holds(pl.col("settlement_day")), of_use()), days)
        for name, quantity in formulas().items():
            if (rows := figures.stating(name, quantity)).height:
                _add(tallies[name], quantity, rows, figures, rivals)
    return tallies


def _add(tally: _Tally, quantity: Quantity, rows: pl.DataFrame, figures: Figures, rivals: bool) -> None:
    compared, needs = _compared(quantity, rows, figures, figures.workings)
    checked, differing = compared["agrees"].is_not_null(), compared.filter(agrees=False)
    tally.checked += int(checked.sum())
    tally.agreed += int(compared["agrees"].sum())
    tally.unchecked += int(compared["lacks"].sum())
    tally.needs |= dict.fromkeys(needs)
    tally.unlisted += differing["kind"].null_count() if quantity.kind is MONEY else 0
    if checked.any():
        tally.largest = max(tally.largest or 0, compared.select(pl.max("difference")).item())
    if differing.height and tally.first[1] is None:
        resource, period = differing.select(AT).row(0)
        tally.first = (resource or None, period)
    for name, workings in _rivals(quantity, figures) if rivals else ():
        agrees = _compared(quantity, rows, figures, workings)[0]["agrees"]
        tally.rivals[name] += int(agrees.filter(checked).sum())
        tally.instead.update({(name, verdict): int((agrees == verdict).sum()) for verdict in (True, False)})


def _rivals(quantity: Quantity, figures: Figures) -> Iterator[tuple[str, Workings]]:
    """The workings under each version of the stages that the formula could turn on."""
    choices = {named.codes for named in beneath(quantity)}
    for stage in stages.STAGES.values():
        if (names := tuple(version.name for version in stage.versions)) in choices:
            for name in names:
                yield f"{stage.name}={name}", figures.workings.under(figures.rules.always(stage.name, name))


def _compared(
    quantity: Quantity, rows: pl.DataFrame, figures: Figures, workings: Workings
) -> tuple[pl.DataFrame, list[str]]:
    """The rows with their `difference`, and whether each `agrees` or `lacks` a term; and what they lack."""
    ours = Sheet(rows, figures, workings).worked(quantity, every_term=True)
    own_currency = any(
        not each.in_euro and each.quantity is quantity for _, each in stages.charges().values()
    )
    arises = rows["currency"].fill_null(rows["stated"]) if own_currency else pl.lit("EUR")
    # A figure that is too large to be a line's cannot agree with one.
    limit = 10 ** (17 - SCALE + quantity.scale)
    rows = rows.with_columns(ours=np.clip(ours.values, -limit, limit).astype(np.int64), arises=arises)
    figure, rate = pl.col("ours").cast(pl.Int128) * 10 ** (SCALE - quantity.scale), pl.col("gbp_per_eur")
    allowed = pl.lit(_ALLOWED.get(quantity.kind, _ALLOWED_OF_A_QUANTITY))
    if quantity.kind in (MONEY, PRICE):
        figure = (
            pl.when((pl.col("stated") == pl.col("arises")) | (pl.col("ours") == 0))
            .then(figure)
            .when(stated="GBP")
            .then(exact.divide(figure * rate, 10**SCALE))
            .otherwise(exact.divide(figure * 10**SCALE, rate))
        )
        ours.lack(EXCHANGE_RATES.name, rows.select(figure.is_null()).to_series().to_numpy() & ours.known)
    if quantity.kind is MONEY:
        allowed += pl.lit(figures.of(PIMB, rows)["value"].abs().fill_null(0) // 1_000)
    difference = pl.when(pl.lit(ours.known)).then((pl.col("value") - figure).abs())
    lacks = np.logical_or.reduce([np.zeros(rows.height, bool), *ours.lacking.values()])
    rows = rows.with_columns(difference=difference, agrees=difference <= allowed, lacks=lacks)
    return rows, [what for what, lacking in ours.lacking.items() if lacking.any()]


def _notes(tallies: dict[str, _Tally]) -> Iterator[str]:
    checked, agreed = (
        sum(getattr(each, name) for each in tallies.values()) for name in ("checked", "agreed")
    )
    yield f"Lines checked: {checked:,}. Differing: {checked - agreed:,}."
    for name, tally in tallies.items():
        if tally.unchecked:
            tables = [each for each in (UNITS.name, EXCHANGE_RATES.name) if each in tally.needs]
            terms = [each for each in tally.needs if each not in tables]
            wanted = [f"{', '.join(terms)} in the files"] * bool(terms)
            wanted += [f"{' and '.join(f'`{each}`' for each in tables)} in the home"] * bool(tables)
            yield f"{name} needs {', and '.join(wanted)}, for {counted(tally.unchecked, 'line')} not checked."
    if absent := [name for name, tally in tallies.items() if not tally.checked and not tally.unchecked]:
        yield f"The files give these for no period that they apply to: {', '.join(absent)}."
    if any(tally.unlisted for tally in tallies.values()):
        yield (
            "An amount with no unit is taken to be in euro where its resource is not listed. For a sterling "
            "participant, ingest `units` and `exchange_rates` first."
        )
