"""Events, with each CMU's obligation against its delivery; and the headroom under the stop-loss limits."""

import polars as pl

from pipeline.analysis.report.scope import Scope
from pipeline.analysis.rows import Row, nested
from pipeline.market.periods import PERIOD, capacity_year_of
from pipeline.rules.stages.qdiffcnp import DIFFERENCE_CHARGES

_UNSURE_BALANCES = ("earlier_charge_unknown", "earlier_prices_missing")


def events(scope: Scope) -> list[Row]:
    """Each unbroken run of periods above the strike, costliest first, with its CMUs as children."""
    start = pl.col("period_start")
    rows = scope.above_strike.sort(start).with_columns(
        event=(start.diff() > PERIOD).fill_null(True).cum_sum()
    )
    sums = (
        pl.col("qcob", "qdiffcnp", "cdiffcnp", "cdiffcnp1").sum(),
        (pl.sum("qcob") - pl.sum("qdiffcnp")).alias("delivered"),
        start.min().alias("start"),
        (start.max() + PERIOD).alias("end"),
    )
    whole = rows.group_by("event").agg(*sums, pl.max("pimb"))
    cmus = rows.group_by("event", "cmu_id", "participant").agg(*sums)
    return nested(
        whole.sort("cdiffcnp", "event"), cmus.sort("cdiffcnp", -pl.col("qdiffcnp"), "cmu_id"), ["event"]
    )


def headroom(scope: Scope) -> list[Row]:
    """Each CMU that has limits, after the last settled period. Those nearest a limit come first."""
    if not scope.current:
        return []
    last_day = max(scope.current)
    cuts = scope.above_strike.group_by("cmu_id").agg(cut=pl.sum("cdiffcnp") - pl.sum("cdiffcnp1"))
    cmus = (
        scope.scan(DIFFERENCE_CHARGES.table, {last_day: scope.current[last_day]})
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


def balances_are_unsure(scope: Scope) -> bool:
    """Whether a charge of the last settled day's Capacity Year counts as 0 for want of inputs."""
    if not scope.current:
        return False
    in_year = capacity_year_of(max(scope.current)).holds(pl.col("settlement_day"))
    return not scope.caveats.filter(in_year, pl.col("check").is_in(_UNSURE_BALANCES)).is_empty()


def balances_are_behind(scope: Scope) -> bool:
    """Whether they may lack a correction. Resettling a day republishes a later one only if a limit binds."""
    if not scope.current:
        return False
    return scope.status.filter(settlement_day=max(scope.current))["changed"].item() is not None
