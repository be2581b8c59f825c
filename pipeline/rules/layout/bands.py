"""Band rows: the operator's own where they are loaded, or else each acceptance split by its offer set."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pipeline.market import periods, tables
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.numbers import Flags, Rows
from pipeline.rules.formula.terms import Named
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.timelines import ACCEPTANCE, SLOT, band_volumes, has_row, offers, placed, slots_of
from pipeline.rules.scope import prefixed

_SET = ["unit_id", "cod", "start_time"]


def _offers(workings: Workings) -> pl.DataFrame:
    """The bands of each set that may be in force, in order, with the number of its `set`."""
    start, since = pl.col("start_time"), workings.scope.window.start - periods.PERIOD
    return (
        workings.laid(offers)
        .filter(start >= start.filter(start <= since).max().over("unit_id", "cod").fill_null(since))
        .sort(*_SET, "up_to_mw")
        .with_columns(set=pl.struct(_SET).rle_id().cast(pl.Int64))
        .with_columns(band=pl.int_range(1, pl.len() + 1).over("set"), bands=pl.len().over("set"))
    )


def sets_in_force(workings: Workings) -> dict[str, Rows]:
    """For each kind of offer data, the number of the set in force in each slot, or -1."""
    slots = workings.frame(SLOT).select("unit_id", "period_start")
    sets = workings.laid(_offers).filter(band=1).sort("start_time")
    return {
        cod: slots.join_asof(
            sets.filter(cod=cod).select("unit_id", "start_time", "set"),
            left_on="period_start",
            right_on="start_time",
            by="unit_id",
            check_sortedness=False,
        )["set"]
        .fill_null(-1)
        .to_numpy()
        for cod in tables.OFFER_DATA
    }


def volumes_loaded(workings: Workings) -> Flags:
    day = periods.settlement_day(pl.col("period_start"))
    days = (
        workings.laid(band_volumes)
        .select("unit_id", "period_start")
        .unique()
        .with_columns(settlement_day=day)
    )
    return has_row(workings.frame(SLOT), days, "unit_id", "settlement_day")


def splits(cod: Named) -> tuple[Level, Callable[[Workings], Rows]]:
    """A level with each band of each acceptance's set, and the function that gives that set, or -1."""

    def set_of(workings: Workings) -> Rows:
        slots = workings.links(ACCEPTANCE, SLOT)
        simple, complex_ = (workings.laid(sets_in_force)[name][slots] for name in tables.OFFER_DATA)
        return np.where(workings.holds(ACCEPTANCE, cod.among("simple")) & (simple >= 0), simple, complex_)

    def layout(workings: Workings) -> pl.DataFrame:
        bands, acceptances, sets = workings.laid(_offers), workings.frame(ACCEPTANCE), workings.laid(set_of)
        wanted = (acceptances["period_start"] < workings.scope.window.end).to_numpy() & (sets >= 0)
        rows = np.flatnonzero(wanted & ~workings.laid(volumes_loaded)[workings.links(ACCEPTANCE, SLOT)])
        first = bands["band"].eq(1).arg_true().to_numpy().astype(np.intp)[sets[rows]]
        sizes = bands["bands"].to_numpy().astype(np.intp)[first]
        own = np.arange(sizes.sum()) + (first + sizes - np.cumsum(sizes)).repeat(sizes)
        split: pl.DataFrame = prefixed(tables.OFFERS, bands)[own].with_columns(
            pl.col("up_to_mw").alias("offers.up_to_mw"), acceptance=rows.repeat(sizes)
        )
        return split.hstack(acceptances.select("period_start", "acceptance_time")[split["acceptance"]])

    return Level("split", layout, within=[ACCEPTANCE], reads=[tables.OFFERS], label=_LABEL), set_of


def bands(split: Level, share: Named) -> Level:
    """A level with the supplied rows, and the splits whose `share` is not 0. A period's are in order."""

    def layout(workings: Workings) -> pl.DataFrame:
        supplied = prefixed(tables.BAND_VOLUMES, workings.laid(band_volumes).filter(pl.col("quantity") != 0))
        supplied = supplied.with_columns(slot=slots_of(workings, supplied)).filter(pl.col("slot") >= 0)
        rows = workings.where(split, ~share.equals(0))
        estimated = workings.frame(split).select("acceptance_time", "band")[rows]
        estimated = estimated.with_columns(slot=workings.links(split, SLOT)[rows], split=rows)
        ordered = supplied.drop("unit_id", "period_start").sort("slot", "acceptance_time", "band")
        return placed(workings, pl.concat([estimated, ordered], how="diagonal_relaxed", rechunk=True))

    return Level("band", layout, within=[SLOT, split], reads=[tables.BAND_VOLUMES], index="i", label=_LABEL)


_LABEL = " in band {band}, accepted at {acceptance_time}"
