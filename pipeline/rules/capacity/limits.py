"""The non-performance charge before the stop-loss limits, and those limits."""

from pipeline.market import tables
from pipeline.market.schema import MONEY
from pipeline.rules.capacity.obligation import ISPIY, REGISTERED
from pipeline.rules.capacity.shortfall import QDIFFCNP
from pipeline.rules.determinants import BELOW_STRIKE, PIMB, PSTR
from pipeline.rules.formula.across import Total
from pipeline.rules.formula.named import Defaulted, Given, Input, Mark, Quantity, line
from pipeline.rules.formula.terms import Constant, Known, greatest, least
from pipeline.rules.layout.cmus import CMU, CMU_YEAR, YEAR_ENTRY

_OURS = Mark.RECONSTRUCTED


qc_mw = Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "qc_mw")
pcp = Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "pcp")
xrcd = Defaulted(Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "xrcd"), 1)
fslla = Defaulted(Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "fslla"), Constant("1.5"))
fsllb = Defaulted(Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "fsllb"), Constant("0.5"))
_covered = Given(YEAR_ENTRY, "periods", "periods", "The entry's periods in the Capacity Year.")

_annual_share = Quantity(
    YEAR_ENTRY,
    "CSLLA_n",
    MONEY,
    _OURS,
    line(qc_mw * pcp * _covered * fslla / (xrcd * ISPIY)),
    note="An entry's part of the annual limit.",
)
_billing_share = Quantity(
    YEAR_ENTRY,
    "CSLLB_n",
    MONEY,
    _OURS,
    line(qc_mw * pcp * _covered * fslla * fsllb / (xrcd * ISPIY)),
    note="Its part of the Billing Period's.",
)
CSLLA = Quantity(
    CMU_YEAR,
    "CSLLA",
    MONEY,
    _OURS,
    line(greatest(Total(CMU_YEAR, YEAR_ENTRY, _annual_share), 0)),
    only=Known(REGISTERED),
    note="The annual stop-loss limit. Empty: none.",
)
CSLLB = Quantity(
    CMU_YEAR,
    "CSLLB",
    MONEY,
    _OURS,
    line(greatest(Total(CMU_YEAR, YEAR_ENTRY, _billing_share), 0)),
    only=Known(REGISTERED),
    note="The Billing Period stop-loss limit. Empty: none.",
)

CDIFFCNP1 = Quantity(
    CMU,
    "CDIFFCNP1",
    MONEY,
    _OURS,
    line(0, BELOW_STRIKE, why="The imbalance price did not pass the strike price."),
    line(QDIFFCNP * least(0, PSTR - PIMB)),
    clause="F.18.7.3",
    note="The non-performance charge before the limits.",
    if_zero="The charge rounds to nothing.",
)
