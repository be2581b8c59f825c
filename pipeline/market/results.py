"""The result tables."""

from pipeline.market.schema import (
    COUNT,
    DATE,
    FACTOR,
    INSTANT,
    MONEY,
    MWH,
    PERIOD_START,
    PRICE,
    TEXT,
    Column,
    Table,
)

CHARGES = ("CDIFFCDA", "CDIFFCWD", "CDIFFCNP", "CSU", "CSU_WORKAROUND")

_DAY = Column("settlement_day", DATE, "The Settlement Day.", key=True)
_PERIOD = Column("period_start", PERIOD_START, "The start of the half hour.", key=True)
_CMU = Column("cmu_id", TEXT, "The Capacity Market Unit.", key=True)
_UNIT = Column("unit_id", TEXT, "The unit.", key=True)
_QCOB = Column("qcob", MWH, "The obligated capacity quantity.")
_RULE = Column("rule", TEXT, "The version of the stage's rules.")
_AMOUNT = (
    Column("participant", TEXT, "Who pays or is paid."),
    Column("resource_id", TEXT, "The CMU or unit.", key=True),
    Column("charge", TEXT, "What for.", key=True, choices=CHARGES),
    Column("amount_eur", MONEY, "In euro. Negative: paid by the participant."),
    Column("currency", TEXT, "The participant's currency."),
    Column("amount", MONEY, "In that currency."),
)

FNDDS = Table(
    "fndds",
    "A row per demand side CMU and period.",
    (
        _DAY,
        _PERIOD,
        _CMU,
        _QCOB,
        Column("fndds", FACTOR, "The share of the obligation that was not delivered."),
        Column("source", TEXT, "submitted, not_triggered, deemed or calculated."),
        _RULE,
        Column("participant", TEXT, "The CMU's participant.", extra=True),
    ),
    time="period_start",
    resource="cmu_id",
)

DIFFERENCE_CHARGES = Table(
    "difference_charges",
    "A row per CMU and period. Amounts are in euro.",
    (
        _DAY,
        _PERIOD,
        _CMU,
        Column("pimb", PRICE, "The imbalance settlement price."),
        Column("pstr", PRICE, "The strike price."),
        _QCOB,
        Column("qdifftrack", MWH, "The tracked quantity of a generator CMU."),
        Column("qdiffcnp", MWH, "The non-performance quantity."),
        Column("cdiffcda", MONEY, "The day-ahead difference charge."),
        Column("cdiffcwd", MONEY, "The within-day difference charge."),
        Column("cdiffcnp", MONEY, "The non-performance difference charge, after the stop-loss limits."),
        Column("cdiffcnpb", MONEY, "Its balance in the Billing Period, this period included."),
        Column("cdiffcnpa", MONEY, "Its balance in the Capacity Year, this period included."),
        Column("cdiffctot", MONEY, "The three charges together."),
        _RULE,
        Column("participant", TEXT, "The CMU's participant.", extra=True),
        Column("cdiffcnp1", MONEY, "The non-performance charge before the limits.", extra=True),
        Column("csllb", MONEY, "The Billing Period stop-loss limit. Empty: none.", extra=True),
        Column("cslla", MONEY, "The annual stop-loss limit. Empty: none.", extra=True),
    ),
    time="period_start",
    resource="cmu_id",
)

BOAS = Table(
    "boas",
    "A row per Bid Offer Acceptance and period.",
    (
        _DAY,
        _PERIOD,
        _UNIT,
        Column("acceptance_time", INSTANT, "When it was accepted.", key=True),
        Column("quantity", MWH, "Its volume in the period."),
        Column("cod", TEXT, "simple or complex."),
        Column("source", TEXT, "supplied or profiled."),
    ),
    time="period_start",
    resource="unit_id",
)

STARTS = Table(
    "starts",
    "A row per start. Amounts are in the unit's currency.",
    (
        _DAY,
        _PERIOD,
        _UNIT,
        Column("warmth", TEXT, "hot, warm or cold."),
        Column("reason", TEXT, "Why the start is paid, or not."),
        Column("csu", MONEY, "The start-up cost that is paid."),
        Column("workaround_due", MONEY, "What SEMO's workaround should restore under release_j."),
        Column("currency", TEXT, "The unit's currency."),
        _RULE,
        Column("participant", TEXT, "The unit's participant.", extra=True),
        Column("ppop_end", INSTANT, "The end of its PPOP's last period, as far as known.", extra=True),
    ),
    time="period_start",
    resource="unit_id",
)

AMOUNTS = Table(
    "amounts",
    "A row per period, resource and charge, where the amount is not zero. The totals are their sums.",
    (_DAY, _PERIOD, *_AMOUNT),
    time="period_start",
    resource="resource_id",
)

TOTALS = Table(
    "totals",
    "A row per day, resource and charge, where the amount is not zero.",
    (_DAY, *_AMOUNT),
    time="settlement_day",
    resource="resource_id",
)

FINDINGS = Table(
    "findings",
    "A row per day, check and resource.",
    (
        _DAY,
        Column("severity", TEXT, "critical blocks the day; a warning does not.", key=True),
        Column("check", TEXT, "The check's name.", key=True),
        Column("resource_id", TEXT, "The CMU or unit. Empty: the whole market.", key=True),
        Column("message", TEXT, "What is wrong, and what to supply."),
    ),
    time="settlement_day",
    resource="resource_id",
)

APPENDIX_M = Table(
    "appendix_m",
    "FNDDS as the Appendix M transaction: a row per demand side CMU and period of a Trading Day.",
    (
        Column("Participant Name", TEXT, "The CMU's participant."),
        Column("Capacity Market Unit ID", TEXT, "The CMU.", key=True),
        Column("Trading Day", DATE, "The Trading Day.", key=True),
        Column("Imbalance Settlement Period", COUNT, "Its number in the Trading Day, from 1.", key=True),
        Column("FNDDS", FACTOR, "The share of the obligation that was not delivered."),
    ),
)

QUERIES = Table(
    "queries",
    "A row per Settlement Query.",
    (
        Column("query_id", TEXT, "Its name.", key=True),
        Column("raised_on", DATE, "The query's date."),
        Column("first_day", DATE, "The first Settlement Day that it names."),
        Column("last_day", DATE, "The last."),
        Column("reason", TEXT, "Why it was raised."),
        Column("change_eur", MONEY, "The largest absolute net change of any one participant."),
        Column("materiality", TEXT, "none, low or high."),
        Column("outcome", TEXT, "no_change, deferred, awaiting_approval, published or rejected."),
        Column("due_on", DATE, "When the change is due to be published."),
        Column("approver", TEXT, "Who approved or rejected it."),
        Column("run_id", TEXT, "The run that published it."),
        Column("note", TEXT, "What was said with the decision."),
        Column("raised_by", TEXT, "Who raised it."),
    ),
    time="raised_on",
)

# What a run stores. The other two are made from these and from the queries' records.
RUN_TABLES = {
    table.name: table for table in (FNDDS, DIFFERENCE_CHARGES, BOAS, STARTS, AMOUNTS, TOTALS, FINDINGS)
}
RESULT_TABLES = {**RUN_TABLES, APPENDIX_M.name: APPENDIX_M, QUERIES.name: QUERIES}
