"""Why a capacity figure is zero, or less than it would have been, in a sentence."""

from pipeline.analysis.explain.cells import Cells
from pipeline.rules.capacity import charge, tracking
from pipeline.rules.capacity.determinants import QCOB
from pipeline.rules.capacity.fndds import FNDDS
from pipeline.rules.capacity.levels import CMU, CMU_YEAR
from pipeline.rules.capacity.qdiffcnp import QDIFFCNP
from pipeline.rules.formula.named import Input, Quantity
from pipeline.rules.formula.terms import Constant, Product

# Where the formula itself comes to zero, and none of its factors is.
_WORKED_OUT = {
    QCOB: "The CMU's contracts and capacity leave it no obligation.",
    FNDDS: "The CMU's units delivered its whole obligation.",
    QDIFFCNP: "None of the CMU's obligation counts as not performed.",
    charge.CDIFFCNP1: "The charge rounds to nothing.",
    tracking.CDIFFCDA: "The day-ahead trades leave no quantity to charge.",
    tracking.CDIFFCTWD_K: "The trade leaves no quantity to charge.",
    tracking.CDIFFCWD: "The period has no ID or BM trade that leads to a charge.",
}


def reason(cells: Cells, quantity: Quantity, row: int) -> str:
    """Follows a zero down through the factors to where it arose. Empty where there is nothing to say."""
    if quantity is charge.CDIFFCNP and (limit := _binding_limit(cells, row)):
        effect = "cuts the charge" if cells.values(quantity)[row] else "is used up"
        return f"The {limit} stop-loss limit {effect}."
    number = cells.lines(quantity)[row]
    if number is None or cells.values(quantity)[row] != 0:
        return ""
    line = quantity.lines[number]
    if isinstance(line.term, Constant):
        return line.why
    if isinstance(line.term, Input):
        return f"{quantity.name} was {line.source or 'supplied'} as 0."
    if quantity is charge.CDIFFCTOT:
        return f"None of the three charges arises. {reason(cells, charge.CDIFFCNP, row)}"
    factors = line.term.factors if isinstance(line.term, Product) else (line.term,)
    causes = (reason(cells, f, row) for f in factors if isinstance(f, Quantity) and f in _WORKED_OUT)
    return next(filter(None, causes), _WORKED_OUT.get(quantity, ""))


def _binding_limit(cells: Cells, row: int) -> str | None:
    if cells.values(charge.CDIFFCNP)[row] in (cells.values(charge.CDIFFCNP1)[row], None):
        return None
    annual = cells.values(charge.CSLLA)[cells.row(CMU, row, CMU_YEAR)]
    return "annual" if cells.values(charge.CDIFFCNPA)[row] <= -annual else "Billing Period"
