"""A unit's whole Billing Period. It stands in the Saturday's first period, for the units listed then."""

import numpy as np
import polars as pl

from pipeline.market import periods
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.numbers import Flags, Rows
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.timelines import SLOT
from pipeline.rules.layout.units import UNIT, UNIT_DAY

_DAY = pl.col("settlement_day")
_BOOKING_DAY = periods.billing_period(_DAY) + pl.duration(days=6)


def _weeks(workings: Workings) -> pl.DataFrame:
    books = workings.frame(PERIOD).select(
        periods.settlement_day_begins(_BOOKING_DAY) == pl.col("period_start")
    )
    rows = np.flatnonzero(books.to_series().to_numpy()[workings.links(UNIT, PERIOD)])
    return (
        workings.frame(UNIT)
        .select("settlement_day", "period_start", "unit_id")[rows]
        .with_columns(
            unit=rows,
            first_period=periods.settlement_day_begins(periods.billing_period(_DAY)),
            last_period=periods.settlement_day_begins(_DAY + pl.duration(days=1)) - periods.PERIOD,
        )
    )


def _week_of_slot(workings: Workings) -> Rows:
    """A period in which the unit is not listed is in no week."""
    slots = workings.frame(SLOT).select("unit_id", settlement_day=_BOOKING_DAY)
    weeks = workings.frame(WEEK).select(slots.columns).with_row_index()
    found = slots.join(weeks, slots.columns, "left", maintain_order="left")["index"].cast(pl.Int64)
    return np.where(workings.links(SLOT, UNIT_DAY) >= 0, found.fill_null(-1).to_numpy(), -1)


def opens_week(workings: Workings) -> Flags:
    """Whether each slot is the first of a Billing Period."""
    sunday = periods.billing_period(_DAY)
    return workings.frame(SLOT).select(sunday.ne_missing(sunday.shift())).to_series().to_numpy()


WEEK = Level("week", _weeks, within=[UNIT], spans=True)
SLOT.leads_to(WEEK, _week_of_slot)
