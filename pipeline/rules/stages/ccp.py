"""CCP: the capacity payment, which spreads each contract's yearly price over the year's periods."""

from pipeline.market import tables
from pipeline.market.results import CURRENCY, PARTICIPANT
from pipeline.market.schema import FACTOR, MONEY
from pipeline.rules.capacity.obligation import ISPIY, NO_ENTRY, REGISTERED, qc_mw, qccommiss_mw
from pipeline.rules.formula.across import Total
from pipeline.rules.formula.named import Given, Input, Mark, Quantity, line, needs
from pipeline.rules.formula.terms import Known
from pipeline.rules.layout.cmus import CMU, CMU_DAY, DAY_ENTRY
from pipeline.rules.stage import Charge, Output, Stage

_pcp, _xrcd = (Input(DAY_ENTRY, tables.CAPACITY_REGISTER, name) for name in ("pcp", "xrcd"))
_currency = Given(CMU_DAY, "the currency", "currency", codes=tables.UNITS["currency"].choices)

X_N = Quantity(
    DAY_ENTRY,
    "X_n",
    FACTOR,
    Mark.RECONSTRUCTED,
    line(_xrcd, _currency.among("EUR"), Known(_xrcd)),
    line(1, why="The entry is priced in the participant's own currency."),
    note="The rate that converts an entry's price to the participant's currency.",
)
CCP = Quantity(
    CMU_DAY,
    "CCP",
    MONEY,
    Mark.RECONSTRUCTED,
    line(0, NO_ENTRY, why="None of the CMU's register entries covers this Trading Day."),
    needs(qccommiss_mw, why="The CMU has no capacity_units row for the day."),
    line(0, qccommiss_mw.equals(0), why="None of the CMU's capacity is commissioned."),
    line(Total(CMU_DAY, DAY_ENTRY, qc_mw * _pcp / X_N) / ISPIY),
    clause="F.17",
    note="The capacity payment.",
)
_TABLE = "A row per CMU and period. Amounts are in the participant's currency."

STAGE = Stage(
    "ccp",
    "Capacity",
    "The capacity payment of a CMU with a register entry in the Capacity Year.",
    CMU,
    [Output("capacity_payments", _TABLE, CMU, CCP, CURRENCY, PARTICIPANT)],
    [Charge(CCP, "Capacity payment", billed="monthly", in_euro=False)],
    provided=Known(REGISTERED),
    passed_over="it has no capacity_register entry in this Capacity Year.",
)
