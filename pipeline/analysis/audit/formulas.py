"""Which declared formulas a statement can test, and where each of their terms comes from."""

from enum import Enum, auto
from functools import cache

from pipeline.analysis.reconcile.variables import belongs
from pipeline.market.tables import EXCHANGE_RATES
from pipeline.rules import stages
from pipeline.rules.formula.across import Total
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Defaulted, Given, Input, Line, Quantity
from pipeline.rules.formula.terms import Empty, Named
from pipeline.rules.layout.cmus import CMU
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.units import UNIT
from pipeline.rules.stage import Stage

# The columns of `units` that a formula may choose its line by.
LISTED = ("kind", "currency")


class Origin(Enum):
    FILES = auto()
    LISTING = auto()
    RATE = auto()
    VERSION = auto()
    UNITS = auto()  # it is a sum over a CMU's units
    STEP = auto()  # it is a step of ours within a formula, which no statement would name


def level_of(named: Named) -> Level | None:
    """The level whose rows have it, if it is a figure of one period."""
    return next((level for level in (PERIOD, UNIT, CMU) if belongs(named.level, level)), None)


def origin(named: Named) -> Origin | None:
    """It is None for what no figures of one period can give, such as a balance or a sum over trades."""
    if level_of(named) is None:
        return None
    if isinstance(named, Total):
        return Origin.UNITS if (named.group, named.members, named.highest) == (CMU, UNIT, False) else None
    if isinstance(named, Input):
        return Origin.RATE if named.table is EXCHANGE_RATES else Origin.FILES if named.kind.scale else None
    if isinstance(named, Given) and named.codes:
        return Origin.LISTING if named.source in LISTED else Origin.VERSION if named.level is PERIOD else None
    if not isinstance(named, Quantity):
        return None
    # A figure with a name of the Code's is never worked out, or one wrong formula would show in the next.
    is_named = named.name.isupper() and any(origin(each) in (Origin.FILES, None) for each in named.rests_on)
    return Origin.FILES if is_named or isinstance(named, Defaulted) else Origin.STEP


def own_lines(quantity: Quantity) -> list[Line]:
    """The lines that work it out. The others leave it empty, or take a figure that was supplied for it."""
    name = quantity.name.upper()
    return [
        line
        for line in quantity.lines
        if not isinstance(line.term, Empty)
        and not (isinstance(line.term, Input) and line.term.name.upper() == name)
    ]


def formulas() -> dict[str, Quantity]:
    """The formulas of one period, by the name that a statement gives each, in order of calculation."""
    return _of(tuple(stages.STAGES.values()))


@cache
def _of(declared: tuple[Stage, ...]) -> dict[str, Quantity]:
    called = {charge.quantity: charge.name for stage in declared for charge in stage.charges}
    shown = {named for stage in declared for output in stage.outputs for named in output.figures.values()}
    return {
        called.get(named, named.name.upper()): named
        for stage in declared
        for named in stage.values
        if isinstance(named, Quantity)
        and named.kind.scale
        and (named.name.isupper() or named in shown)
        and level_of(named)
        and any(line.term.parts for line in own_lines(named))
        and _is_within_reach(named)
    }


def _is_within_reach(named: Quantity | Total) -> bool:
    terms = named.rests_on
    if isinstance(named, Quantity):
        nodes = (node for line in own_lines(named) for node in (*line.when, line.term, named.only))
        terms = [each for node in nodes if node is not None for each in node.names]
    return all(
        _is_within_reach(each)
        if isinstance(each, Quantity | Total) and origin(each) in (Origin.STEP, Origin.UNITS)
        else origin(each)
        for each in terms
    )
