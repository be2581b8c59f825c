"""The tracked quantity of a generator CMU, and its day-ahead and within-day charges.

The trackers TID and TB only ever rise, under a cap, so each is a running maximum and needs no loop.
"""

from pipeline.market import tables
from pipeline.market.schema import MONEY, MWH, PRICE
from pipeline.rules.capacity.obligation import DEMAND_SIDE, GENERATOR, INTERCONNECTOR, QCOB
from pipeline.rules.determinants import (
    DISP,
    MARKET,
    NOT_FLAGGED,
    PIMB,
    PSTR,
    QEX,
    TRADES_LOADED,
    fss,
    qaa_mw,
    qd,
    traded,
)
from pipeline.rules.formula.across import Running, Total
from pipeline.rules.formula.named import Given, Input, Mark, Quantity, line, needs
from pipeline.rules.formula.terms import Empty, Unknown, greatest, least
from pipeline.rules.layout.cmus import CMU, WITHIN_DAY_TRADE
from pipeline.rules.layout.units import TRADE, UNIT

_OURS = Mark.RECONSTRUCTED
_K = WITHIN_DAY_TRADE

# Day-ahead

LOADED_UNITS = Total(CMU, UNIT, TRADES_LOADED, "the number of units whose trades are loaded")
NOT_LOADED = Unknown(LOADED_UNITS, saying="a unit's trades are not loaded")
_DAY_AHEAD = MARKET.among("DA")
_sold = Total(CMU, TRADE, traded, "Σ DA quantity", only=_DAY_AHEAD)
_top_price = Total(
    CMU, TRADE, Input(TRADE, tables.TRADES, "price"), "the highest DA price", only=_DAY_AHEAD, highest=True
)

X = Quantity(
    CMU, "X", MWH, _OURS, line(Total(CMU, UNIT, QEX)), note="The ex-ante quantity of all the units of a CMU."
)
QDIFFDA = Quantity(
    CMU,
    "QDIFFDA",
    MWH,
    _OURS,
    line(Empty(LOADED_UNITS, QCOB), NOT_LOADED),
    line(least(_sold, QCOB, X)),
    note="The part of the obligation that was sold day-ahead.",
)

# Within-day, trade by trade

_market = Given(_K, "the market", "market", codes=MARKET.codes)
_INTRADAY, _BALANCING = _market.among("ID"), _market.among("BM")
quantity = Input(_K, tables.TRADES, "quantity")
price = Input(_K, tables.TRADES, "price")

SID = Running(CMU, _K, quantity, "SID", only=_INTRADAY)
SB = Running(CMU, _K, greatest(quantity, 0), "SB", only=_BALANCING)
position = Quantity(
    _K,
    "position",
    MWH,
    _OURS,
    line(least(QDIFFDA + SID, X) + SB),
    note="What has been sold up to and with trade k.",
)
_earlier_sid = Running(CMU, _K, SID, "the highest earlier SID", highest=True)
_earlier_position = Running(CMU, _K, position, "the highest earlier position", highest=True)
_FIRST = line(QDIFFDA, Unknown(_earlier_sid, saying="k is the first trade"))

TID_K = Quantity(
    _K,
    "TID_k",
    MWH,
    _OURS,
    _FIRST,
    line(least(QDIFFDA + greatest(_earlier_sid, 0), QCOB, X)),
    note="How much of the obligation the day-ahead and intraday trades before k have met.",
)
TB_K = Quantity(
    _K,
    "TB_k",
    MWH,
    _OURS,
    _FIRST,
    line(least(greatest(QDIFFDA, _earlier_position), QCOB)),
    note="How much of the obligation all the trades before k have met, balancing trades too.",
)
Q_K = Quantity(
    _K,
    "Q_k",
    MWH,
    _OURS,
    line(0, quantity <= 0, why="The trade is not a sale."),
    needs(QDIFFDA),
    line(least(X - TID_K, QCOB - TB_K, QDIFFDA + SID + SB - TB_K), _INTRADAY),
    line(least(QCOB - TB_K, QDIFFDA + SID + SB - TB_K)),
    note="The part of trade k that meets more of the obligation.",
)

# The tracked quantity

_top_position = Total(CMU, _K, position, "the highest position", highest=True)
TB = Quantity(
    CMU,
    "TB",
    MWH,
    _OURS,
    line(QDIFFDA, Unknown(_top_position, saying="there is no ID or BM trade")),
    line(least(greatest(QDIFFDA, _top_position), QCOB)),
    note="How much of the obligation all the period's trades have met.",
)
QDIFFCSS = Quantity(
    UNIT,
    "QDIFFCSS",
    MWH,
    _OURS,
    line(0, NOT_FLAGGED, why="The unit was not flagged for system services."),
    line(greatest(qaa_mw * DISP - greatest(QEX, qd), 0) * (1 - fss)),
    note="What a unit held back for system services, which counts as delivered.",
)
QDIFFTRACK = Quantity(
    CMU,
    "QDIFFTRACK",
    MWH,
    _OURS,
    line(greatest(least(QCOB, TB + Total(CMU, UNIT, QDIFFCSS)), 0)),
    supplied=Input(CMU, tables.CMU_PERIODS, "qdifftrack"),
    only=GENERATOR,
    note="The tracked quantity of a generator CMU.",
)

# The charges

_EXEMPT = (
    line(0, DEMAND_SIDE, why="A demand side CMU does not pay it.", mark=Mark.PUBLISHED),
    line(0, INTERCONNECTOR, why="An interconnector does not pay it."),
)
CDIFFCDA = Quantity(
    CMU,
    "CDIFFCDA",
    MONEY,
    _OURS,
    *_EXEMPT,
    line(
        0,
        Unknown(_top_price, saying="there is no DA trade"),
        why="No day-ahead trade is held for the period.",
    ),
    line(0, _top_price <= PSTR, why="No day-ahead price passed the strike price."),
    line(greatest(QDIFFDA, 0) * least(0, PSTR - _top_price)),
    note="The day-ahead difference charge.",
    if_zero="The day-ahead trades leave no quantity to charge.",
)
P_K = Quantity(
    _K,
    "P_k",
    PRICE,
    _OURS,
    line(price, _INTRADAY),
    line(greatest(price, PIMB)),
    note="The price that trade k is charged on.",
)
CDIFFCTWD_K = Quantity(
    _K,
    "CDIFFCTWD_k",
    MONEY,
    _OURS,
    line(0, P_K <= PSTR, why="The trade's price did not pass the strike price."),
    line(greatest(Q_K, 0) * least(0, PSTR - P_K)),
    note="The difference charge on trade k.",
    if_zero="The trade leaves no quantity to charge.",
)
CDIFFCWD = Quantity(
    CMU,
    "CDIFFCWD",
    MONEY,
    _OURS,
    *_EXEMPT,
    line(Total(CMU, _K, CDIFFCTWD_K)),
    note="The within-day difference charge.",
    if_zero="The period has no ID or BM trade that leads to a charge.",
)
