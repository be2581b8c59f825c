"""From the rows that SEMO publishes to the instructions that count."""

from functools import cached_property

import numpy as np
import polars as pl

from pipeline.market.periods import PERIOD, TIME, Window
from pipeline.rules.starts.timeline import Ints, ticks

# Rows with one effective time take the first of these codes that is among them. No row is a PISP.
CODE = pl.Enum(["FAIL", "TRIP", "DESY", "SYNC", "MWOF", "PISP"])

_code, _time, _issued = pl.col("code"), pl.col("effective_time"), pl.col("issue_time")
STOPS = (_code == "DESY") | (_code == "TRIP")


class Instructions:
    """All the instruction rows of numbered units. Only the stretch that is asked for is worked on.

    A FAIL cancels a SYNC however long ago, a SYNC row counts by its issue time whenever it takes effect,
    and a unit's widest targets bound how far back a ramp can matter. So the rows are held whole.
    """

    def __init__(self, rows: pl.DataFrame, units: int) -> None:
        self._units = units
        counted = rows.with_columns(_code.cast(CODE, strict=False)).filter(_code != "PISP")
        self.sync_rows = counted.filter(_code == "SYNC").select("unit", "issue_time", "effective_time")
        kept = _without_failed_starts(counted.select("unit", _time, _issued, _code, "target_mw"))
        # By unit: when its first instruction takes effect, and bounds on every level of its profile.
        self._reach = kept.group_by("unit").agg(
            first=_time.min(),
            lowest=pl.min("target_mw").clip(upper_bound=0),
            highest=pl.max("target_mw").clip(lower_bound=0),
        )
        self._kept = kept

    @cached_property
    def _opening_pisps(self) -> pl.DataFrame:
        """A profile whose first instruction is a SYNC opens at 0 MW, a period before the SYNC's."""
        firsts = self._kept.join(
            self._reach, left_on=["unit", "effective_time"], right_on=["unit", "first"], how="semi"
        )
        opens = _time.dt.truncate(PERIOD) - PERIOD
        return (
            _merged(firsts)
            .filter(_code == "SYNC")
            .select("unit", opens, issue_time=opens, code=pl.lit("PISP", CODE), target_mw=pl.lit(0, pl.Int64))
        )

    @cached_property
    def bounds(self) -> pl.DataFrame:
        """For each unit with instructions: when its profile `opens`, and its `lowest` and `highest` level."""
        return self._reach.join(self._opening_pisps, on="unit", how="left").select(
            "unit", "lowest", "highest", opens=pl.coalesce(_time, "first")
        )

    def within(self, window: Window) -> pl.DataFrame:
        return self.between(*(np.full(self._units, ticks(time)) for time in (window.start, window.end)))

    def between(self, since: Ints, until: Ints) -> pl.DataFrame:
        """In order, each unit's instructions from the last one before `since`, up to but not at `until`."""
        rows = pl.concat([self._kept, self._opening_pisps]).filter(_time < _of_unit(until))
        last_before = rows.filter(_time < _of_unit(since)).group_by("unit").agg(_time.max())
        first = pl.Series(since).cast(TIME).scatter(last_before["unit"], last_before["effective_time"])
        return _merged(rows.filter(_time >= pl.lit(first).gather(pl.col("unit"))))


def _of_unit(times: Ints) -> pl.Expr:
    return pl.lit(pl.Series(times).cast(TIME)).gather(pl.col("unit"))


def _without_failed_starts(rows: pl.DataFrame) -> pl.DataFrame:
    """Less each FAIL, and all from the SYNC before it, unless a DESY or TRIP came between."""
    failing = rows.filter(_code == "FAIL")["unit"].unique()
    if failing.is_empty():
        return rows
    switches = _merged(rows.filter(_code != "MWOF", pl.col("unit").is_in(failing.implode())))
    before = pl.when(_code != "FAIL")
    follows_sync = before.then(_code == "SYNC").forward_fill().over("unit")
    dropped = (
        switches.with_columns(
            dropped_from=pl.when(follows_sync).then(before.then(_time).forward_fill()).otherwise(_time)
        )
        .filter(_code == "FAIL")
        .select("unit", "dropped_from", failed=_time)
        .sort("failed")
    )
    return (
        rows.sort(_time)
        .join_asof(
            dropped, left_on=_time, right_on="failed", by="unit", strategy="forward", check_sortedness=False
        )
        .filter((_time < pl.col("dropped_from")).fill_null(True))
        .select(rows.columns)
    )


def _merged(rows: pl.DataFrame) -> pl.DataFrame:
    """One instruction for each unit and effective time, in order. `issue_time` is its acceptance time."""
    # Within an instruction, the row that gives the code comes first, and MWOF rows follow SYNC rows.
    ordered = rows.sort(
        "unit", _time, _code, _issued, "target_mw", descending=[False, False, False, True, True]
    )
    begins = ((pl.col("unit") != pl.col("unit").shift()) | (_time != _time.shift())).fill_null(True)
    leading = ordered.with_columns(begins=begins).filter(pl.col("begins") | (_code != _code.shift()))
    next_code = pl.when(~pl.col("begins").shift(-1)).then(_code.shift(-1))
    target = (
        pl.when(STOPS)
        .then(0)
        .when(next_code == "MWOF")
        .then(pl.col("target_mw").shift(-1))
        .otherwise("target_mw")
    )
    return leading.with_columns(target_mw=target).filter("begins").drop("begins")
