"""CFC: a week's start-up and no-load costs as cash, less what was earned and what was avoided."""

import polars as pl

from pipeline.market import results, tables
from pipeline.market.findings import found
from pipeline.market.periods import billing_period
from pipeline.market.results import PARTICIPANT
from pipeline.market.schema import COUNT, MONEY, PERIOD_START, Column
from pipeline.rules.determinants import DISP, DISPATCHABLE, LISTED, PIMB, in_euro
from pipeline.rules.dispatch import NEW_WEEK, PREVIOUS_QFPN, QD, QFPN, QM, RUN, RUNNING, SOLD
from pipeline.rules.formula.across import Previous, Running, Total, count, runs
from pipeline.rules.formula.named import Input, Mark, Quantity, line, needs
from pipeline.rules.formula.terms import Empty, Known, Unknown, greatest, least
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.timelines import SLOT, TIMELINE
from pipeline.rules.layout.units import UNIT, UNIT_DAY
from pipeline.rules.layout.weeks import WEEK
from pipeline.rules.notices import rows_at
from pipeline.rules.stage import BOOKED_WEEKLY, Charge, Field, Output, Stage, shown
from pipeline.rules.stages.bands import BAND, BAND_COD, PBO, ROWS
from pipeline.rules.stages.cpremium import CDISCOUNT, CPREMIUM, QELIG, of_bids, of_offers, over_rows
from pipeline.rules.stages.csu import CSU, PPOP, priced

_OURS, _CLAUSE = Mark.RECONSTRUCTED, "F.11"

no_load_cost = Input(UNIT_DAY, tables.START_COSTS, "no_load_cost")

# No-load costs

complex_rows = Quantity(
    SLOT,
    "complex_rows",
    COUNT,
    _OURS,
    needs(ROWS),
    line(count(SLOT, BAND, "the number on complex offer data", BAND_COD.among("complex"))),
    note="How many of a period's band rows are complex. With any, the period is.",
)
COMPLEX = complex_rows > 0

CNL = Quantity(
    UNIT,
    "CNL",
    MONEY,
    _OURS,
    *in_euro(no_load_cost * DISP, COMPLEX, QFPN <= 0, RUNNING, QM > 0),
    line(0, why="The unit was not run on complex offer data when it had not sold."),
    clause=_CLAUSE,
    note="The no-load cost of running when the unit had not sold.",
)
CNLR = Quantity(
    UNIT,
    "CNLR",
    MONEY,
    _OURS,
    *in_euro(no_load_cost * DISP, COMPLEX, SOLD, QD <= 0),
    line(0, why="The unit was not kept off on complex offer data when it had sold."),
    clause=_CLAUSE,
    note="The no-load cost that was avoided by being kept off.",
)

# Avoided starts

_MARKET_START = (SOLD, PREVIOUS_QFPN <= 0)
_position = runs("position_in_week", TIMELINE, SLOT, SOLD, anew=NEW_WEEK)
_highest = Total(_position, SLOT, QD, "the highest QD of the market position", highest=True)
_KEPT_ON = Running(RUN, SLOT, 1, "the sold periods of this run so far", only=SOLD) > 1
_before = Previous(TIMELINE, complex_rows)
_, _, _cost = priced(SLOT, SOLD, "unsold")

CSUR = Quantity(
    SLOT,
    "CSUR",
    MONEY,
    _OURS,
    *in_euro(
        _cost, *_MARKET_START, COMPLEX, _highest <= 0, why="The unit was kept off for all that it had sold."
    ),
    line(
        Empty(_before), *_MARKET_START, _KEPT_ON, Unknown(_before), why="The period before cannot be judged."
    ),
    *in_euro(_cost, *_MARKET_START, _KEPT_ON, _before > 0, why="The unit was kept on between two positions."),
    line(0, why="No market start was avoided."),
    clause=_CLAUSE,
    note="The cost of a market start that was avoided.",
)

# Operating periods

OPERATING = runs(
    "operating",
    TIMELINE,
    SLOT,
    RUNNING & LISTED,
    anew=NEW_WEEK,
    label=" from {first_period} to {last_period}",
)
_start = Total(SLOT, PPOP, CSU, "the CSU of its start")

CSUE = Quantity(
    UNIT,
    "CSUE",
    MONEY,
    _OURS,
    line(0, _start.equals(0), why="No start is paid in this period."),
    in_euro(_start)[1],
    note="A start's CSU, in euro.",
)
COFFER = over_rows("COFFER", Total(UNIT, BAND, PBO * QELIG), "The band rows at their own prices.", _CLAUSE)
CEARNED = over_rows(
    "CEARNED",
    of_offers(greatest(PBO, PIMB) * QELIG) + of_bids(least(PBO, PIMB) * QELIG),
    "What the band rows earned, through CIMB, CPREMIUM and CDISCOUNT.",
    _CLAUSE,
)
COCMWP = Quantity(
    OPERATING,
    "COCMWP",
    MONEY,
    _OURS,
    line(Total(OPERATING, UNIT, CNL + CSUE + COFFER, "Σ periods (CNL + CSUE + COFFER)")),
    clause=_CLAUSE,
    note="The operating period's costs.",
)
CREVMWP = Quantity(
    OPERATING,
    "CREVMWP",
    MONEY,
    _OURS,
    line(Total(OPERATING, UNIT, CEARNED, "Σ periods CEARNED")),
    clause=_CLAUSE,
    note="What the operating period earned.",
)
CMWP = Quantity(
    OPERATING,
    "CMWP",
    MONEY,
    _OURS,
    line(greatest(COCMWP - CREVMWP, 0)),
    clause=_CLAUSE,
    note="The make-whole payment: the costs that were not earned back.",
    if_zero="The unit earned its costs back.",
)

# The week

_complete = Quantity(
    UNIT,
    "complete",
    COUNT,
    _OURS,
    needs(QD, QFPN, no_load_cost, CPREMIUM, CDISCOUNT, CSUE),
    line(1),
    note="1 where a period has all that CFC needs of it.",
)
_cmwp = Total(WEEK, OPERATING, CMWP, "Σ CMWP")
_cnlr, _csur = Total(WEEK, UNIT, CNLR, "Σ CNLR"), Total(WEEK, SLOT, CSUR, "Σ CSUR")

CFC = Quantity(
    WEEK,
    "CFC",
    MONEY,
    _OURS,
    needs(Total(WEEK, UNIT, _complete, "Σ complete")),
    line(_cmwp - _cnlr - _csur),
    clause=_CLAUSE,
    note="The week's fixed cost payment or charge.",
)


def _leavers(workings: Workings) -> pl.DataFrame:
    rows = workings.where(UNIT, DISPATCHABLE, Known(no_load_cost))
    rows = rows[workings.links(UNIT, WEEK)[rows] < 0]
    saturday = billing_period(pl.col("settlement_day")) + pl.duration(days=6)
    message = pl.format(
        "{} is not listed at the start of this Saturday, so it gets no CFC for the week.",
        pl.first("resource_id"),
    )
    left = rows_at(workings, UNIT, rows).with_columns(settlement_day=saturday)
    return found(left, "warning", "left_in_mid_week", "resource_id", message)


_BOOKING_DAY = Field(
    Column("settlement_day", results.DAY.kind, "The booking day, a Saturday.", key=True), WEEK
)

MAKE_WHOLE = Output(
    "make_whole",
    "A row per operating period: an unbroken run of a week's periods with QD > 0. Amounts are in euro.",
    OPERATING,
    Column("last_period", PERIOD_START, "The start of its last period."),
    *(COCMWP, CREVMWP, CMWP, Field(PARTICIPANT, WEEK)),
    key=[
        _BOOKING_DAY,
        results.UNIT_ID,
        Column("first_period", PERIOD_START, "The start of its first period.", key=True),
    ],
    time="first_period",
)
FIXED_COSTS = Output(
    "fixed_costs",
    "A row per unit and Billing Period, in the Saturday's first period. Amounts are in euro.",
    WEEK,
    shown(_cmwp, "cmwp", "The make-whole payments of its operating periods.", kind=MONEY),
    shown(_cnlr, "cnlr", "The no-load costs that it avoided.", kind=MONEY),
    shown(_csur, "csur", "The start costs that it avoided.", kind=MONEY),
    *(CFC, PARTICIPANT),
)

STAGE = Stage(
    "cfc",
    "Balancing",
    "The weekly fixed costs of a generator or Demand Side Unit that has a no-load cost.",
    WEEK,
    [MAKE_WHOLE, FIXED_COSTS],
    [Charge(CFC, "Fixed costs")],
    needs=["csu", "cpremium"],
    reach=BOOKED_WEEKLY,
    kinds=DISPATCHABLE,
    provided=Known(no_load_cost),
    passed_over="its start_costs have no no_load_cost on this Saturday.",
    findings=[_leavers],
)
