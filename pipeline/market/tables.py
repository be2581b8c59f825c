"""The input tables."""

import polars as pl

from pipeline.market import exact
from pipeline.market.schema import (
    COUNT,
    DATE,
    FACTOR,
    FLAG,
    HOURS,
    INSTANT,
    MONEY,
    MW,
    MW_PER_MIN,
    MWH,
    PERIOD_START,
    PRICE,
    PRICING_START,
    TEXT,
    Column,
    Kind,
    Table,
)

UNIT_KINDS = ("generator", "dsu", "interconnector", "autoproducer", "supplier", "assetless")
OFFER_DATA = ("simple", "complex")
CALENDAR_EVENTS = (
    "indicative",
    "initial",
    "initial_statement",
    "settlement_document",
    "payment_in",
    "payment_out",
    "m4",
    "m13",
)

_UNIT = Column("unit_id", TEXT, "The unit, as SEMO names it, such as GU_400252.", key=True)
_CMU = Column("cmu_id", TEXT, "The Capacity Market Unit.", key=True)
_PERIOD = Column("period_start", PERIOD_START, "The start of the half hour, in UTC.", key=True)
_FROM = Column("valid_from", DATE, "The first Trading Day.", key=True)
_TO = Column("valid_to", DATE, "The last Trading Day. Empty: open-ended.", optional=True)

UNITS = Table(
    "units",
    "The units to settle. Others are kept and ignored.",
    (
        _UNIT,
        Column("valid_from", DATE, "The first Trading Day. Empty: 2018-10-01.", key=True, optional=True),
        _TO,
        Column("participant", TEXT, "Who pays and is paid."),
        Column("kind", TEXT, "A dsu is a Demand Side Unit.", choices=UNIT_KINDS),
        Column("cmu_id", TEXT, "Its Capacity Market Unit, if it has one.", optional=True),
        Column("currency", TEXT, "The participant's. Empty: EUR.", optional=True, choices=("EUR", "GBP")),
    ),
    time="valid_from",
    resource="unit_id",
)

STRIKE_PRICES = Table(
    "strike_prices",
    "The strike price.",
    (
        Column("valid_from", DATE, "The first Settlement Day.", key=True),
        Column("valid_to", DATE, "The last Settlement Day. Empty: its month or week.", optional=True),
        Column("pstr", PRICE, "PSTR, in euro per MWh."),
    ),
    time="valid_from",
)

CAPACITY_REGISTER = Table(
    "capacity_register",
    "Capacity contracts. Every entry that covers a day counts.",
    (
        _CMU,
        Column("contract_id", TEXT, "The entry's name.", key=True),
        Column("valid_from", DATE, "The first Trading Day."),
        Column("valid_to", DATE, "The last Trading Day."),
        Column("qc_mw", MW, "The capacity. Negative where it was traded away."),
        Column(
            "pcp",
            PRICE,
            "The price per MW and year: euro, or sterling where xrcd is filled.",
            unit="EUR or GBP/MW/year",
        ),
        Column("trade_type", TEXT, "For your own record.", optional=True, choices=("primary", "secondary")),
        Column("fslla", FACTOR, "The annual stop-loss factor. Empty: 1.5.", optional=True),
        Column("fsllb", FACTOR, "The Billing Period stop-loss factor. Empty: 0.5.", optional=True),
        Column(
            "xrcd", FACTOR, "The contract's sterling per euro.", optional=True, positive=True, unit="GBP/EUR"
        ),
    ),
    time="valid_from",
    resource="cmu_id",
)

CAPACITY_UNITS = Table(
    "capacity_units",
    "Each CMU's commissioned and de-rated capacity.",
    (
        _CMU,
        _FROM,
        _TO,
        Column("qccommiss_mw", MW, "The commissioned capacity."),
        Column("qcderateg_mw", MW, "The gross de-rated capacity."),
        Column("fderate", FACTOR, "The de-rating factor."),
        Column("loss_factor", FACTOR, "The CMU's loss factor. Empty: 1.", optional=True),
    ),
    time="valid_from",
    resource="cmu_id",
)

START_COSTS = Table(
    "start_costs",
    "Start-up costs, in the unit's currency. Only units listed here have their starts judged.",
    (
        _UNIT,
        _FROM,
        _TO,
        Column("hot_cost", MONEY, "The cost of a hot start."),
        Column("warm_cost", MONEY, "The cost of a warm start."),
        Column("cold_cost", MONEY, "The cost of a cold start."),
        Column("hot_hours", HOURS, "The unit is hot when off for less than this."),
        Column("warm_hours", HOURS, "It is warm when off for less than this, and otherwise cold."),
        Column(
            "no_load_cost",
            MONEY,
            "The cost of running at all, per hour. CFC needs it.",
            optional=True,
            unit="EUR or GBP/hour",
        ),
    ),
    time="valid_from",
    resource="unit_id",
)

RAMP_RATES = Table(
    "ramp_rates",
    "Ramp rates by band. A unit's rows with one valid_from are a set; the earliest serves earlier days.",
    (
        _UNIT,
        _FROM,
        Column("from_mw", MW, "The band reaches from here up to the next band.", key=True),
        Column("up_mw_per_min", MW_PER_MIN, "The rate upward.", positive=True),
        Column("down_mw_per_min", MW_PER_MIN, "The rate downward.", positive=True),
    ),
    time="valid_from",
    resource="unit_id",
)

OFFERS = Table(
    "offers",
    "Prices by band, in the unit's currency. A unit's rows with one start_time and cod are a set.",
    (
        _UNIT,
        Column("start_time", INSTANT, "The set is in force for the periods from then on.", key=True),
        Column("cod", TEXT, "The offer data that it is.", key=True, choices=OFFER_DATA),
        Column("up_to_mw", MW, "The band reaches from the one below up to here.", key=True),
        Column("inc_price", PRICE, "The price per MWh of more output.", unit="EUR or GBP/MWh"),
        Column("dec_price", PRICE, "The price per MWh of less output.", unit="EUR or GBP/MWh"),
    ),
    time="start_time",
    resource="unit_id",
)

EXCHANGE_RATES = Table(
    "exchange_rates",
    "Needed for sterling participants.",
    (
        Column("trading_day", DATE, "The Trading Day.", key=True),
        Column("gbp_per_eur", FACTOR, "Sterling per euro.", positive=True, unit="GBP/EUR"),
    ),
    time="trading_day",
)

OPENING_BALANCES = Table(
    "opening_balances",
    "Stop-loss balances at the start of a day, where the earlier days are not held.",
    (
        _CMU,
        Column("settlement_day", DATE, "The balances stand at its start.", key=True),
        Column(
            "cdiffcnpa", MONEY, "Charged so far in the Capacity Year, in euro: 0 or negative.", unit="EUR"
        ),
        Column(
            "cdiffcnpb", MONEY, "Charged so far in the Billing Period, in euro: 0 or negative.", unit="EUR"
        ),
    ),
    time="settlement_day",
    resource="cmu_id",
)

CALENDAR = Table(
    "calendar",
    "Dates from SEMO's published Settlement Calendar, which override the calculated ones.",
    (
        Column("event", TEXT, "What happens on the date.", key=True, choices=CALENDAR_EVENTS),
        Column("first_day", DATE, "The first Settlement Day that it covers.", key=True),
        Column("last_day", DATE, "The last Settlement Day that it covers."),
        Column("date", DATE, "When it happens."),
    ),
    time="first_day",
)

PRICES = Table(
    "prices",
    "Market-wide values per period.",
    (
        _PERIOD,
        Column("pimb", PRICE, "PIMB, the imbalance settlement price, in euro per MWh.", optional=True),
        Column("fsqc", FACTOR, "The load-following factor on obligations. Empty: 1.", optional=True),
    ),
    time="period_start",
)

PRICING_PERIODS = Table(
    "pricing_periods",
    "Five-minute imbalance prices. All six of a period give its PIMB.",
    (
        Column("start_time", PRICING_START, "The start of the five minutes, in UTC.", key=True),
        Column("price", PRICE, "In euro per MWh."),
    ),
    time="start_time",
)

UNIT_PERIODS = Table(
    "unit_periods",
    "Each unit's quantities per period.",
    (
        _UNIT,
        _PERIOD,
        Column("qd", MWH, "QD, the dispatch quantity.", optional=True),
        Column("qm", MWH, "QM, the metered quantity.", optional=True),
        Column("qex", MWH, "QEX, the ex-ante quantity. Empty: from trades.", optional=True),
        Column("qfpn", MWH, "QFPN, the notified quantity. Empty: from notifications.", optional=True),
        Column("qaa_mw", MW, "The actual availability. Empty: qavailo_mw.", optional=True),
        Column("qavailo_mw", MW, "The outturn availability.", optional=True),
        Column("fss", FLAG, "0 where flagged for system services, else 1. Empty: 1.", optional=True),
        Column("loss_factor", FACTOR, "The unit's loss factor. Empty: 1.", optional=True),
        Column(
            "cod", TEXT, "Offer data of late acceptances. Empty: simple.", optional=True, choices=OFFER_DATA
        ),
    ),
    time="period_start",
    resource="unit_id",
)

CMU_PERIODS = Table(
    "cmu_periods",
    "The operator's determinants per CMU and period. They beat derived values.",
    (
        _CMU,
        _PERIOD,
        Column("qcob", MWH, "QCOB, the obligated capacity quantity.", optional=True),
        Column("qdifftrack", MWH, "QDIFFTRACK, the tracked quantity.", optional=True),
        Column("fndds", FACTOR, "The submitted FNDDS, from 0 to 1.", optional=True),
    ),
    time="period_start",
    resource="cmu_id",
)

TRADES = Table(
    "trades",
    "Trades. Any row, even of quantity 0, says that the unit's trades for that Trading Day are all here.",
    (
        _UNIT,
        _PERIOD,
        Column("market", TEXT, "Day-ahead, intraday or balancing.", key=True, choices=("DA", "ID", "BM")),
        Column("trade_id", TEXT, "Tells apart the trades of one market and period.", key=True, optional=True),
        Column("traded_at", INSTANT, "When it was made. ID and BM rows need it.", optional=True),
        Column("quantity", MWH, "A sale is positive. 0 cancels the trade."),
        Column("price", PRICE, "In euro per MWh."),
    ),
    time="period_start",
    resource="unit_id",
)

INSTRUCTIONS = Table(
    "instructions",
    "Dispatch instructions. Several rows may share a unit and effective time.",
    (
        _UNIT,
        Column("effective_time", INSTANT, "When it takes effect.", key=True),
        Column("issue_time", INSTANT, "When it was issued."),
        Column("code", TEXT, "SYNC, MWOF, DESY, TRIP or FAIL. Other codes are kept and ignored."),
        Column("target_mw", MW, "The output to go to."),
    ),
    time="effective_time",
    resource="unit_id",
)

PHYSICAL_NOTIFICATIONS = Table(
    "physical_notifications",
    "Final Physical Notifications, as straight segments.",
    (
        _UNIT,
        Column("start_time", INSTANT, "The segment's start.", key=True),
        Column("end_time", INSTANT, "Its end."),
        Column("start_mw", MW, "The output at its start."),
        Column("end_mw", MW, "The output at its end."),
    ),
    time="start_time",
    resource="unit_id",
)

ACCEPTANCES = Table(
    "acceptances",
    "Bid Offer Acceptances. Any row says that the unit's acceptances for that Trading Day are all here.",
    (
        _UNIT,
        _PERIOD,
        Column("acceptance_time", INSTANT, "When it was accepted.", key=True),
        Column("quantity", MWH, "Its volume in the period."),
        Column("cod", TEXT, "The offer data that it settles on.", optional=True, choices=OFFER_DATA),
    ),
    time="period_start",
    resource="unit_id",
)

BAND_VOLUMES = Table(
    "band_volumes",
    "The operator's accepted volumes by band. Any row says that the unit's Settlement Day is all here.",
    (
        _UNIT,
        _PERIOD,
        Column("acceptance_time", INSTANT, "When it was accepted.", key=True),
        Column("band", COUNT, "The band's number.", key=True),
        Column("quantity", MWH, "Positive for an offer, and negative for a bid."),
        Column("price", PRICE, "In euro per MWh."),
        Column("cod", TEXT, "The offer data that it settles on.", optional=True, choices=OFFER_DATA),
        Column("excluded", MWH, "What the operator left out, after losses. Empty: 0.", optional=True),
    ),
    time="period_start",
    resource="unit_id",
)

# Filled only by the reader of SEMOpx's results; no user's file is taken for it.
DAY_AHEAD_RESULTS = Table(
    "day_ahead_results",
    "The Trading Days whose day-ahead auction result was delivered, which loads every unit's trades.",
    (Column("trading_day", DATE, "The Trading Day.", key=True),),
    time="trading_day",
)

FIGURE = Kind("figure", exact.decimal_type(6), 6, 11)
# A statement's figure keeps its decimals until its variable is known, so that it is rounded only once.
STATED = Kind("figure", pl.Decimal(23, 12), 12, 11)

# `reconcile` and `audit` read it from a person's file, and nothing stores it.
STATEMENT = Table(
    "statement",
    "The other side's figures, for a period or for a Settlement Day.",
    (
        Column("resource_id", TEXT, "The CMU or unit.", key=True),
        Column("variable", TEXT, "A charge or a determinant.", key=True),
        Column("period_start", PERIOD_START, "Empty: the whole day.", key=True, optional=True),
        Column("settlement_day", DATE, "Empty: the period's.", key=True, optional=True),
        Column("participant", TEXT, "Tells apart the shares of a day's charge.", key=True, optional=True),
        Column("value", STATED, "A charge is in the participant's currency."),
    ),
)

# Only the reader of the operator's files fills it, and no run reads it.
OPERATOR_LINES = Table(
    "operator_lines",
    "The figures of the operator's statements and reports. They are evidence, and never inputs.",
    (
        Column("settlement_day", DATE, "The Settlement Day.", key=True),
        Column("period_start", PERIOD_START, "Empty: the whole day.", key=True, optional=True),
        Column("resource_id", TEXT, "The CMU or unit. Empty: the whole market.", key=True, optional=True),
        Column("variable", TEXT, "A charge or a determinant.", key=True),
        Column("value", STATED, "The operator's figure."),
        Column("currency", TEXT, "That of an amount or a price.", optional=True),
        Column("published", DATE, "The publication date of its file.", optional=True),
        Column("is_money", Kind("true or false", pl.Boolean()), "Its file shows it as money.", extra=True),
    ),
    time="settlement_day",
    resource="resource_id",
)

STANDING_DATA = (
    UNITS,
    STRIKE_PRICES,
    CAPACITY_REGISTER,
    CAPACITY_UNITS,
    START_COSTS,
    RAMP_RATES,
    OFFERS,
    EXCHANGE_RATES,
    OPENING_BALANCES,
    CALENDAR,
)
MARKET_DATA = (
    PRICES,
    PRICING_PERIODS,
    UNIT_PERIODS,
    CMU_PERIODS,
    TRADES,
    INSTRUCTIONS,
    PHYSICAL_NOTIFICATIONS,
    ACCEPTANCES,
    BAND_VOLUMES,
)
INPUT_TABLES = {table.name: table for table in (*STANDING_DATA, *MARKET_DATA)}
DELIVERED_TABLES = {**INPUT_TABLES, **{table.name: table for table in (DAY_AHEAD_RESULTS, OPERATOR_LINES)}}

# A delivery's note, which the readers leave and the checks look for.
CUT_SHORT = "It has exactly 5,000 rows, the most that SEMO's website exports, so it may have been cut short."
