"""The changed cells behind totals that moved, which may lie in other days than the totals do."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import polars as pl

from pipeline.analysis.diff.inputs import Reach, changed_inputs
from pipeline.market import tables
from pipeline.market.periods import Days, Window, settlement_day
from pipeline.rules import stages
from pipeline.rules.capacity import balances
from pipeline.rules.stage import YEAR_SO_FAR, Stage
from pipeline.settlement.home import Home
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Basis


def cells_behind(
    home: Home, before: Basis, after: Basis, days: Iterable[date], moved: pl.DataFrame
) -> pl.DataFrame:
    """List the changed cells of the days, and those of other days on which the moved totals rest.

    `moved` has their settlement_day, resource_id and charge.
    """
    further: list[Reach] = []
    inputs_of = set(days)
    for stage in stages.STAGES.values():
        own = moved.filter(pl.col("charge").is_in([charge.name for charge in stage.charges]))
        if stage.reach is YEAR_SO_FAR and stage.name in set(before.stages) & set(after.stages):
            further += _behind_limits(home, stage, (before, after), own)
        if stage.reach.looks_around:
            for day, units in own.group_by("settlement_day").agg("resource_id").iter_rows():
                further.append(Reach(stage.reads, stage.reach.around(day).window, units))
                inputs_of.update(Days(stage.reach.since(day), day))
    return changed_inputs(home, before.snapshot, after.snapshot, inputs_of, further)


def _behind_limits(home: Home, stage: Stage, bases: Iterable[Basis], moved: pl.DataFrame) -> Iterator[Reach]:
    """Where a stop-loss limit binds, before or after, the charge rests on the CMU's earlier ones."""
    if moved.is_empty():
        return
    days = moved["settlement_day"].sort()
    own = Days(days[0], days[-1]).window
    window = Window(balances.year_start(own.start), own.end)
    snapshots = [(home.store.snapshot(basis.snapshot), rules_of(basis)) for basis in bases]
    charges = pl.concat(balances.charges_in(inputs, window, dates) for inputs, dates in snapshots)
    cut = (
        charges.filter(pl.col("cdiffcnp") != pl.col("cdiffcnp1"))
        .with_columns(resource_id="cmu_id", settlement_day=settlement_day(pl.col("period_start")))
        .join(moved, ["resource_id", "settlement_day"], "semi")
    )
    if cut.is_empty():
        return
    units = pl.concat(inputs.read(tables.UNITS) for inputs, _ in snapshots).join(cut, "cmu_id", "semi")
    periods = charges.join(cut, "cmu_id", "semi")["period_start"].unique()
    times = {period + timedelta(minutes=minute) for period in periods for minute in range(0, 30, 5)}
    yield Reach(stage.reads, window, {*units["unit_id"], *units["cmu_id"]}, times)
