"""A made-up charge, declared outside the package: a levy on what a generator meters."""

from pipeline.market.schema import MONEY
from pipeline.rules.determinants import UNIT_KIND
from pipeline.rules.dispatch import QMLF
from pipeline.rules.formula.named import Mark, Quantity, line
from pipeline.rules.layout.units import UNIT
from pipeline.rules.stage import Charge, Output, Stage

CLEVY = Quantity(
    UNIT,
    "CLEVY",
    MONEY,
    Mark.RECONSTRUCTED,
    line(0, QMLF <= 0, why="The unit exported nothing."),
    line(-(QMLF * 3)),
    clause="Z.1",
    note="A levy of 3 euro on each MWh exported.",
)

STAGE = Stage(
    "levy",
    "Levies",
    "The levy on each generator's exports.",
    UNIT,
    [Output("levies", "A row per unit and period, in euro.", UNIT, QMLF, CLEVY)],
    [Charge(CLEVY, "Export levy")],
    kinds=UNIT_KIND.among("generator"),
)
