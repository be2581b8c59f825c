"""The starts by unit, and what became of their costs in each operating period."""

from dataclasses import dataclass

import polars as pl

from pipeline.analysis.report import explanations
from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.rows import Row, by, nested
from pipeline.market import tables
from pipeline.market.periods import PERIOD, billing_period_of
from pipeline.market.results import AMOUNTS
from pipeline.rules.stages import cfc, csu

COSTS = [charge.name for charge in csu.STAGE.charges]
_PICTURES = 2
_PAID = pl.col("reason").is_in(csu.PAID)
_UNIT = ("unit_id", "participant", "currency")


@dataclass(frozen=True)
class Starts:
    units: list[Row]  # each with its starts as children
    pictures: list[str]  # as SVG
    assessed: list[str]  # the units whose starts were looked for in every period
    uncosted: list[str]  # the units that can start, and have no start costs


def of(coverage: Coverage) -> Starts | None:
    """None where the runs did not settle the stage."""
    if csu.STAGE not in coverage.stages:
        return None
    store, starts = coverage.home.store, coverage.starts.with_columns(paid=_PAID)
    units = starts.group_by(_UNIT).agg(pl.col("paid", "csu", "workaround_due").sum())
    last_day = max(coverage.current)
    inputs = store.snapshot(coverage.current[last_day].basis.snapshot)
    costed = set(inputs.read(tables.START_COSTS).filter(pl.col("valid_from") <= last_day)["unit_id"])
    startable = inputs.read(tables.UNITS).filter(pl.col("kind").is_in(["generator", "dsu"]))["unit_id"]
    doubted = {
        *coverage.caveats.filter(check="starts_not_assessed")["resource_id"],
        *coverage.held.filter(stage=csu.STAGE.held_as)["resource_id"],
    }
    return Starts(
        nested(units.sort(-pl.col("workaround_due"), -pl.col("csu"), *_UNIT), starts, _UNIT),
        list(explanations.pictures(coverage, explanations.disputable(starts).head(_PICTURES)).values()),
        sorted(set(coverage.assessed.filter(stage=csu.STAGE.held_as)["resource_id"]) & costed - doubted),
        sorted(set(startable) & set(coverage.owners["resource_id"]) - costed),
    )


def weeks(coverage: Coverage) -> list[Row]:
    """Each unit's week of fixed costs, largest first, with its operating periods as children."""
    if cfc.STAGE not in coverage.stages:
        return []
    key = ("unit_id", "settlement_day")
    periods = coverage.scan(cfc.MAKE_WHOLE.table).sort(-pl.col("cmwp"), "first_period").collect()
    # The start-up costs within an operating period are published amounts, on any day of its week.
    days = [day for each in periods["settlement_day"].unique() for day in billing_period_of(each)]
    runs = {day: run for run in coverage.runs for day in days if day in run.days}
    costs = (
        coverage.scan(AMOUNTS, runs)
        .filter(charge=csu.CSU.name)
        .select("period_start", "amount_eur", unit_id="resource_id")
        .collect()
        .join(periods.select("unit_id", "first_period", "last_period"), "unit_id")
        .filter(pl.col("period_start").is_between("first_period", "last_period"))
        .group_by("unit_id", "first_period")
        .agg(start_up=pl.sum("amount_eur"))
    )
    periods = periods.join(costs, ["unit_id", "first_period"], "left", maintain_order="left")
    children = by(periods.with_columns(end=pl.col("last_period") + PERIOD), *key)
    rows = coverage.scan(cfc.FIXED_COSTS.table).sort(-pl.col("cfc").abs(), *key).collect().to_dicts()
    return [row | {"children": children.get((row["unit_id"], row["settlement_day"]), [])} for row in rows]
