"""FNDDS: the share of its obligation that a demand side CMU did not deliver."""

from pipeline.market import exact, tables
from pipeline.market.schema import FACTOR, MWH, Kind
from pipeline.rules.capacity.obligation import DEMAND_SIDE, FNDDS_VERSION, NO_OBLIGATION, QCOB
from pipeline.rules.determinants import (
    ABOVE_STRIKE,
    BELOW_STRIKE,
    DISP,
    NOT_FLAGGED,
    ONE,
    QEX,
    fss,
    loss_factor,
    qaa_mw,
    qd,
)
from pipeline.rules.formula.across import Total
from pipeline.rules.formula.named import Input, Mark, Quantity, line
from pipeline.rules.formula.terms import Empty, Known, greatest
from pipeline.rules.layout.cmus import CMU
from pipeline.rules.layout.units import UNIT

# The rules do not round this term, and half of an MW needs one more decimal.
_UNROUNDED_MWH = Kind("MWh", exact.decimal_type(4), 4, MWH.digits)

QDLF = Quantity(
    UNIT,
    "QDLF",
    MWH,
    Mark.INFERRED,
    line(qd * loss_factor),
    note="The supplied dispatch quantity, after losses.",
)
delivered = Quantity(
    UNIT,
    "delivered",
    _UNROUNDED_MWH,
    Mark.PUBLISHED,
    line(greatest(QDLF, QEX), FNDDS_VERSION.among("note_v1"), mark=Mark.INFERRED),
    line(greatest(QDLF, QEX, 0), NOT_FLAGGED, why="The unit was not flagged for system services."),
    line(greatest(QDLF, QEX, qaa_mw * DISP * (1 - fss))),
    clause="F.2.7.2",
    only=DEMAND_SIDE,
    version=FNDDS_VERSION,
    note="What a unit counts as having delivered.",
)
DELIVERED = Total(CMU, UNIT, delivered, only=DEMAND_SIDE)

submitted = Input(CMU, tables.CMU_PERIODS, "fndds", lambda share: share.is_between(0, ONE))
_BEFORE_MOD_16_19 = FNDDS_VERSION.among("default_zero", "note_v1", "note_v2")

FNDDS = Quantity(
    CMU,
    "FNDDS",
    FACTOR,
    Mark.PUBLISHED,
    line(submitted, _BEFORE_MOD_16_19, Known(submitted), source="submitted"),
    line(0, BELOW_STRIKE, why="The imbalance price did not pass the strike price.", source="not_triggered"),
    line(0, NO_OBLIGATION, why="The CMU had no obligation.", source="not_triggered"),
    line(
        0,
        FNDDS_VERSION.among("default_zero"),
        why="None was submitted, so it is deemed to be 0.",
        source="deemed",
    ),
    line(greatest(QCOB - DELIVERED, 0) / QCOB, ABOVE_STRIKE, Known(QCOB, DELIVERED), source="calculated"),
    line(
        0,
        FNDDS_VERSION.among("note_v1", "note_v2"),
        why="None was submitted and an input is missing, so it is deemed to be 0.",
        source="deemed",
    ),
    line(Empty(QCOB, DELIVERED), why="An input is missing, and Mod_16_19 struck out the deemed zero."),
    clause="F.2.7.2",
    only=DEMAND_SIDE,
    version=FNDDS_VERSION,
    note="The share of the obligation that was not delivered.",
    if_zero="The CMU's units delivered its whole obligation.",
)
