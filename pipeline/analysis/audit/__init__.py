"""Our formulas, tested one at a time on the operator's own numbers. It needs no run."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pipeline.analysis import writers
from pipeline.analysis.audit.formulas import formulas
from pipeline.analysis.audit.tally import Tally, of_use, tallied
from pipeline.analysis.reconcile import statement
from pipeline.analysis.reconcile.statement import NUMBER, Statement
from pipeline.analysis.reconcile.variables import SCALE, among, as_text, rounded
from pipeline.market import exact
from pipeline.market.periods import TIME, Days
from pipeline.market.tables import EXCHANGE_RATES, UNITS
from pipeline.settlement import evidence
from pipeline.settlement.home import Home
from pipeline.wording import counted

__all__ = ["Audit", "audit", "borne", "of_use"]

_COUNTS = ["checked", "agreed", "differed"]
_TABLE = pl.Schema(
    dict.fromkeys(["variable", "clause", "mark"], pl.String())
    | dict.fromkeys(_COUNTS, pl.Int64())
    | {"largest_difference": NUMBER, "first_resource_id": pl.String(), "first_period_start": TIME}
    | {"better_version": pl.String()}
)
_MOST_NAMED = 12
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


def audit(home: Home, theirs: Statement) -> Audit:
    tallies = tallied(home, theirs.lines, rivals=True)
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
    return Audit(table, warnings, [*theirs.notes, *_notes(tallies), *_unknown(theirs.lines)])


def borne(home: Home, near: Days) -> dict[str, str]:
    """How the stored lines of the nearest days bear each formula out, by its quantity's name in capitals."""
    days = sorted(
        evidence.by_day(home), key=lambda day: max((near.first - day).days, (day - near.last).days, 0)
    )
    if not days:
        return {}
    tallies = tallied(home, statement.stored(home, days[:_DAYS_BORNE], of_use()).lines, rivals=False)
    some = f" of the nearest {_DAYS_BORNE} days" if days[_DAYS_BORNE:] else ""
    return {
        formulas()[
            name
        ].name.upper(): f"agrees with {tally.agreed:,} of {tally.checked:,} of the operator's lines{some}"
        for name, tally in tallies.items()
        if tally.checked
    }


def _notes(tallies: dict[str, Tally]) -> Iterator[str]:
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
        yield f"The files have no line to check for {', '.join(absent)}."
    if any(tally.unlisted for tally in tallies.values()):
        yield (
            "An amount with no unit is taken to be in euro where its resource is not listed. For a sterling "
            "participant, ingest `units` and `exchange_rates` first."
        )


def _unknown(lines: pl.DataFrame) -> Iterator[str]:
    names = lines.filter(~among(bool), ~of_use())["variable"].unique().sort()
    if len(names):
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        yield (
            f"We do not know {', '.join(names[:_MOST_NAMED])}{more}. The setting statement.names maps a name "
            "of theirs to one of ours."
        )
