"""A reconciliation as a workbook to attach to a Settlement Query: differences, explanations, materiality."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path

import polars as pl

from pipeline.analysis import writers
from pipeline.analysis.explain import text
from pipeline.analysis.explain.batch import explanations
from pipeline.analysis.explain.tree import Node
from pipeline.analysis.reconcile import FIGURES, Reconciliation, money
from pipeline.analysis.reconcile.statement import Source
from pipeline.analysis.reconcile.variables import is_charge
from pipeline.errors import UsageError
from pipeline.market import exact
from pipeline.market.periods import TIME, trading_day
from pipeline.market.results import AMOUNTS
from pipeline.market.schema import FACTOR, MONEY
from pipeline.market.tables import EXCHANGE_RATES
from pipeline.rules.stages.csu import STARTS
from pipeline.rules.stages.qdiffcnp import DIFFERENCE_CHARGES
from pipeline.settlement.home import Home
from pipeline.store.runs import Run, by_run

# Each takes up to a few hundred rows, and a sheet holds a million.
MOST_EXPLAINED = 1_000
_AT = ["resource_id", "period_start"]
_DAY = ["resource_id", "settlement_day"]


def require_usable(output: Path, source: Source) -> None:
    """Call it before the comparison, which may be long."""
    source.require_apart(output)
    if output.suffix.lower() in (".csv", ".parquet"):
        raise UsageError(f"The output is a workbook. Name it {output.with_suffix('.xlsx')}.")


def write(home: Home, reconciliation: Reconciliation, path: Path) -> list[str]:
    """Write the workbook, and give the warnings about it."""
    lines, wanted = reconciliation.lines, _periods(home, reconciliation)
    found = explanations(home.store, reconciliation.runs, wanted.head(MOST_EXPLAINED))
    sheets = {
        "differences": reconciliation.as_text.hstack(lines.select("participant", "currency", "run_id")),
        "explanations": pl.concat([_rows("", None, []), *(_rows(*at, found[at]) for at in sorted(found))]),
        "materiality": materiality(home, reconciliation),
    }
    writers.write_workbook(sheets, path, figures=FIGURES)
    if wanted.height > MOST_EXPLAINED:
        return [f"Of {wanted.height:,} periods, {path} explains the {MOST_EXPLAINED:,} that differ most."]
    return []


def materiality(home: Home, reconciliation: Reconciliation) -> pl.DataFrame:
    """For each participant, the net change in euro if the statement's charges became ours."""
    threshold = home.settings().high_materiality
    change = pl.col("change_eur")
    charges = reconciliation.lines.filter(is_charge()).drop_nulls("participant")
    nets = (
        _in_euro(home, reconciliation, money.counted_once(charges))
        .group_by("participant")
        .agg(lines=pl.len(), change_eur=exact.total(change))
        .with_columns(exact.unscaled(change, MONEY.scale or 0))
        .with_columns(high_materiality=pl.lit(f"{threshold:.2f}").cast(MONEY.dtype))
    )
    high = change.abs() >= pl.col("high_materiality")
    verdict = pl.when(high).then(pl.lit("high")).when(~high).then(pl.lit("low")).otherwise(pl.lit("unknown"))
    return nets.with_columns(materiality=verdict).sort("participant")


def _in_euro(home: Home, reconciliation: Reconciliation, charges: pl.DataFrame) -> pl.DataFrame:
    """A whole day's difference in sterling is converted at the rate of the Trading Day of its date."""

    def rates() -> Iterator[pl.DataFrame]:
        yield exact.scaled(EXCHANGE_RATES.empty()).with_columns(run_id=pl.lit(""))
        for run, _ in by_run(reconciliation.runs, charges.filter(currency="GBP")["settlement_day"]):
            yield (
                home.store.snapshot(run.basis.snapshot)
                .read(EXCHANGE_RATES)
                .with_columns(run_id=pl.lit(run.id))
            )

    cents = -pl.col("difference").cast(MONEY.dtype).to_physical().cast(pl.Int64)
    converted = exact.divide(
        cents.cast(pl.Int128) * exact.power_of_ten(FACTOR.scale or 0), pl.col("gbp_per_eur")
    )
    return (
        charges.with_columns(trading_day=pl.coalesce(trading_day(pl.col("period_start")), "settlement_day"))
        .join(pl.concat(rates()), ["run_id", "trading_day"], "left")
        .with_columns(change_eur=pl.when(pl.col("currency") == "GBP").then(converted).otherwise(cents))
    )


def _periods(home: Home, reconciliation: Reconciliation) -> pl.DataFrame:
    """The periods to explain, with the largest differences in a charge first."""
    lines = reconciliation.lines.drop_nulls("participant").with_columns(
        size=pl.when(is_charge()).then(pl.col("difference").abs())
    )
    daily = lines.filter(pl.col("period_start").is_null()).drop("period_start")
    daily = daily.join(_events(home, reconciliation.runs), _DAY)
    timed = lines.drop_nulls("period_start")
    # A unit's determinants are explained within its CMU's charge.
    of_cmus = timed.filter(~is_charge()).with_columns(resource_id="cmu_id").drop_nulls("resource_id")
    rows = pl.concat(each.select(*_AT, "size") for each in (timed, daily, of_cmus))
    return rows.sort("size", *_AT, descending=[True, False, False], nulls_last=True).unique(
        _AT, maintain_order=True
    )


def _events(home: Home, runs: Mapping[date, Run]) -> pl.DataFrame:
    """The periods that make up a day's figure: an amount, a start, or a price above the strike."""
    above = home.store.runs.scan(DIFFERENCE_CHARGES.table, runs).filter(pl.col("pimb") > pl.col("pstr"))
    tables = {
        "resource_id": home.store.runs.scan(AMOUNTS, runs),
        "unit_id": home.store.runs.scan(STARTS.table, runs),
        "cmu_id": above,
    }
    rows = (
        each.select("settlement_day", "period_start", resource_id=pl.col(name).cast(pl.String))
        for name, each in tables.items()
    )
    return pl.concat(rows).unique().collect()


def _rows(resource: str, period: object, trees: Sequence[Node]) -> pl.DataFrame:
    indented = pl.lit("").str.pad_start(pl.col("depth") * 3) + pl.col("name")
    return text.table(trees).select(
        pl.lit(resource).alias("resource_id"),
        pl.lit(period, TIME).alias("period_start"),
        indented.alias("name"),
        pl.exclude("depth", "name"),
    )
