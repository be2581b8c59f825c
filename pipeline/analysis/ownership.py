"""Whose a result is, so that what one participant is given holds nothing of any other."""

import re
from collections.abc import Mapping
from datetime import date
from functools import cached_property

import polars as pl

from pipeline.market.periods import MARKET_OPENING, Days, trading_day
from pipeline.market.results import FINDINGS
from pipeline.market.schema import Table
from pipeline.market.tables import UNITS
from pipeline.market.validity import listed_units
from pipeline.store.runs import Run, by_run
from pipeline.store.store import Store


def listings(units: pl.DataFrame, days: Days) -> pl.DataFrame:
    """Each unit and CMU on each Settlement Day and Trading Day, with its participant and currency."""
    listed = listed_units(units, days.trading_days)
    # A Trading Day begins in the last hour of the Settlement Day before.
    rows = (
        listed.select(
            "trading_day",
            "participant",
            "currency",
            settlement_day=pl.col("trading_day") - pl.duration(days=back),
            resource_id=name,
        )
        for back in (0, 1)
        for name in ("unit_id", "cmu_id")
    )
    return pl.concat(rows).drop_nulls().filter(days.holds(pl.col("settlement_day"))).unique()


class Ownership:
    """It goes by the units that each day's run was given, whatever has been listed since."""

    def __init__(self, store: Store, runs: Mapping[date, Run]) -> None:
        self._store, self._runs = store, runs

    @cached_property
    def listed(self) -> pl.DataFrame:
        frames = [listings(UNITS.empty(), Days.asked(MARKET_OPENING))]
        for run, days in by_run(self._runs, pl.Series(list(self._runs), dtype=pl.Date)):
            units = self._store.snapshot(run.basis.snapshot).read(UNITS)
            frames.append(
                listings(units, Days(days[0], days[-1])).filter(pl.col("settlement_day").is_in(days))
            )
        return pl.concat(frames)

    def rows(self, table: Table, participant: str | None) -> pl.LazyFrame:
        """The participant's rows of a run's table, or everyone's."""
        rows = self._store.runs.scan(table, self._runs)
        if participant is None:
            return rows
        if table is FINDINGS:
            return self._findings(rows, participant)
        if "participant" in table:
            return rows.filter(participant=participant)
        own = self.listed.filter(participant=participant).lazy()
        when = trading_day(pl.col(str(table.time)))
        at = [pl.col("settlement_day"), pl.col(str(table.resource)), when]
        return rows.join(
            own, left_on=at, right_on=["settlement_day", "resource_id", "trading_day"], how="semi"
        )

    def _findings(self, rows: pl.LazyFrame, participant: str) -> pl.LazyFrame:
        """Those about the market or its own resources, unless they name something of another's."""
        is_own = pl.col("participant") == participant
        own, others = self.listed.filter(is_own), self.listed.filter(~is_own)
        who = ["settlement_day", "resource_id"]
        rows = pl.concat(
            [rows.filter(pl.col("resource_id").is_null()), rows.join(own.lazy(), who, "semi")]
        ).join(others.lazy(), who, "anti")
        names = {*others["participant"], *others["resource_id"]} - set(own["resource_id"])
        if not names:
            return rows
        named = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, sorted(names)))})(?!\w)")
        found = rows.collect()
        return found.filter(
            pl.Series([not named.search(text) for text in found["message"]], dtype=pl.Boolean)
        ).lazy()
