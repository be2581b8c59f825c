"""What blocks a day's starts, and what is worth a warning."""

import polars as pl

from pipeline.market import exact
from pipeline.market.findings import Severity, found, periods
from pipeline.market.periods import PERIOD
from pipeline.rules.starts import clauses, ppop
from pipeline.rules.starts.working import Working

_unit, _line = pl.col("unit_id").first(), pl.col("line")


def findings(working: Working) -> list[pl.DataFrame]:
    def finding(
        rows: pl.DataFrame, severity: Severity, check: str, text: str, *values: pl.Expr
    ) -> pl.DataFrame:
        """The text has the unit, then the periods, then the values."""
        named = rows.with_columns(working.scope.unit_id())
        return found(named, severity, check, "unit_id", pl.format(text, _unit, periods(), *values))

    starts = working.starts
    difference = (pl.col("qd_supplied") - pl.col("qd_profiled")).abs()
    return [
        finding(
            starts.filter(_line == clauses.NO_QFPN.number),
            "critical",
            "missing_qfpn",
            "unit_periods.qfpn is missing for {} at {}, where it starts. "
            "Supply it, or physical_notifications that cover those periods.",
        ),
        finding(
            starts.filter(_line == clauses.NO_ACCEPTANCES.number),
            "critical",
            "missing_acceptances",
            "acceptances.quantity is missing for {} at {}, where it starts. Supply its acceptances for "
            "Trading Day {} (a row of quantity 0 says that there were none), or what profiling lacks: {}.",
            pl.col("trading_day").unique().sort().cast(pl.String).str.join(" and "),
            _profiling_lacks(working),
        ),
        finding(
            working.periods.filter("costed", pl.col("qd").is_null()),
            "warning",
            "starts_not_assessed",
            "unit_periods.qd is missing for {} at {}, so starts were not assessed there. "
            "Supply it, or instructions and ramp_rates.",
        ),
        finding(
            working.periods.filter("listed", difference > clauses.QD_TOLERANCE),
            "warning",
            "qd_differs_from_profile",
            "unit_periods.qd differs from the profiled QD for {} at {}, by up to {} MWh. The supplied value "
            "is used, but profiled acceptances may be wrong: check the unit's instructions and ramp_rates.",
            exact.unscaled(difference.max(), 3).cast(pl.String),
        ),
        finding(
            starts.filter(
                pl.col("hours_off").is_null(),
                pl.col("last_unknown") + PERIOD > pl.col("period_start") - ppop.cooling(),
            ),
            "warning",
            "short_history",
            "The start of {} at {} is taken as cold, but may be warmer: unit_periods.qd is missing within "
            "the {} hours before it. Supply it, or earlier instructions.",
            exact.unscaled(pl.max_horizontal("hot_hours", "warm_hours").max(), 3).cast(pl.String),
        ),
        finding(
            _periods_where_cod_decides(working),
            "warning",
            "cod_defaulted",
            "unit_periods.cod is missing for {} at {}, and is taken as simple. "
            "Complex would have paid a start. Supply it, or acceptances.cod.",
        ),
    ]


def _profiling_lacks(working: Working) -> pl.Expr:
    rated = pl.col("unit").is_in(working.scope.ramp_rates["unit"].implode()).all()
    opens = pl.lit(pl.Series(working.scope.instructions.bounds()[0])).gather(pl.col("unit"))
    lacks = {
        "ramp_rates": ~rated,
        "instructions": (opens > pl.col("period_start").to_physical()).any(),
        "physical_notifications": pl.col("qfpn_notified").is_null().any(),
    }
    names = (pl.when(missing).then(pl.lit(table)) for table, missing in lacks.items())
    return pl.concat_str(names, separator=", ", ignore_nulls=True)


def _periods_where_cod_decides(working: Working) -> pl.DataFrame:
    """Acceptances taken as simple that would have paid their start, each under the start's day."""
    unpaid = working.starts.filter(_line == clauses.OTHERWISE.number).select("ppop", "settlement_day", "rule")
    rule = pl.col("rule")
    counts = (pl.col("sync") & rule.is_in(clauses.SYNC.versions)) | (
        pl.col("first") & rule.is_in(clauses.FIRST_PERIOD.versions)
    )
    return (
        working.counting.drop("settlement_day").join(unpaid, on="ppop").filter(clauses.COD_DEFAULTED, counts)
    )
