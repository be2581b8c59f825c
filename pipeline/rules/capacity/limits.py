"""The non-performance charge before the stop-loss limits, and those limits."""

from pipeline.market import tables
from pipeline.market.schema import MONEY
from pipeline.rules.capacity.obligation import ISPIY, UNREGISTERED
from pipeline.rules.capacity.shortfall import QDIFFCNP
from pipeline.rules.determinants import BELOW_STRIKE, PIMB, PSTR
from pipeline.rules.formula.across import Total
from pipeline.rules.formula.named import Defaulted, Given, Input, Mark, Quantity, line
from pipeline.rules.formula.terms import Constant, Term, greatest, least
from pipeline.rules.layout.cmus import CMU, CMU_YEAR, YEAR_ENTRY

_OURS = Mark.RECONSTRUCTED


qc_mw, pcp, _xrcd, _fslla, _fsllb = (
    Input(YEAR_ENTRY, tables.CAPACITY_REGISTER, name) for name in ("qc_mw", "pcp", "xrcd", "fslla", "fsllb")
)
xrcd, fslla, fsllb = (
    Defaulted(_xrcd, 1),
    Defaulted(_fslla, Constant("1.5")),
    Defaulted(_fsllb, Constant("0.5")),
)
_covered = Given(YEAR_ENTRY, "periods", "periods", "The entry's periods in the Capacity Year.")


def _limit(name: str, factor: Term, stretch: str) -> Quantity:
    formula, note = (
        qc_mw * pcp * _covered * factor / (xrcd * ISPIY),
        f"An entry's part of the {stretch} limit.",
    )
    share = Quantity(YEAR_ENTRY, f"{name}_n", MONEY, _OURS, line(formula), note=note)
    total, note = (
        greatest(Total(CMU_YEAR, YEAR_ENTRY, share), 0),
        f"The {stretch} stop-loss limit. Empty: none.",
    )
    return Quantity(CMU_YEAR, name, MONEY, _OURS, line(total), only=~UNREGISTERED, note=note)


CSLLA, CSLLB = _limit("CSLLA", fslla, "annual"), _limit("CSLLB", fslla * fsllb, "Billing Period")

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
