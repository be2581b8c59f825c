"""QDIFFCNP: the non-performance quantity, with each version of the generator's formula beside the others."""

from pipeline.market.periods import MARKET_OPENING
from pipeline.market.schema import MWH
from pipeline.rules.capacity.obligation import DEMAND_SIDE, INTERCONNECTOR, NO_OBLIGATION, QCOB
from pipeline.rules.capacity.tracking import QDIFFTRACK
from pipeline.rules.determinants import DISP, qavailo_mw, qd, qm
from pipeline.rules.formula.across import Total
from pipeline.rules.formula.named import Mark, Quantity, line
from pipeline.rules.formula.terms import Empty, Unknown, greatest, least
from pipeline.rules.layout.cmus import CMU
from pipeline.rules.layout.units import UNIT
from pipeline.rules.stage import Version, version_in_force
from pipeline.rules.stages.fndds import FNDDS

VERSIONS = (
    Version("code", MARKET_OPENING),
    Version("mod_15_21", None, "a proposal"),
    Version("mod_15_21_prose", None, "a proposal"),
)
QDIFFCNP_VERSION = version_in_force("qdiffcnp", VERSIONS)

QD = Quantity(
    CMU,
    "QD",
    MWH,
    Mark.INFERRED,
    line(Total(CMU, UNIT, qd)),
    note="The dispatch quantity of all the units of a CMU.",
)
QM = Quantity(CMU, "QM", MWH, Mark.INFERRED, line(Total(CMU, UNIT, qm)), note="Their metered quantity.")
QVAILO = Quantity(
    CMU,
    "QVAILO",
    MWH,
    Mark.INFERRED,
    line(Total(CMU, UNIT, qavailo_mw) * DISP),
    note="Their outturn availability, as a period's energy.",
)

_INTERCONNECTOR = (
    line(greatest(QCOB - QVAILO, 0), INTERCONNECTOR, QM < 0, mark=Mark.RECONSTRUCTED),
    line(greatest(least(QCOB - QVAILO, QCOB - QM), 0), INTERCONNECTOR, mark=Mark.RECONSTRUCTED),
)

_CODE = line(greatest(QCOB - QDIFFTRACK, 0), QDIFFCNP_VERSION.among("code"), clause="F.18.7.2")

_MOD_15_21 = line(
    greatest(greatest(QCOB - QVAILO, least(QD, QCOB), 0) - QDIFFTRACK, 0),
    QDIFFCNP_VERSION.among("mod_15_21"),
    clause="F.18.7.2",
)

_PROSE = QDIFFCNP_VERSION.among("mod_15_21_prose")
_MOD_15_21_PROSE = (
    line(
        Empty(QCOB, QVAILO, QD, QDIFFTRACK),
        _PROSE,
        Unknown(QVAILO, QD),
        mark=Mark.INFERRED,
        clause="F.18.7.2",
    ),
    line(
        greatest(QCOB - greatest(QVAILO, QDIFFTRACK), 0),
        _PROSE,
        QVAILO < QCOB,
        mark=Mark.INFERRED,
        clause="F.18.7.2",
    ),
    line(greatest(least(QD, QCOB) - QDIFFTRACK, 0), _PROSE, mark=Mark.INFERRED, clause="F.18.7.2"),
)

QDIFFCNP = Quantity(
    CMU,
    "QDIFFCNP",
    MWH,
    Mark.PUBLISHED,
    line(0, NO_OBLIGATION, why="The CMU had no obligation.", mark=Mark.INFERRED),
    line(QCOB * FNDDS, DEMAND_SIDE, mark=Mark.INFERRED, clause="F.18.7.1"),
    *_INTERCONNECTOR,
    _CODE,
    _MOD_15_21,
    *_MOD_15_21_PROSE,
    clause="F.18.7",
    version=QDIFFCNP_VERSION,
    note="The non-performance quantity.",
    if_zero="None of the CMU's obligation counts as not performed.",
)
