"""The determinants: prices, each unit's quantities, and the CMU's obligation."""

import polars as pl

from pipeline.market import tables
from pipeline.market.schema import FACTOR, MWH, PRICE
from pipeline.rules.capacity.levels import (
    CMU,
    CMU_DAY,
    CMU_YEAR,
    DAY_ENTRY,
    PERIOD,
    PRICING_PERIOD,
    TRADE,
    UNIT,
)
from pipeline.rules.formula.conditions import Compare, Known, Label, Unknown
from pipeline.rules.formula.named import Defaulted, Held, Input, Quantity, Total, line
from pipeline.rules.formula.terms import Constant, Empty, greatest, least
from pipeline.rules.versions import Mark

ONE = 1_000_000  # as a factor
DISP = Constant("0.5", "DISP")


def _not_negative(value: pl.Expr) -> pl.Expr:
    return value >= 0


# Prices

pimb = Input(PERIOD, tables.PRICES, "pimb")
pstr = Input(PERIOD, tables.STRIKE_PRICES, "pstr")
supplied_fsqc = Input(PERIOD, tables.PRICES, "fsqc", _not_negative)
fsqc = Defaulted(supplied_fsqc, 1)
_price = Input(PRICING_PERIOD, tables.PRICING_PERIODS, "price")
_prices = Total(PERIOD, PRICING_PERIOD, 1, "the number of five-minute prices")

PSTR = Quantity(PERIOD, "PSTR", PRICE, Mark.PUBLISHED, line(pstr, source="supplied"))
PIMB = Quantity(
    PERIOD,
    "PIMB",
    PRICE,
    Mark.INFERRED,
    line(Total(PERIOD, PRICING_PERIOD, _price) / 6, Compare(_prices, "=", 6)),
    line(Empty(pimb)),
    supplied=pimb,
)
BELOW_STRIKE = Compare(PIMB, "≤", PSTR)
ABOVE_STRIKE = Compare(PIMB, ">", PSTR)

# A unit's quantities

qd = Input(UNIT, tables.UNIT_PERIODS, "qd")
qm = Input(UNIT, tables.UNIT_PERIODS, "qm")
qavailo_mw = Input(UNIT, tables.UNIT_PERIODS, "qavailo_mw")
qaa_mw = Defaulted(Input(UNIT, tables.UNIT_PERIODS, "qaa_mw"), qavailo_mw)
fss = Defaulted(Input(UNIT, tables.UNIT_PERIODS, "fss", lambda flag: flag.is_in([0, ONE])), 1)
loss_factor = Defaulted(Input(UNIT, tables.UNIT_PERIODS, "loss_factor"), 1)
NOT_FLAGGED = Compare(fss, "=", 1)

TRADES_LOADED = Held(UNIT, tables.TRADES, "loaded", "any row in the Trading Day, even of quantity 0")
MARKET = Label(TRADE, "market", "the market")
traded = Input(TRADE, tables.TRADES, "quantity")

QEX = Quantity(
    UNIT,
    "QEX",
    MWH,
    Mark.INFERRED,
    line(
        Total(UNIT, TRADE, traded, "Σ DA and ID quantity", only=MARKET.among("DA", "ID")),
        Known(TRADES_LOADED, saying="the trades are loaded"),
    ),
    line(Empty(TRADES_LOADED), why="The unit's trades are not loaded."),
    supplied=Input(UNIT, tables.UNIT_PERIODS, "qex"),
)
QDLF = Quantity(UNIT, "QDLF", MWH, Mark.INFERRED, line(qd * loss_factor))

# The obligation

REGISTERED = Held(CMU_YEAR, tables.CAPACITY_REGISTER, "registered", "an entry in the Capacity Year")
UNREGISTERED = Unknown(REGISTERED, saying="no entry is in the Capacity Year")
_entries = Total(CMU_DAY, DAY_ENTRY, 1, "the number of entries that cover the day")
_capacity = Total(CMU_DAY, DAY_ENTRY, Input(DAY_ENTRY, tables.CAPACITY_REGISTER, "qc_mw"))
qccommiss_mw = Input(CMU_DAY, tables.CAPACITY_UNITS, "qccommiss_mw")
supplied_qcob = Input(CMU, tables.CMU_PERIODS, "qcob", _not_negative)
L = Defaulted(Input(CMU_DAY, tables.CAPACITY_UNITS, "loss_factor"), 1, "L")

QCNET = Quantity(CMU_DAY, "QCNET", MWH, Mark.RECONSTRUCTED, line(_capacity * L * DISP))
F = Quantity(
    CMU_DAY,
    "F",
    FACTOR,
    Mark.RECONSTRUCTED,
    line(1, Compare(_capacity, ">", Input(CMU_DAY, tables.CAPACITY_UNITS, "qcderateg_mw"))),
    line(Input(CMU_DAY, tables.CAPACITY_UNITS, "fderate")),
)
QCOB = Quantity(
    CMU,
    "QCOB",
    MWH,
    Mark.RECONSTRUCTED,
    line(Empty(REGISTERED), UNREGISTERED, why="The CMU has no register entry in this Capacity Year."),
    line(0, Compare(_entries, "=", 0), why="None of the CMU's register entries covers this Trading Day."),
    line(Empty(qccommiss_mw), Unknown(qccommiss_mw), why="The CMU has no capacity_units row for the day."),
    line(greatest(least(QCNET * fsqc, qccommiss_mw * L * F * DISP), 0)),
    supplied=supplied_qcob,
)
NO_OBLIGATION = Compare(QCOB, "=", 0)
