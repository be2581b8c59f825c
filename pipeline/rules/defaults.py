"""Warnings of the defaults that move cash, for the stages that they move it in."""

import numpy as np
import polars as pl

from pipeline.rules import determinants
from pipeline.rules.determinants import QEX, TRADES_LOADED, UNIT_KIND
from pipeline.rules.formula.named import Given
from pipeline.rules.formula.numbers import Flags
from pipeline.rules.formula.terms import Condition, Known
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.units import UNIT, UNIT_DAY, trade_rows
from pipeline.rules.notices import by_line, notice
from pipeline.rules.stage import Finder

# The reader of SEMOpx's results names each trade for its auction.
_OF_AN_AUCTION = pl.col("trade_id").str.contains("^SEM-(DA|IDA[0-9])$").fill_null(False)


def loss_factor(*when: Condition) -> Finder:
    return notice(
        "warning",
        "loss_factor_defaulted",
        UNIT,
        "unit_periods.loss_factor of {resource} is missing, and is taken as 1. That moves its cash. Supply "
        "it.",
        UNIT_KIND.among("generator"),
        by_line(determinants.loss_factor, "default"),
        *when,
    )


def _no_trade_of_its_own(workings: Workings) -> Flags:
    """Flag the periods of units whose every trade of the Trading Day came from an auction's result."""
    own = workings.laid(trade_rows).filter(~_OF_AN_AUCTION)["unit_day"].to_numpy()
    alone = np.ones(workings.height(UNIT_DAY), bool)
    alone[own] = False
    # Only the first hour of the last Trading Day is at hand, so that hour does not speak for it.
    whole = workings.frame(PERIOD)["trading_day"] <= workings.scope.days.last
    return alone[workings.links(UNIT, UNIT_DAY)] & whole.to_numpy()[workings.links(UNIT, PERIOD)]  # type: ignore[no-any-return]


_AUCTIONS_ALONE = (
    ~by_line(QEX, "supplied"),
    Known(TRADES_LOADED),
    Known(Given(UNIT, "alone", _no_trade_of_its_own)),
)


def auctions_alone(*when: Condition) -> Finder:
    return notice(
        "warning",
        "qex_from_auctions",
        UNIT,
        "The QEX of {resource} is made from auction results alone, which lack continuous intraday trades. "
        "That moves its cash. Supply unit_periods.qex, or its other trades.",
        *when,
        *_AUCTIONS_ALONE,
    )
