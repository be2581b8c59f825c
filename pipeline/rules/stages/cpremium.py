"""CPREMIUM and CDISCOUNT: what an accepted offer or bid earns beyond the imbalance price."""

from pipeline.market import tables
from pipeline.market.results import ACCEPTED, PARTICIPANT
from pipeline.market.schema import COUNT, MONEY, MWH, Column
from pipeline.rules import defaults
from pipeline.rules.determinants import DISPATCHABLE, PIMB, QEX, loss_factor
from pipeline.rules.dispatch import COD, QDLF, QFPNLF, QMLF, VOLUME
from pipeline.rules.formula.across import Running, Total
from pipeline.rules.formula.named import Defaulted, Given, Input, Line, Mark, Quantity, line, needs, source_of
from pipeline.rules.formula.numbers import Flags
from pipeline.rules.formula.terms import Condition, Known, Term, Unknown, greatest, least
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.timelines import ACCEPTANCE, SLOT, latest_code
from pipeline.rules.layout.units import UNIT
from pipeline.rules.notices import by_line, notice
from pipeline.rules.stage import Charge, Output, Stage, shown
from pipeline.rules.stages import bands
from pipeline.rules.stages.bands import BAND, BAND_COD, BID, OFFER, PBO, ROWS, quantity

_OURS = Mark.RECONSTRUCTED

QUNDEL = Quantity(
    UNIT,
    "QUNDEL",
    MWH,
    _OURS,
    line(QMLF - QDLF),
    clause="F.6",
    note="Output beyond dispatch. Negative: short of it.",
)
QBIAS = Quantity(
    UNIT,
    "QBIAS",
    MWH,
    _OURS,
    line(QEX - QFPNLF),
    clause="F.6",
    note="What was sold beyond what was notified.",
)
QLF = Quantity(
    BAND, "QLF", MWH, _OURS, line(quantity * loss_factor), note="A band row's quantity, after losses."
)


def _places(side: Condition, rows: str) -> tuple[Term, Term]:
    """How much of a period's offers, or bids, comes before a row in rising order of price, and after it."""
    up_to = Running(UNIT, BAND, abs(QLF), f"the {rows} up to it in price", only=side, by=PBO)
    return up_to - abs(QLF), Total(UNIT, BAND, abs(QLF), f"all the {rows}", only=side) - up_to


def _filled(amount: Term, first: Term, *when: Condition) -> Line:
    """A row gets what is left of an amount, once the rows that are filled first have had theirs."""
    return line(least(greatest(amount - first, 0), abs(QLF)), *when)


_cheaper_offers, _dearer_offers = _places(OFFER, "offers")
_cheaper_bids, _dearer_bids = _places(BID, "bids")

undelivered = Quantity(
    BAND,
    "undelivered",
    MWH,
    _OURS,
    line(0, QUNDEL * quantity >= 0, why="Nothing of this kind went undelivered."),
    _filled(-QUNDEL, _dearer_offers, OFFER),
    _filled(QUNDEL, _cheaper_bids),
    note="A row's share of QUNDEL, which fills offers from the dearest, and bids from the cheapest.",
)
biased = Quantity(
    BAND,
    "biased",
    MWH,
    _OURS,
    line(0, QBIAS * quantity <= 0, why="No bias runs this way."),
    _filled(QBIAS, _cheaper_offers, OFFER),
    _filled(-QBIAS, _dearer_bids),
    note="A row's share of QBIAS, which fills offers from the cheapest, and bids from the dearest.",
)
excluded = Defaulted(Input(BAND, tables.BAND_VOLUMES, "excluded"), 0)
_eligible = greatest(abs(QLF) - greatest(undelivered, biased, abs(excluded)), 0)
QELIG = Quantity(
    BAND,
    "QELIG",
    MWH,
    _OURS,
    line(_eligible, OFFER),
    line(-_eligible),
    clause="F.6",
    note="The part of the quantity that earns, after losses.",
)


def over_rows(name: str, total: Term, note: str, clause: str = "F.6") -> Quantity:
    """Declare an amount that is summed over a period's band rows."""
    none = line(0, ROWS.equals(0), why="The period has no band rows.")
    lines = (none, needs(ROWS), needs(PIMB, QUNDEL, QBIAS), line(total))
    return Quantity(
        UNIT, name, MONEY, _OURS, *lines, clause=clause, note=note, if_zero="No band row adds to it."
    )


def of_offers(term: Term) -> Total:
    return Total(UNIT, BAND, term, f"Σ offers {term.text()}", only=OFFER)


def of_bids(term: Term) -> Total:
    return Total(UNIT, BAND, term, f"Σ bids {term.text()}", only=BID)


CPREMIUM = over_rows(
    "CPREMIUM",
    of_offers(greatest(PBO - PIMB, 0) * QELIG),
    "What accepted offers earn above the imbalance price.",
)
CDISCOUNT = over_rows(
    "CDISCOUNT",
    of_bids(least(PBO - PIMB, 0) * QELIG),
    "What accepted bids pay back below the imbalance price.",
)


def _tripped(workings: Workings) -> Flags:
    return latest_code(workings, "TRIP")


_FOR = (DISPATCHABLE, bands.HAS_OFFERS | bands.VOLUMES_LOADED)
_BAND = Column("band", COUNT, "The band's number.", key=True)
_SOURCE = source_of(quantity, "supplied or estimated.")

STAGE = Stage(
    "cpremium",
    "Balancing",
    "Premiums and discounts of a generator or Demand Side Unit with offers or band volumes.",
    UNIT,
    [
        Output(
            "bands",
            "A row per acceptance, band and period.",
            BAND,
            *(
                ACCEPTED,
                _BAND,
                quantity,
                PBO,
                QELIG,
                shown(BAND_COD, note="simple or complex."),
                _SOURCE,
                PARTICIPANT,
            ),
        ),
        Output(
            "premiums",
            "A row per unit and period with a band row, in euro.",
            UNIT,
            *(QUNDEL, QBIAS, CPREMIUM, CDISCOUNT, PARTICIPANT),
            only=ROWS > 0,
        ),
    ],
    [Charge(CPREMIUM, "Premium"), Charge(CDISCOUNT, "Discount")],
    kinds=_FOR[0],
    provided=_FOR[1],
    passed_over="it has no offers in force, and no band_volumes.",
    findings=[
        defaults.loss_factor(*_FOR, ROWS > 0),
        defaults.auctions_alone(*_FOR, ROWS > 0),
        notice(
            "warning",
            "band_cod_defaulted",
            BAND,
            "unit_periods.cod of {resource} is missing for {periods}, and is taken as simple. That decides "
            "its prices and its fixed costs. Supply it, or the acceptances' own cod.",
            *_FOR,
            by_line(COD, "default")
            | (by_line(quantity, "supplied") & by_line(bands.ROWS_OWN_COD, "default")),
        ),
        notice(
            "warning",
            "old_offers",
            BAND,
            "The offers in force for {resource} are over 7 days old. Supply later ones, if it has made any.",
            *_FOR,
            bands.OLD_SET,
        ),
        notice(
            "warning",
            "trip_without_availability",
            ACCEPTANCE,
            "{resource} is off after a TRIP in {periods}, and unit_periods.qavailo_mw is missing. So it "
            "earns on output that it may not have been able to make. Supply its availability.",
            *_FOR,
            ~bands.VOLUMES_LOADED,
            VOLUME < 0,
            Unknown(bands.cap),
            Known(Given(SLOT, "tripped", _tripped)),
        ),
    ],
)
