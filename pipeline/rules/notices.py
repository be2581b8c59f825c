"""A stage's findings: the gaps that hold a figure back, and the warnings."""

from collections.abc import Iterable, Mapping
from string import Formatter

import numpy as np
import polars as pl

from pipeline.market import exact
from pipeline.market.findings import Severity, found, periods
from pipeline.market.periods import TIME
from pipeline.market.results import FINDINGS
from pipeline.rules.formula.lacking import Lack, lacking
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Given, Held, Input, Quantity
from pipeline.rules.formula.numbers import Rows
from pipeline.rules.formula.terms import Condition, Known, Named, Unknown
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.stage import Finder, Stage, resource_of


def rows_at(workings: Workings, level: Level, rows: Rows) -> pl.DataFrame:
    """The day, period and resource of those rows."""
    resource = pl.lit(None, pl.String) if level is PERIOD else pl.col(resource_of(level))
    return workings.frame(level).select("settlement_day", "period_start", resource_id=resource)[rows]


def notice(
    severity: Severity,
    check: str,
    level: Level,
    text: str,
    *when: Condition,
    using: Mapping[str, Named] | None = None,
    **said: pl.Expr,
) -> Finder:
    """A finding for each day and resource with rows in which the conditions hold.

    The text may have {resource}, {periods}, and any of `said`, which sum up the columns in `using`.
    """
    fields = {"resource": pl.first("resource_id"), "periods": periods(), **said}
    parts = [
        part
        for words, name, *_ in Formatter().parse(text)
        for part in (pl.lit(words), fields.get(name or ""))
    ]
    message = pl.concat_str(part.cast(pl.String) for part in parts if part is not None)

    def find(workings: Workings) -> pl.DataFrame:
        rows = workings.where(level, *when)
        if not rows.size:
            return FINDINGS.empty()
        values = {
            name: _shown(workings.values(named, level, rows), named) for name, named in (using or {}).items()
        }
        about = "resource_id" if "{resource}" in text else None
        return found(rows_at(workings, level, rows).with_columns(**values), severity, check, about, message)

    return find


def _shown(values: pl.Series, named: Named) -> pl.Expr:
    return exact.unscaled(pl.lit(values), named.scale) if named.scale else pl.lit(values)


def by_line(quantity: Quantity, source: str) -> Condition:
    """A condition that holds where the line that applies has that `source`."""
    numbers = [number for number, line in enumerate(quantity.lines) if line.source == source]
    return Known(Given(quantity.level, source, lambda workings: np.isin(workings.lines(quantity), numbers)))


def wanting(
    severity: Severity,
    check: str,
    level: Level,
    opening: str,
    wanted: Iterable[Named],
    *when: Condition | None,
) -> Finder:
    """A finding that names every input which the wanted values lack. `opening` has {} for the resource."""
    wanted = tuple(wanted)

    def find(workings: Workings) -> pl.DataFrame:
        rows = workings.where(level, *when)
        if not rows.size:
            return FINDINGS.empty()
        lacks = [
            _described(workings, lack) for named in wanted for lack in lacking(workings, named, level, rows)
        ]
        schema = {"root": pl.Int64(), "period": pl.Int64(), "what": pl.String()}
        sentences = (
            rows_at(workings, level, rows)
            .with_columns(root=rows)
            .join(pl.concat([pl.DataFrame(schema=schema), *lacks]), "root", "left")
            .with_columns(
                pl.col("what").fill_null("An input is missing"),
                period_start=pl.coalesce(pl.col("period").cast(TIME), "period_start"),
            )
            .group_by("settlement_day", "resource_id", "what")
            .agg(sentence=pl.format("{} for {}.", pl.first("what"), periods()))
        )
        message = pl.format(opening + " {}", pl.first("resource_id"), pl.col("sentence").sort().str.join(" "))
        return found(sentences, severity, check, "resource_id", message)

    return find


def empty_charges(stage: Stage) -> Finder:
    """Find the charges that are empty. Stages that lack the same cell say the same, so it is said once."""
    charges = [charge.quantity for charge in stage.charges]
    subject = f"The week's {charges[0].name}" if stage.reach.booked else "A charge"
    opening = f"{subject} of {{}} cannot be worked out."
    return wanting(
        "critical", "missing_input", stage.level, opening, charges, *stage.applies, Unknown(*charges)
    )


def _described(workings: Workings, lack: Lack) -> pl.DataFrame:
    named = lack.named
    if not isinstance(named, Input | Held):
        return lack.rows.select("root", "period", what=pl.lit(f"{named.name} {lack.fault or 'is not known'}"))
    rows = workings.frame(named.level)[lack.rows["row"]].with_columns(lack.rows["root"], lack.rows["period"])
    owner = pl.format(" of {}", named.table.resource) if named.table.resource else pl.lit("")
    name, state = f"{named.name} ({named.note})", pl.lit("missing")
    if isinstance(named, Input):
        name, state = (
            named.column,
            pl.when(pl.col(named.column).is_null()).then(state).otherwise(pl.lit("out of range")),
        )
    other = lack.instead
    instead = "" if other is None or other is named else f" (or else {other.column})"
    return rows.select(
        "root", "period", what=pl.format("{}{}{} is {}", pl.lit(name), owner, pl.lit(instead), state)
    )
