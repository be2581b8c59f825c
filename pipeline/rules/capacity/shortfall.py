"""QDIFFCNP: the non-performance quantity, with each version of the generator's formula beside the others."""

from functools import partial

from pipeline.market.periods import MARKET_OPENING
from pipeline.market.schema import MWH
from pipeline.rules.capacity.demand_side import FNDDS
from pipeline.rules.capacity.obligation import DEMAND_SIDE, INTERCONNECTOR, NO_OBLIGATION, QCOB
from pipeline.rules.capacity.tracking import QDIFFTRACK
from pipeline.rules.determinants import DISP, qavailo_mw, qd, qm
from pipeline.rules.formula.across import Total
from pipeline.rules.formula.named import Line, Mark, Quantity, line
from pipeline.rules.formula.terms import Condition, Empty, Term, Unknown, greatest, least
from pipeline.rules.layout.cmus import CMU
from pipeline.rules.layout.units import UNIT
from pipeline.rules.stage import Version, version_in_force

VERSIONS = (
    Version("code", MARKET_OPENING),
    Version("mod_15_21", None, "a proposal"),
    Version("mod_15_21_prose", None, "a proposal"),
)
QDIFFCNP_VERSION = version_in_force("qdiffcnp", VERSIONS)


def _of_units(name: str, total: Term, what: str) -> Quantity:
    return Quantity(CMU, name, MWH, Mark.INFERRED, line(total), note=f"The {what} of all the units of a CMU.")


QD = _of_units("QD", Total(CMU, UNIT, qd), "dispatch quantity")
QM = _of_units("QM", Total(CMU, UNIT, qm), "metered quantity")
QVAILO = _of_units("QVAILO", Total(CMU, UNIT, qavailo_mw) * DISP, "outturn availability, in MWh,")


def _under(version: str, formula: Term, *when: Condition, mark: Mark | None = None) -> Line:
    """A generator's line under one version."""
    return line(formula, QDIFFCNP_VERSION.among(version), *when, mark=mark, clause="F.18.7.2")


_prose = partial(_under, "mod_15_21_prose", mark=Mark.INFERRED)

QDIFFCNP = Quantity(
    CMU,
    "QDIFFCNP",
    MWH,
    Mark.PUBLISHED,
    line(0, NO_OBLIGATION, why="The CMU had no obligation.", mark=Mark.INFERRED),
    line(QCOB * FNDDS, DEMAND_SIDE, mark=Mark.INFERRED, clause="F.18.7.1"),
    line(greatest(QCOB - QVAILO, 0), INTERCONNECTOR, QM < 0, mark=Mark.RECONSTRUCTED),
    line(greatest(least(QCOB - QVAILO, QCOB - QM), 0), INTERCONNECTOR, mark=Mark.RECONSTRUCTED),
    _under("code", greatest(QCOB - QDIFFTRACK, 0)),
    _under("mod_15_21", greatest(greatest(QCOB - QVAILO, least(QD, QCOB), 0) - QDIFFTRACK, 0)),
    _prose(Empty(QCOB, QVAILO, QD, QDIFFTRACK), Unknown(QVAILO, QD)),
    _prose(greatest(QCOB - greatest(QVAILO, QDIFFTRACK), 0), QVAILO < QCOB),
    _prose(greatest(least(QD, QCOB) - QDIFFTRACK, 0)),
    clause="F.18.7",
    version=QDIFFCNP_VERSION,
    note="The non-performance quantity.",
    if_zero="None of the CMU's obligation counts as not performed.",
)
