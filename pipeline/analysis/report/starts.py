"""The starts, by unit, and the few whose pictures stand on the page."""

import polars as pl

from pipeline.analysis.report import explanations
from pipeline.analysis.report.scope import Scope
from pipeline.analysis.rows import Row, nested
from pipeline.rules.stages import csu

_PICTURES = 2
_PAID = pl.col("reason").is_in(csu.PAID)
_UNIT = ("unit_id", "participant", "currency")


def by_unit(scope: Scope) -> list[Row]:
    starts = scope.starts.with_columns(paid=_PAID)
    units = starts.group_by(_UNIT).agg(pl.col("paid", "csu", "workaround_due").sum())
    return nested(units.sort(-pl.col("workaround_due"), -pl.col("csu"), *_UNIT), starts, _UNIT)


def pictured(scope: Scope) -> list[str]:
    """As SVG. A start that went unpaid for want of a complex acceptance is the likeliest to be queried."""
    disputable = pl.col("reason") == csu.UNPAID_FOR_ITS_OFFER_DATA
    chosen = scope.starts.sort("workaround_due", disputable, "csu", descending=True, maintain_order=True)
    return list(explanations.pictures(scope.home.store, scope.current, chosen.head(_PICTURES)).values())
