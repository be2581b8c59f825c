"""CIMB: what a unit delivered beyond its sales, or short of them, at the imbalance price."""

from pipeline.market.results import PARTICIPANT
from pipeline.market.schema import MONEY
from pipeline.rules import defaults
from pipeline.rules.determinants import PIMB, QEX, UNIT_KIND
from pipeline.rules.dispatch import QMLF
from pipeline.rules.formula.named import Mark, Quantity, line
from pipeline.rules.layout.units import UNIT
from pipeline.rules.stage import Charge, Output, Stage

CIMB = Quantity(
    UNIT,
    "CIMB",
    MONEY,
    Mark.RECONSTRUCTED,
    line(0, PIMB.equals(0), why="The imbalance price was 0."),
    line(0, QMLF.equals(QEX), why="The unit delivered exactly what it had sold."),
    line(PIMB * (QMLF - QEX)),
    clause="F.5",
    note="The imbalance payment or charge.",
)
_FOR = ~UNIT_KIND.among("interconnector")

STAGE = Stage(
    "cimb",
    "Balancing",
    "The imbalance payment or charge of every unit but an interconnector.",
    UNIT,
    [Output("imbalance", "A row per unit and period, in euro.", UNIT, PIMB, QMLF, QEX, CIMB, PARTICIPANT)],
    [Charge(CIMB, "Imbalance")],
    kinds=_FOR,
    findings=[defaults.loss_factor(~(PIMB * QMLF).equals(0)), defaults.auctions_alone(_FOR, ~PIMB.equals(0))],
)
