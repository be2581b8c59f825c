"""The determinants that come from dispatch: QD, QFPN, the acceptances, and the quantities after losses."""

from datetime import timedelta

import polars as pl

from pipeline.market import tables
from pipeline.market.schema import MWH
from pipeline.rules.determinants import UNIT_KIND, flagged, loss_factor, qd, qm
from pipeline.rules.formula.across import Previous, runs
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Choice, Given, Held, Input, Mark, Quantity, line
from pipeline.rules.formula.terms import Empty, Known, Unknown
from pipeline.rules.layout.timelines import ACCEPTANCE, PROFILED_FROM, SLOT, TIMELINE, acceptances_loaded
from pipeline.rules.layout.units import UNIT
from pipeline.rules.layout.weeks import opens_week

_OURS = Mark.RECONSTRUCTED
_GATE_CLOSURE = timedelta(hours=1)

supplied_qd = Input(SLOT, tables.UNIT_PERIODS, "qd")
supplied_qfpn = Input(SLOT, tables.UNIT_PERIODS, "qfpn")
profiled_qd = Given(
    SLOT, "∫ dispatch profile dt", "qd_profiled", kind=MWH, behind=[tables.INSTRUCTIONS, tables.RAMP_RATES]
)
notified = Given(SLOT, "∫ FPN dt", "qfpn_notified", kind=MWH, behind=[tables.PHYSICAL_NOTIFICATIONS])

QD = Quantity(
    SLOT,
    "QD",
    MWH,
    _OURS,
    line(profiled_qd, Known(profiled_qd, saying="the profile covers the whole period")),
    line(Empty(supplied_qd)),
    supplied=supplied_qd,
    note="The dispatch quantity: what the unit was told to deliver.",
)
QFPN = Quantity(
    SLOT,
    "QFPN",
    MWH,
    _OURS,
    line(notified, Known(notified, saying="a notification overlaps the period")),
    line(Empty(supplied_qfpn)),
    supplied=supplied_qfpn,
    note="The notified quantity: what the unit meant to deliver.",
)
PREVIOUS_QD, PREVIOUS_QFPN = Previous(TIMELINE, QD), Previous(TIMELINE, QFPN)
RUNNING, SOLD = QD > 0, QFPN > 0
NEW_WEEK = Known(Given(SLOT, "new week", opens_week), saying="a Billing Period begins")
# Unbroken runs of periods, however early they began.
RUN = runs("run", TIMELINE, SLOT, RUNNING)
POSITION = runs("position", TIMELINE, SLOT, SOLD)

# Acceptances

ACCEPTANCES_LOADED = Held(
    SLOT,
    tables.ACCEPTANCES,
    acceptances_loaded,
    "any row in the Trading Day, even of quantity 0; or else instructions, ramp_rates and notifications",
)
NO_ACCEPTANCES = (
    Unknown(profiled_qd, notified, saying="the period cannot be profiled", denying="the period is profiled"),
    Unknown(
        ACCEPTANCES_LOADED, saying="the acceptances are not loaded", denying="the acceptances are loaded"
    ),
)
_between_curves = Given(
    ACCEPTANCE, "∫ (its curve − the curve before) dt", "profiled", kind=MWH, behind=PROFILED_FROM[:1]
)
VOLUME = Quantity(
    ACCEPTANCE,
    "volume",
    MWH,
    _OURS,
    line(_between_curves, source="profiled"),
    supplied=Input(ACCEPTANCE, tables.ACCEPTANCES, "quantity"),
    note="The acceptance's volume in the period.",
)

_periods_cod = Input(SLOT, tables.UNIT_PERIODS, "cod")


def offer_data(level: Level, own: Input, name: str, what: str) -> Choice:
    """Declare COD for the rows of a level that have an `acceptance_time`."""
    early = pl.col("period_start") - pl.col("acceptance_time") >= _GATE_CLOSURE
    return Choice(
        level,
        name,
        tables.OFFER_DATA,
        _OURS,
        line("complex", flagged(level, early, "it was accepted an hour or more before the period")),
        line(_periods_cod, Known(_periods_cod, saying="unit_periods.cod is given")),
        line("simple", why="unit_periods.cod is empty.", source="default"),
        supplied=own,
        clause="F.3.3",
        note=f"The offer data that {what} settles on: simple or complex.",
    )


COD = offer_data(ACCEPTANCE, Input(ACCEPTANCE, tables.ACCEPTANCES, "cod"), "COD", "an acceptance")

# After losses

_DEMAND_SIDE = UNIT_KIND.among("dsu")

QM = Quantity(
    UNIT,
    "QM",
    MWH,
    _OURS,
    line(0, UNIT_KIND.among("assetless"), why="An assetless unit has no meter."),
    line(qm, Known(qm), source="supplied"),
    line(qd, _DEMAND_SIDE, Known(qd), why="A Demand Side Unit with no reading is taken to deliver its QD."),
    line(QD, _DEMAND_SIDE, Known(QD), why="A Demand Side Unit with no reading is taken to deliver its QD."),
    line(Empty(qm)),
    note="The metered quantity.",
)
QMLF = Quantity(UNIT, "QMLF", MWH, _OURS, line(QM * loss_factor), note="The metered quantity, after losses.")
QDLF = Quantity(UNIT, "QDLF", MWH, _OURS, line(QD * loss_factor), note="The dispatch quantity, after losses.")
QFPNLF = Quantity(UNIT, "QFPNLF", MWH, _OURS, line(QFPN * loss_factor), note="QFPN, after losses.")
