"""The result tables that belong to no one stage, and the columns that the stages' own tables share."""

from dataclasses import replace

import polars as pl

from pipeline.market.schema import (
    COUNT,
    DATE,
    FACTOR,
    INSTANT,
    MONEY,
    PERIOD_START,
    TEXT,
    Column,
    Kind,
    Table,
)

DAY = Column("settlement_day", DATE, "The Settlement Day.", key=True)
PERIOD = Column("period_start", PERIOD_START, "The start of the half hour.", key=True)
CMU_ID = Column("cmu_id", TEXT, "The Capacity Market Unit.", key=True)
UNIT_ID = Column("unit_id", TEXT, "The unit.", key=True)
ACCEPTED = Column("acceptance_time", INSTANT, "When it was accepted.", key=True)
PARTICIPANT = Column("participant", TEXT, "Who pays or is paid.", extra=True)
CURRENCY = Column("currency", TEXT, "The participant's currency.")
# These two come from a resource's listing.
HOLDERS = (PARTICIPANT, CURRENCY)

_WHOSE = (replace(PARTICIPANT, extra=False), Column("resource_id", TEXT, "The CMU or unit.", key=True))
_AMOUNT = (
    *_WHOSE,
    Column("charge", TEXT, "What for.", key=True),
    Column("amount_eur", MONEY, "In euro. Negative: paid by the participant."),
    CURRENCY,
    Column("amount", MONEY, "In that currency."),
)

AMOUNTS = Table(
    "amounts",
    "A row per period, resource and charge, where the amount is not zero. The totals are their sums.",
    (DAY, PERIOD, *_AMOUNT),
    time="period_start",
    resource="resource_id",
)

TOTALS = Table(
    "totals",
    "A row per day, resource and charge, where the amount is not zero.",
    (DAY, *_AMOUNT),
    time="settlement_day",
    resource="resource_id",
)

HELD = Table(
    "held",
    "A row per day, resource and stage that a gap held back from a partial day.",
    (DAY, *_WHOSE, Column("stage", TEXT, "The stage that has no result.", key=True)),
    time="settlement_day",
    resource="resource_id",
)

# A run stores these too, so that a figure of 0 can be told from one that was never assessed.
SUBJECTS = replace(HELD, name="subjects", note="A row per day, resource and stage that is for it.")

GAPS = replace(HELD, name="gaps", note="A row per gap.", columns=(DAY, *HELD.columns[2:]))

FINDINGS = Table(
    "findings",
    "A row per day, check and resource.",
    (
        DAY,
        Column("severity", TEXT, "critical blocks the day or holds a figure; a warning does not.", key=True),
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

CHARGES = Table(
    "charges",
    "A row per charge.",
    (
        Column("charge", TEXT, "As `totals` names it.", key=True),
        Column("stage", TEXT, "The stage that works it out."),
        Column(
            "cash", Kind("true or false", pl.Boolean()), "False for a cost, which no net or bill includes."
        ),
    ),
)

OF_EVERY_RUN = (AMOUNTS, TOTALS, HELD, FINDINGS)
