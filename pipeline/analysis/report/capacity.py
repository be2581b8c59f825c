"""The Capacity Market: events, each CMU's payments against its charges, and its stop-loss headroom."""

import polars as pl

from pipeline.analysis.report.coverage import ABOVE_STRIKE, Coverage
from pipeline.analysis.rows import Row, by
from pipeline.market.periods import PERIOD, capacity_year_of
from pipeline.rules.stages import ccp, qdiffcnp
from pipeline.rules.stages.qdiffcnp import DIFFERENCE_CHARGES

PAYMENTS, CHARGES = ([each.name for each in module.STAGE.charges] for module in (ccp, qdiffcnp))
_UNSURE_BALANCES = ("earlier_charge_unknown", "earlier_prices_missing")


def events(coverage: Coverage, prices: pl.DataFrame) -> list[Row]:
    """Each unbroken run of periods above the strike, with the CMUs that were settled in it as children.

    An event with a day that has no result comes first, and then the costliest.
    """
    start, day = pl.col("period_start"), pl.col("settlement_day")
    periods = prices.filter(ABOVE_STRIKE).with_columns(
        event=(start.diff() > PERIOD).fill_null(True).cum_sum()
    )
    rows = coverage.above_strike.join(periods.select(start, "event"), "period_start")
    span = start.min().alias("start"), (start.max() + PERIOD).alias("end")
    sums = (
        pl.col("qcob", "qdiffcnp", "cdiffcnp", "cdiffcnp1").sum(),
        (pl.sum("qcob") - pl.sum("qdiffcnp")).alias("delivered"),
    )
    whole = (
        periods.group_by("event")
        .agg(*span, pl.max("pimb"), unsettled=day.filter(day.is_in(coverage.unsettled)).unique())
        .join(rows.group_by("event").agg(*sums), "event", "left")
        .sort(pl.col("unsettled").list.len() == 0, "cdiffcnp", "event")
    )
    cmus = rows.group_by("event", "cmu_id", "participant").agg(*sums, *span)
    children = by(cmus.sort("cdiffcnp", -pl.col("qdiffcnp"), "cmu_id"), "event")
    return [row | {"children": children.get(row["event"], [])} for row in whole.to_dicts()]


def earnings(coverage: Coverage) -> list[Row]:
    """Each CMU's payments and its difference charges. The CMU that lost the greatest share comes first."""
    amount, charge = pl.col("amount_eur"), pl.col("charge")
    if ccp.STAGE not in coverage.stages:
        return []
    cmus = (
        coverage.totals.filter(charge.is_in(PAYMENTS + CHARGES))
        .group_by("participant", "resource_id")
        .agg(
            paid=amount.filter(charge.is_in(PAYMENTS)).sum(),
            charged=amount.filter(charge.is_in(CHARGES)).sum(),
        )
    )
    lost = (-pl.col("charged").cast(pl.Float64) / pl.col("paid").cast(pl.Float64)).fill_nan(0)
    settled = set(coverage.assessed.select("resource_id", "stage").iter_rows())
    rows = cmus.sort(-lost, -pl.col("paid"), "resource_id", "participant").to_dicts()
    for row in rows:
        for name, stage in (("paid", ccp.STAGE), ("charged", qdiffcnp.STAGE)):
            row[name] = row[name] if (row["resource_id"], stage.held_as) in settled else None
    return rows


def headroom(coverage: Coverage) -> list[Row]:
    """Each CMU that has limits, after the last settled period. Those nearest a limit come first."""
    if not coverage.current:
        return []
    last_day = max(coverage.current)
    cuts = coverage.above_strike.group_by("cmu_id").agg(cut=pl.sum("cdiffcnp") - pl.sum("cdiffcnp1"))
    cmus = (
        coverage.scan(DIFFERENCE_CHARGES.table, {last_day: coverage.current[last_day]})
        .filter(pl.col("period_start") == pl.max("period_start").over("cmu_id"))
        .drop_nulls(["csllb", "cslla"])
        .collect()
        .join(cuts, "cmu_id", "left")
    )
    shares = [
        (-pl.col(balance).cast(pl.Float64) / pl.col(limit).cast(pl.Float64)).fill_nan(0)
        for balance, limit in (("cdiffcnpb", "csllb"), ("cdiffcnpa", "cslla"))
    ]
    return cmus.sort(-pl.max_horizontal(shares), -pl.col("cut"), "cmu_id", nulls_last=True).to_dicts()


def balances_are_unsure(coverage: Coverage) -> bool:
    """Whether a charge of the last settled day's Capacity Year counts as 0 for want of inputs."""
    if not coverage.current:
        return False
    in_year = capacity_year_of(max(coverage.current)).holds(pl.col("settlement_day"))
    return not coverage.caveats.filter(in_year, pl.col("check").is_in(_UNSURE_BALANCES)).is_empty()


def balances_are_behind(coverage: Coverage) -> bool:
    """Whether they may lack a correction. Resettling a day republishes a later one only if a limit binds."""
    if not coverage.current:
        return False
    return coverage.status.filter(settlement_day=max(coverage.current))["changed"].item() is not None
