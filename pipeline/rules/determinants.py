"""The determinants that stages share: prices, and a unit's quantities."""

from collections.abc import Iterable

import polars as pl

from pipeline.market import tables
from pipeline.market.schema import FACTOR, MWH, PRICE, Table
from pipeline.rules.formula.across import Total, count
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Defaulted, Given, Held, Input, Line, Mark, Quantity, line
from pipeline.rules.formula.terms import Condition, Constant, Empty, Known, Term
from pipeline.rules.layout.periods import PERIOD, PRICING_PERIOD
from pipeline.rules.layout.units import TRADE, UNIT, UNIT_DAY, trades_loaded

ONE = 1_000_000  # as a factor
NEEDS_NO_RATE = "It is 0 in any currency."
DISP = Constant("0.5", "DISP")


def of_frame(level: Level, name: str, value: pl.Expr, note: str = "", behind: Iterable[Table] = ()) -> Given:
    """A whole number that follows from the columns of a level's frame."""
    return Given(level, name, lambda w: w.frame(level).select(value).to_series(), note, behind=behind)


def flagged(level: Level, test: pl.Expr, saying: str) -> Condition:
    """A condition on the columns of a level's frame."""
    return Known(of_frame(level, saying, pl.when(test).then(1)), saying=saying)


def not_negative(value: pl.Expr) -> pl.Expr:
    return value >= 0


# Prices

pimb = Input(PERIOD, tables.PRICES, "pimb")
_price = Input(PRICING_PERIOD, tables.PRICING_PERIODS, "price")
_prices = count(PERIOD, PRICING_PERIOD, "the number of five-minute prices")

PSTR = Quantity(
    PERIOD,
    "PSTR",
    PRICE,
    Mark.PUBLISHED,
    line(Input(PERIOD, tables.STRIKE_PRICES, "pstr"), source="supplied"),
    note="The strike price.",
)
PIMB = Quantity(
    PERIOD,
    "PIMB",
    PRICE,
    Mark.INFERRED,
    line(Total(PERIOD, PRICING_PERIOD, _price) / 6, _prices.equals(6)),
    line(Empty(pimb)),
    supplied=pimb,
    note="The imbalance settlement price.",
)
BELOW_STRIKE, ABOVE_STRIKE = PIMB <= PSTR, PIMB > PSTR

# A unit's standing

LISTED = flagged(UNIT_DAY, pl.col("unit_id").is_not_null(), "the unit is listed")
UNIT_KIND = Given(UNIT_DAY, "the unit's kind", "kind", codes=tables.UNIT_KINDS)
DISPATCHABLE_KINDS = ("generator", "dsu")
DISPATCHABLE = UNIT_KIND.among(*DISPATCHABLE_KINDS)
CURRENCY = Given(UNIT_DAY, "the currency", "currency", codes=tables.UNITS["currency"].choices)

R = Quantity(
    UNIT_DAY,
    "R",
    FACTOR,
    Mark.INFERRED,
    line(1, CURRENCY.among("EUR"), why="The unit is settled in euro."),
    line(Input(UNIT_DAY, tables.EXCHANGE_RATES, "gbp_per_eur")),
    note="The exchange rate: the unit's currency per euro.",
)


def in_euro(amount: Term, *when: Condition, why: str = "") -> tuple[Line, Line]:
    """The lines for an amount in the unit's currency. An amount of 0 needs no rate."""
    return line(0, *when, amount.equals(0), why=NEEDS_NO_RATE), line(amount / R, *when, why=why)


# A unit's quantities

qd = Input(UNIT, tables.UNIT_PERIODS, "qd")
qm = Input(UNIT, tables.UNIT_PERIODS, "qm")
qavailo_mw = Input(UNIT, tables.UNIT_PERIODS, "qavailo_mw")
qaa_mw = Defaulted(Input(UNIT, tables.UNIT_PERIODS, "qaa_mw"), qavailo_mw)
fss = Defaulted(Input(UNIT, tables.UNIT_PERIODS, "fss", lambda flag: flag.is_in([0, ONE])), 1)
loss_factor = Defaulted(Input(UNIT, tables.UNIT_PERIODS, "loss_factor"), 1)
NOT_FLAGGED = fss.equals(1)

TRADES_LOADED = Held(UNIT_DAY, tables.TRADES, trades_loaded, "any row in the Trading Day, even of quantity 0")
MARKET = Given(TRADE, "the market", "market", codes=tables.TRADES["market"].choices)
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
    note="The ex-ante quantity: what the unit sold in the day-ahead and intraday markets.",
)
