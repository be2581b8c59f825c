"""The three difference charges, with the non-performance charge held to its stop-loss limits."""

from datetime import date

import numpy as np
import polars as pl

from pipeline.market import tables
from pipeline.market.findings import found
from pipeline.market.periods import TIME_FORMAT, billing_period, settlement_day_begins
from pipeline.market.results import PARTICIPANT
from pipeline.market.schema import MONEY
from pipeline.rules.capacity import balances
from pipeline.rules.capacity.limits import CDIFFCNP1, CSLLA, CSLLB
from pipeline.rules.capacity.obligation import (
    GENERATOR,
    QCOB,
    REGISTERED,
    UNREGISTERED,
    supplied_fsqc,
    supplied_qcob,
)
from pipeline.rules.capacity.shortfall import QDIFFCNP, QDIFFCNP_VERSION, VERSIONS
from pipeline.rules.capacity.tracking import CDIFFCDA, CDIFFCWD, NOT_LOADED, QDIFFTRACK
from pipeline.rules.determinants import ABOVE_STRIKE, PIMB, PSTR, flagged
from pipeline.rules.formula.named import Given, Mark, Quantity, line
from pipeline.rules.formula.numbers import Flags
from pipeline.rules.formula.terms import Known, Unknown, greatest, least
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.cmus import CMU
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.units import UNIT_DAY
from pipeline.rules.notices import notice, wanting
from pipeline.rules.stage import YEAR_SO_FAR, Charge, Output, Stage, shown

_OURS = Mark.RECONSTRUCTED
_WEEKLY_STRIKES_SINCE = date(2024, 6, 1)


def _before(name: str, stretch: str) -> Given:
    note, behind = f"The CMU's balance in the {stretch} before this period.", [tables.OPENING_BALANCES]
    return Given(CMU, name, lambda w: w.once(balances.standing)[name.lower()], note, MONEY, behind=behind)


def _after(before: Given) -> Quantity:
    name, note = (
        f"CDIFFCNP{before.name}",
        before.note.replace(" before this period", ", this period included"),
    )
    return Quantity(CMU, name, MONEY, _OURS, line(before + CDIFFCNP), clause="F.18.7.4", note=note)


A, B = _before("A", "Capacity Year"), _before("B", "Billing Period")
_LIMITED = greatest(CDIFFCNP1, least(-CSLLB - B, 0), least(-CSLLA - A, 0))
CDIFFCNP = Quantity(
    CMU,
    "CDIFFCNP",
    MONEY,
    _OURS,
    line(CDIFFCNP1, CDIFFCNP1.equals(0), why="There is no charge for the limits to cut."),
    line(CDIFFCNP1, UNREGISTERED, why="With no register entry in the year, the CMU has no limits."),
    line(
        _LIMITED,
        _LIMITED > CDIFFCNP1,
        -CSLLA - A >= _LIMITED,
        why="The annual stop-loss limit cuts the charge.",
    ),
    line(_LIMITED, _LIMITED > CDIFFCNP1, why="The Billing Period stop-loss limit cuts the charge."),
    line(_LIMITED),
    clause="F.18.7.4",
    note="The non-performance difference charge, after the stop-loss limits.",
    if_zero="That limit is used up.",
)
CDIFFCNPA, CDIFFCNPB = _after(A), _after(B)
CDIFFCTOT = Quantity(
    CMU,
    "CDIFFCTOT",
    MONEY,
    Mark.PUBLISHED,
    line(CDIFFCDA + CDIFFCWD + CDIFFCNP),
    clause="F.18.8.1",
    note="The three charges together.",
    if_zero="None of the three charges arises.",
)


def _of_balances(workings: Workings) -> pl.DataFrame:
    standing, day_start = workings.once(balances.standing), settlement_day_begins(pl.col("settlement_day"))
    earlier = standing.drop_nulls("first_unknown").filter(pl.col("first_unknown") < day_start)
    unknown = pl.format(
        "An earlier charge of {} cannot be worked out and counts as 0, first in {}. The stop-loss limits may "
        "bind sooner than shown. Supply that period's inputs, or opening_balances.",
        pl.first("cmu_id"),
        pl.min("first_unknown").dt.strftime(TIME_FORMAT),
    )
    gaps = pl.lit(workings.once(balances.history).unpriced)
    charged = standing[workings.where(CMU, CDIFFCNP1 < 0, Known(REGISTERED))].with_columns(
        gaps=gaps.search_sorted(day_start).cast(pl.Int64) - gaps.search_sorted(pl.col("since"))
    )
    unpriced = pl.format(
        "{} earlier periods of the Capacity Year have no PIMB or PSTR. Any charge in them counts as 0, so "
        "the stop-loss limits may bind earlier than shown. Supply those days, or opening_balances.",
        pl.max("gaps"),
    )
    return pl.concat(
        [
            found(earlier, "warning", "earlier_charge_unknown", "cmu_id", unknown),
            found(charged.filter(pl.col("gaps") > 0), "warning", "earlier_prices_missing", None, unpriced),
        ]
    )


def _of_autoproducers(workings: Workings) -> pl.DataFrame:
    units = workings.frame(UNIT_DAY).rename({"trading_day": "settlement_day"}).drop_nulls("cmu_id")
    listed = units.filter(workings.scope.days.holds(pl.col("settlement_day")), kind="autoproducer")
    message = pl.format(
        "{} is a CMU of autoproducers, which is not settled: we lack its formula.", pl.first("cmu_id")
    )
    return found(listed, "warning", "autoproducer", "cmu_id", message)


def _has_a_cmu(workings: Workings) -> Flags:
    days = workings.frame(PERIOD)["settlement_day"].to_physical().to_numpy()
    return np.isin(days, days[np.bincount(workings.links(CMU, PERIOD), minlength=len(days)) > 0])


_DAY = pl.col("settlement_day")
_OLD_STRIKE = pl.col("open_ended") & (pl.col("strike_prices.valid_from") < billing_period(_DAY))
_WITH_CMUS = Known(Given(PERIOD, "a CMU on the day", _has_a_cmu))
_CHARGES = (CDIFFCDA, CDIFFCWD, CDIFFCNP)
_GAPS = (
    notice(
        "critical",
        "missing_price",
        PERIOD,
        "prices.pimb is missing for {periods}. Supply it, or all six pricing_periods of each.",
        Unknown(PIMB),
        _WITH_CMUS,
    ),
    notice(
        "critical",
        "missing_strike_price",
        PERIOD,
        "strike_prices.pstr is missing for {periods}. Supply the day's strike price.",
        Unknown(PSTR),
        _WITH_CMUS,
    ),
    # A missing price hides no other gap, as nobody can tell what it would need.
    wanting(
        "critical",
        "missing_input",
        CMU,
        "A charge of {} cannot be worked out.",
        _CHARGES,
        Unknown(CDIFFCTOT, CDIFFCNPA),
        Known(PIMB, PSTR),
    ),
)
_WARNINGS = (
    notice(
        "warning",
        "fsqc_defaulted",
        CMU,
        "prices.fsqc is missing for {periods}, so {resource} is charged on its full obligation.",
        *(Unknown(supplied_fsqc), Unknown(supplied_qcob), CDIFFCNP1 + CDIFFCDA + CDIFFCWD < 0),
    ),
    notice(
        "warning",
        "no_stop_loss_limits",
        CMU,
        "{resource} is charged with no stop-loss limits: it has no capacity_register entry in this Capacity "
        "Year.",
        *(UNREGISTERED, CDIFFCNP1 < 0),
    ),
    notice(
        "warning",
        "trades_not_loaded",
        CMU,
        "The day-ahead and within-day charges (CDIFFCDA, CDIFFCWD) of {resource} were not assessed for "
        "{periods}: the trades of one of its units are not loaded.",
        *(GENERATOR, NOT_LOADED),
    ),
    notice(
        "warning",
        "old_strike_price",
        PERIOD,
        "The price passed the strike price in {periods}, but that strike price is from an earlier week and "
        "has no valid_to. It is now set weekly: supply this week's, or give this one a valid_to.",
        *(ABOVE_STRIKE, _WITH_CMUS, flagged(PERIOD, _OLD_STRIKE & (_DAY >= _WEEKLY_STRIKES_SINCE), "old")),
    ),
    _of_balances,
    _of_autoproducers,
)

DIFFERENCE_CHARGES = Output(
    "difference_charges",
    "A row per CMU and period. Amounts are in euro.",
    CMU,
    *(PIMB, PSTR, QCOB, QDIFFTRACK, QDIFFCNP, *_CHARGES, CDIFFCNPB, CDIFFCNPA, CDIFFCTOT),
    *(shown(QDIFFCNP_VERSION, "rule"), PARTICIPANT),
    *(shown(each, extra=True) for each in (CDIFFCNP1, CSLLB, CSLLA)),
)
STAGE = Stage(
    "qdiffcnp",
    "Capacity",
    "Each CMU's non-performance quantity, and its difference charges.",
    CMU,
    [DIFFERENCE_CHARGES],
    [Charge(CDIFFCDA, "Day-ahead"), Charge(CDIFFCWD, "Within-day"), Charge(CDIFFCNP, "Non-performance")],
    VERSIONS,
    needs=["fndds"],
    reach=YEAR_SO_FAR,
    findings=_WARNINGS,
    gaps=_GAPS,
    explained=[CDIFFCTOT, QDIFFCNP, QDIFFTRACK, QCOB, CDIFFCNPB, CDIFFCNPA],
    moved=balances.moved_by_limits,
)
