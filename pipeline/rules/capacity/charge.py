"""The non-performance charge, its stop-loss limits, and the total of the three difference charges."""

from pipeline.market import tables
from pipeline.market.schema import MONEY
from pipeline.rules.capacity.determinants import BELOW_STRIKE, PIMB, PSTR, REGISTERED, UNREGISTERED
from pipeline.rules.capacity.levels import CMU, CMU_YEAR, YEAR_ENTRY
from pipeline.rules.capacity.qdiffcnp import QDIFFCNP
from pipeline.rules.capacity.tracking import CDIFFCDA, CDIFFCWD
from pipeline.rules.formula.conditions import Compare, Known
from pipeline.rules.formula.named import Defaulted, Given, Input, Quantity, Total, line
from pipeline.rules.formula.terms import Constant, greatest, least
from pipeline.rules.versions import Mark

_OURS = Mark.RECONSTRUCTED

# The limits

qc_mw = Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "qc_mw")
pcp = Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "pcp")
xrcd = Defaulted(Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "xrcd"), 1)
fslla = Defaulted(Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "fslla"), Constant("1.5"))
fsllb = Defaulted(Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, "fsllb"), Constant("0.5"))
_covered = Given(YEAR_ENTRY, "periods", "periods", "The entry's periods in the Capacity Year.")
_year = Given(CMU_YEAR, "year_periods", "year_periods", "All the periods of the Capacity Year.")

_annual_share = Quantity(
    YEAR_ENTRY, "CSLLA_n", MONEY, _OURS, line(qc_mw * pcp * _covered * fslla / (xrcd * _year))
)
_billing_share = Quantity(
    YEAR_ENTRY, "CSLLB_n", MONEY, _OURS, line(qc_mw * pcp * _covered * fslla * fsllb / (xrcd * _year))
)
CSLLA = Quantity(
    CMU_YEAR,
    "CSLLA",
    MONEY,
    _OURS,
    line(greatest(Total(CMU_YEAR, YEAR_ENTRY, _annual_share), 0)),
    only=Known(REGISTERED),
)
CSLLB = Quantity(
    CMU_YEAR,
    "CSLLB",
    MONEY,
    _OURS,
    line(greatest(Total(CMU_YEAR, YEAR_ENTRY, _billing_share), 0)),
    only=Known(REGISTERED),
)

# The charge

A = Given(CMU, "A", "a", "The CMU's balance in the Capacity Year before this period.", MONEY)
B = Given(CMU, "B", "b", "The CMU's balance in the Billing Period before this period.", MONEY)

CDIFFCNP1 = Quantity(
    CMU,
    "CDIFFCNP1",
    MONEY,
    _OURS,
    line(0, BELOW_STRIKE, why="The imbalance price did not pass the strike price."),
    line(QDIFFCNP * least(0, PSTR - PIMB)),
    clause="F.18.7.3",
)
CDIFFCNP = Quantity(
    CMU,
    "CDIFFCNP",
    MONEY,
    _OURS,
    line(CDIFFCNP1, Compare(CDIFFCNP1, "=", 0), why="There is no charge for the limits to cut."),
    line(CDIFFCNP1, UNREGISTERED, why="With no register entry in the year, the CMU has no limits."),
    line(greatest(CDIFFCNP1, least(-CSLLB - B, 0), least(-CSLLA - A, 0))),
    clause="F.18.7.4",
)
CDIFFCNPB = Quantity(CMU, "CDIFFCNPB", MONEY, _OURS, line(B + CDIFFCNP), clause="F.18.7.4")
CDIFFCNPA = Quantity(CMU, "CDIFFCNPA", MONEY, _OURS, line(A + CDIFFCNP), clause="F.18.7.4")
CDIFFCTOT = Quantity(
    CMU, "CDIFFCTOT", MONEY, Mark.PUBLISHED, line(CDIFFCDA + CDIFFCWD + CDIFFCNP), clause="F.18.8.1"
)
