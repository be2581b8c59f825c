"""QDIFFCNP: the non-performance quantity, with each version of the generator's formula beside the others."""

from pipeline.market.schema import MWH
from pipeline.rules.capacity.determinants import DISP, NO_OBLIGATION, QCOB, qavailo_mw, qd, qm
from pipeline.rules.capacity.fndds import FNDDS
from pipeline.rules.capacity.levels import CMU, DEMAND_SIDE, INTERCONNECTOR, QDIFFCNP_VERSION, UNIT
from pipeline.rules.capacity.tracking import QDIFFTRACK
from pipeline.rules.formula.conditions import Compare, Unknown
from pipeline.rules.formula.named import Quantity, Total, line
from pipeline.rules.formula.terms import Empty, greatest, least
from pipeline.rules.versions import Mark

QD = Quantity(CMU, "QD", MWH, Mark.INFERRED, line(Total(CMU, UNIT, qd)))
QM = Quantity(CMU, "QM", MWH, Mark.INFERRED, line(Total(CMU, UNIT, qm)))
QVAILO = Quantity(CMU, "QVAILO", MWH, Mark.INFERRED, line(Total(CMU, UNIT, qavailo_mw) * DISP))

_INTERCONNECTOR = (
    line(greatest(QCOB - QVAILO, 0), INTERCONNECTOR, Compare(QM, "<", 0), mark=Mark.RECONSTRUCTED),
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
        Compare(QVAILO, "<", QCOB),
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
)
