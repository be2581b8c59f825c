"""Each dispatched unit's own run of periods, with its acceptances.

A timeline begins as early as a start's history needs, and ends with the last day's Billing Period. Its
periods are called slots, and one leads to a UNIT only within the days that are settled.
"""

from datetime import timedelta

import numpy as np
import polars as pl

from pipeline.market import periods, tables
from pipeline.market.periods import DAY, TIME, Days
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.numbers import Flags, Rows
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.grid import inverse
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.units import UNIT, UNIT_DAY, unit_grid, unit_names
from pipeline.rules.profiling.passes import Pass, passes
from pipeline.rules.scope import prefixed

_TIMELINES = {"unit_id": pl.String(), "pass": pl.Int64(), "unit": pl.Int64(), "first_slot": pl.Int64()}
_TIMELINES |= {"rated": pl.Boolean(), "opens": pl.Int64()}
_SLOTS = {
    "period_start": TIME,
    **dict.fromkeys(["settlement_day", "trading_day"], pl.Date()),
    **dict.fromkeys(["qd_profiled", "qfpn_notified"], pl.Int64()),
    **{f"unit_periods.{name}": pl.Int64() for name in ("qd", "qm", "qfpn", "qavailo_mw")},
    "unit_periods.cod": pl.String(),
    **dict.fromkeys(["synced", "stopped"], TIME),
    "timeline": pl.Int64(),
}
_ACCEPTANCES = {"slot": pl.Int64(), "acceptance_time": TIME, "quantity": pl.Int64(), "cod": pl.String()}
_ACCEPTANCES |= {"supplied": pl.Boolean()}


def offers(workings: Workings) -> pl.DataFrame:
    rows = workings.scope.inputs.read(tables.OFFERS, resources=unit_names(workings))
    return rows.filter(pl.col("start_time") < workings.scope.window.end)


def band_volumes(workings: Workings) -> pl.DataFrame:
    """Read the band volumes from the day before, since an avoided start may rest on that day."""
    window = Days(workings.scope.days.first - DAY, workings.scope.days.last).window
    return workings.scope.inputs.read(tables.BAND_VOLUMES, window, resources=unit_names(workings))


def profiled(workings: Workings) -> list[Pass]:
    listed = workings.frame(UNIT_DAY)
    hours = pl.max_horizontal("start_costs.hot_hours", "start_costs.warm_hours")
    priced = pl.concat(workings.laid(rows)["unit_id"].unique() for rows in (offers, band_volumes))
    cooling = dict.fromkeys(priced, timedelta()) | {
        unit: timedelta(hours=thousandths / 1000)
        for unit, thousandths in listed.group_by("unit_id").agg(hours.max()).drop_nulls().iter_rows()
    }
    return list(passes(workings.scope.inputs, workings.scope.days, set(listed["unit_id"].unique()), cooling))


def _timelines(workings: Workings) -> pl.DataFrame:
    rows, slots = [], 0
    for number, each in enumerate(workings.laid(profiled)):
        rated, opens = set(each.fleet.ramp_rates["unit"]), each.fleet.instructions.bounds()[0]
        for unit in np.flatnonzero(each.sure):
            rows.append((each.fleet.units[unit], number, unit, slots, unit in rated, opens[unit]))
            slots += each.periods.height // len(each.sure)
    return pl.DataFrame(rows, _TIMELINES, orient="row")


def _slots(workings: Workings) -> pl.DataFrame:
    frames, timelines = [pl.DataFrame(schema=_SLOTS)], 0
    for each in workings.laid(profiled):
        unit = each.periods["unit"].to_numpy()
        numbered = each.periods.with_columns(timeline=(timelines + np.cumsum(each.sure) - 1)[unit])
        frames.append(numbered.select(list(_SLOTS)).filter(each.sure[unit]))
        timelines += int(each.sure.sum())
    slots = pl.concat(frames, rechunk=True)
    slots = slots.with_columns(workings.frame(TIMELINE)["unit_id"].gather(slots["timeline"]))
    period, listing = workings.laid(unit_grid).locate(slots)
    return slots.with_columns(period=period, unit_day=listing)


def slots_of(workings: Workings, rows: pl.DataFrame) -> Rows:
    """The slot of each row's `unit_id` and `period_start`, or -1."""
    slots, timelines = workings.frame(SLOT), workings.frame(TIMELINE)
    first = timelines.select(
        "unit_id",
        "first_slot",
        following=pl.col("first_slot").shift(-1, fill_value=slots.height),
        begins=slots["period_start"].gather(timelines["first_slot"]),
    )
    slot = pl.col("first_slot") + (pl.col("period_start") - pl.col("begins")).dt.total_minutes() // 30
    found = rows.select("unit_id", "period_start").join(first, "unit_id", "left", maintain_order="left")
    within = pl.when(slot.is_between("first_slot", "following", closed="left")).then(slot).otherwise(-1)
    return found.select(within).to_series().to_numpy()


def placed(workings: Workings, rows: pl.DataFrame) -> pl.DataFrame:
    """Rows that have a `slot`, with its day, period and unit."""
    return rows.hstack(workings.frame(SLOT).select("settlement_day", "period_start", "unit_id")[rows["slot"]])


def _acceptances(workings: Workings) -> pl.DataFrame:
    frames, slots = [pl.DataFrame(schema=_ACCEPTANCES)], 0
    for each in workings.laid(profiled):
        kept, own = (
            each.sure.repeat(each.periods.height // len(each.sure)),
            each.acceptances["slot"].to_numpy(),
        )
        frames.append(
            each.acceptances.with_columns(slot=(slots + np.cumsum(kept) - 1)[own]).filter(kept[own])
        )
        slots += int(kept.sum())
    rows = prefixed(tables.ACCEPTANCES, placed(workings, pl.concat(frames, rechunk=True)))
    quantity = pl.col("acceptances.quantity")
    return rows.with_columns(
        pl.when("supplied").then(quantity), profiled=pl.when(~pl.col("supplied")).then(quantity)
    )


def from_each_pass(workings: Workings, name: str) -> pl.DataFrame | None:
    """The passes' `instructions`, or their fleets' `acceptances` or `sync_rows`, with `unit_id`."""
    frames = []
    for each in workings.laid(profiled):
        fleet = each.fleet
        held = {"instructions": each.instructions, "acceptances": fleet.acceptances}
        rows = held.get(name, fleet.instructions.sync_rows)
        rows = rows.filter(each.sure[rows["unit"].to_numpy()])
        frames.append(rows.with_columns(unit_id=pl.Series(fleet.units).gather(rows["unit"])))
    return pl.concat(frames) if frames else None


def has_row(rows: pl.DataFrame, others: pl.DataFrame | None, *key: str) -> Flags:
    """Whether each row has a match among the others."""
    found = np.zeros(rows.height, bool)
    if others is not None and not others.is_empty():
        found[rows.select(key).with_row_index().join(others, key, "semi")["index"].to_numpy()] = True
    return found


def acceptances_loaded(workings: Workings) -> Flags:
    rows = from_each_pass(workings, "acceptances")
    days = (
        None
        if rows is None
        else rows.select("unit_id", trading_day=periods.trading_day(pl.col("period_start")))
    )
    return has_row(workings.frame(SLOT), days, "unit_id", "trading_day")


def _unit_of_slot(workings: Workings) -> Rows:
    return workings.laid(unit_grid).row(workings.links(SLOT, PERIOD), workings.links(SLOT, UNIT_DAY))


PROFILED_FROM = (tables.INSTRUCTIONS, tables.RAMP_RATES, tables.PHYSICAL_NOTIFICATIONS)

TIMELINE = Level("timeline", _timelines)
SLOT = Level("slot", _slots, within=[TIMELINE, PERIOD, UNIT_DAY], reads=[tables.UNIT_PERIODS, *PROFILED_FROM])
SLOT.leads_to(UNIT, _unit_of_slot)
UNIT.leads_to(SLOT, lambda workings: inverse(workings.links(SLOT, UNIT), workings.height(UNIT)))
# An acceptance in a period in which it has a volume. A period's are in order of time.
ACCEPTANCE = Level(
    "acceptance",
    _acceptances,
    within=[SLOT],
    reads=[tables.ACCEPTANCES],
    index="o",
    label=", accepted at {acceptance_time}",
)


def latest_code(workings: Workings, code: str) -> Flags:
    """Whether an instruction with that code is in effect in any part of each slot."""
    slots, instructions = workings.frame(SLOT), from_each_pass(workings, "instructions")
    if instructions is None:
        return np.zeros(0, bool)
    time = pl.col("effective_time")
    latest = slots.select("unit_id", "period_start").join_asof(
        instructions, left_on="period_start", right_on=time, by="unit_id", check_sortedness=False
    )
    begun = instructions.filter(code=code).with_columns(period_start=time.dt.truncate("30m"))
    return np.asarray(
        has_row(slots, begun, "unit_id", "period_start") | latest["code"].eq_missing(code).to_numpy()
    )
