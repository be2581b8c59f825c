"""Each period's QD, QFPN and acceptances: as supplied, or else as profiled."""

import numpy as np
import polars as pl

from pipeline.market.periods import Window, period_frame
from pipeline.market.tables import UNIT_PERIODS
from pipeline.rules.starts import clauses
from pipeline.rules.starts.profiling import Profiling
from pipeline.rules.starts.scope import Scope, slot
from pipeline.rules.starts.timeline import integers

_RENAMED = {"qd": "qd_supplied", "qfpn": "qfpn_supplied", "qm": "qm", "cod": "period_cod"}


def unit_periods(scope: Scope, window: Window, profiling: Profiling) -> pl.DataFrame:
    """A row for every unit and period, in order of `slot`."""
    supplied = scope.read(UNIT_PERIODS, window, _RENAMED).rename(_RENAMED)
    # The row of `supplied` for each slot, if it has one: far quicker than a join.
    at = pl.repeat(None, profiling.periods.height, dtype=pl.UInt32, eager=True)
    at.scatter(
        supplied.select(slot(window)).to_series(), pl.int_range(supplied.height, dtype=pl.UInt32, eager=True)
    )
    listed = scope.standing.select(
        "unit", "trading_day", listed=True, costed=pl.col("hot_cost").is_not_null()
    )
    return (
        pl.DataFrame({"unit": range(len(scope.units))})
        .join(period_frame(window.periods()), how="cross", maintain_order="left_right")
        .with_columns(slot(window))
        .hstack(profiling.periods)
        .hstack(supplied.select(pl.col(*_RENAMED.values()).gather(at)))
        .join(listed, on=["unit", "trading_day"], how="left", maintain_order="left")
        .with_columns(
            clauses.QD.column,
            clauses.QFPN.column,
            pl.col("listed", "costed").fill_null(False) & scope.days.holds(pl.col("settlement_day")),
            profiled=pl.col("qd_profiled").is_not_null() & pl.col("qfpn_notified").is_not_null(),
        )
    )


def acceptances(scope: Scope, window: Window, profiling: Profiling, periods: pl.DataFrame) -> pl.DataFrame:
    """A row for each acceptance and period in which it has a volume, in the order of `boas`."""
    supplied = scope.acceptances.filter(window.holds(pl.col("period_start"))).select(
        slot(window), "acceptance_time", "quantity", own_cod="cod", source=pl.lit("supplied")
    )
    profiled = profiling.volumes.join(supplied, on="slot", how="anti", maintain_order="left").with_columns(
        own_cod=pl.lit(None, pl.String), source=pl.lit("profiled")
    )
    rows = pl.concat([supplied.sort("slot", "acceptance_time"), profiled]).filter(pl.col("quantity") != 0)
    # From one unit after another to one period after another, for far less than a sort on three columns.
    unit, period = np.divmod(integers(rows["slot"]), periods.height // len(scope.units))
    rows = rows[np.argsort(period * len(scope.units) + unit, kind="stable")]
    own = periods.select("unit", "settlement_day", "period_start", "period_cod", "listed", "ppop")
    return rows.hstack(own[rows["slot"]]).with_columns(clauses.COD.column)
