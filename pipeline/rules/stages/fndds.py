"""FNDDS: the share of its obligation that a demand side CMU did not deliver."""

from datetime import date

import polars as pl

from pipeline.market import exact, tables
from pipeline.market.results import PARTICIPANT
from pipeline.market.schema import FACTOR, MWH, Kind
from pipeline.rules.capacity.obligation import DEMAND_SIDE, FNDDS_VERSION, FNDDS_VERSIONS, NO_OBLIGATION, QCOB
from pipeline.rules.determinants import (
    ABOVE_STRIKE,
    BELOW_STRIKE,
    DISP,
    NOT_FLAGGED,
    ONE,
    PIMB,
    PSTR,
    QEX,
    fss,
    loss_factor,
    qaa_mw,
    qd,
)
from pipeline.rules.formula.across import Total
from pipeline.rules.formula.named import Given, Input, Mark, Quantity, line, source_of
from pipeline.rules.formula.numbers import Flags
from pipeline.rules.formula.terms import Empty, Known, greatest
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.cmus import CMU
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.units import UNIT
from pipeline.rules.notices import by_line, notice, wanting
from pipeline.rules.stage import Output, Stage, shown

_RETIREMENT_EXPECTED = date(2020, 10, 1)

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
_delivered = Total(CMU, UNIT, delivered, only=DEMAND_SIDE)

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
    line(greatest(QCOB - _delivered, 0) / QCOB, ABOVE_STRIKE, Known(QCOB, _delivered), source="calculated"),
    line(
        0,
        FNDDS_VERSION.among("note_v1", "note_v2"),
        why="None was submitted and an input is missing, so it is deemed to be 0.",
        source="deemed",
    ),
    line(Empty(QCOB, _delivered), why="An input is missing, and Mod_16_19 struck out the deemed zero."),
    clause="F.2.7.2",
    only=DEMAND_SIDE,
    version=FNDDS_VERSION,
    note="The share of the obligation that was not delivered.",
    if_zero="The CMU's units delivered its whole obligation.",
)


def _may_be_retired(workings: Workings) -> Flags:
    late: Flags = (workings.frame(PERIOD)["settlement_day"] >= _RETIREMENT_EXPECTED).to_numpy()
    return late & (not workings.rules.is_dated("fndds", "retired"))


_FOR_WANT_OF_INPUT = (by_line(FNDDS, "deemed"), ~FNDDS_VERSION.among("default_zero"), Known(PIMB, PSTR))
_WARNINGS = (
    wanting(
        "warning",
        "fndds_deemed_zero",
        CMU,
        "FNDDS of {} is deemed to be 0.",
        [QCOB, _delivered],
        *_FOR_WANT_OF_INPUT,
    ),
    notice(
        "warning",
        "fndds_differs",
        CMU,
        "The submitted FNDDS of {resource} differs from the calculated one in {periods}: first {theirs} "
        "against {ours}. Under mod_16_19 the calculated one is used.",
        FNDDS_VERSION.among("mod_16_19"),
        ~submitted.equals(FNDDS),
        using={"theirs": submitted, "ours": FNDDS},
        theirs=pl.first("theirs"),
        ours=pl.first("ours"),
    ),
    notice(
        "warning",
        "fndds_may_be_retired",
        CMU,
        "The Code may since have retired FNDDS. If it has, give the date as `retired` under [rules.fndds] in "
        "semsettle.toml (the setting rules.fndds.retired).",
        DEMAND_SIDE,
        ABOVE_STRIKE,
        Known(Given(PERIOD, "late", _may_be_retired)),
    ),
)
_SOURCE = source_of(FNDDS, "submitted, not_triggered, deemed or calculated.")
_COLUMNS = (QCOB, FNDDS, _SOURCE, shown(FNDDS_VERSION, "rule"), PARTICIPANT)

SHARES = Output("fndds", "A row per demand side CMU and period.", CMU, *_COLUMNS)
STAGE = Stage(
    "fndds",
    "Capacity",
    "The share of each demand side CMU's obligation that was not delivered.",
    CMU,
    [SHARES],
    versions=FNDDS_VERSIONS,
    kinds=DEMAND_SIDE,
    findings=_WARNINGS,
    held_with="qdiffcnp",
    explained=[FNDDS],
)
