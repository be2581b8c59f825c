"""What moved in the totals between two results of the same days, and how much of it came from the rules."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from pipeline.market import exact
from pipeline.market.findings import blocked_days
from pipeline.market.results import TOTALS
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Basis, Run
from pipeline.store.store import Store

_KEY = ["settlement_day", "participant", "resource_id", "charge"]
CAUSES = ["change_eur", "from_data_eur", "from_rules_eur"]
COLUMNS = [*_KEY, "before_eur", "after_eur", *CAUSES]


def between(store: Store, before: Mapping[date, Run], after: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    """A row for each total that moved, in euro or in its own currency, from `before` to the totals `after`.

    `from_data_eur` is the change on the new inputs under the old rule dates, and `from_rules_eur` the rest.
    Both are empty on a day that the old rules cannot settle from the new inputs.
    """
    middle, unsplit = _under_old_rules(store, before, after, basis)
    sides = {"before": store.runs.scan(TOTALS, before).collect(), "middle": middle, "after": after}
    stacked = pl.concat(frame.with_columns(side=pl.lit(side)) for side, frame in sides.items())

    # A total with no row is zero: that is what the table leaves out.
    def total(side: str, column: str = "amount_eur") -> pl.Expr:
        return pl.col(column).filter(pl.col("side") == side).sum()

    old, new, halfway = pl.col("before_eur"), pl.col("after_eur"), pl.col("middle_eur")
    split = ~pl.col("settlement_day").is_in(list(unsplit))
    return (
        stacked.group_by(_KEY)
        .agg(
            *(total(side).alias(f"{side}_eur") for side in sides),
            own=total("after", "amount") - total("before", "amount"),
        )
        .filter((old != new) | (pl.col("own") != 0))
        .with_columns(
            change_eur=new - old,
            from_data_eur=pl.when(split).then(halfway - old),
            from_rules_eur=pl.when(split).then(new - halfway),
        )
        .select(COLUMNS)
        .cast(dict.fromkeys(COLUMNS[len(_KEY) :], TOTALS["amount_eur"].kind.dtype))
        .sort("settlement_day", "resource_id", "charge", "participant")
    )


def by_participant(changes: pl.DataFrame) -> pl.DataFrame:
    """Each participant's net change over all the days."""
    nets = (exact.total(pl.col(name)) for name in CAUSES)
    return changes.group_by("participant").agg(nets).sort("participant")


def _under_old_rules(
    store: Store, before: Mapping[date, Run], after: pl.DataFrame, basis: Basis
) -> tuple[pl.DataFrame, set[date]]:
    other = {
        day: rules_of(run.basis) for day, run in before.items() if run.basis.rule_dates != basis.rule_dates
    }
    totals = [after.filter(~pl.col("settlement_day").is_in(list(other)))]
    blocked: set[date] = set()
    while other:
        from pipeline.settlement.running import (
            engine,  # loads the rules, which a change of data alone does not need
        )

        dates = next(iter(other.values()))
        days = [day for day in other if other[day] == dates]
        settled = engine.settle(store.snapshot(basis.snapshot), days, dates, only=["totals"])
        totals.append(settled["totals"])
        blocked |= blocked_days(settled["findings"])
        other = {day: each for day, each in other.items() if each != dates}
    return pl.concat(totals), blocked
