"""CSU: whether a start is owed its start-up cost, and that cost."""

from datetime import date

import polars as pl

from pipeline.market import periods, tables
from pipeline.market.periods import MARKET_OPENING
from pipeline.market.results import ACCEPTED, CURRENCY, PARTICIPANT
from pipeline.market.schema import HOURS, INSTANT, MONEY, MWH, Column
from pipeline.rules.determinants import DISP, LISTED, UNIT_KIND, of_frame
from pipeline.rules.dispatch import (
    COD,
    NEW_WEEK,
    NO_ACCEPTANCES,
    POSITION,
    PREVIOUS_QD,
    QD,
    QFPN,
    RUN,
    RUNNING,
    SOLD,
    VOLUME,
    notified,
    profiled_qd,
    supplied_qd,
)
from pipeline.rules.formula.across import Running, Since, Total, count, runs
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Choice, Given, Input, Mark, Quantity, line, needs, source_of
from pipeline.rules.formula.numbers import Flags
from pipeline.rules.formula.terms import Condition, Constant, Empty, Known, Unknown, greatest
from pipeline.rules.formula.workings import Workings
from pipeline.rules.layout.timelines import ACCEPTANCE, SLOT, TIMELINE, from_each_pass, has_row
from pipeline.rules.layout.units import UNIT, UNIT_DAY
from pipeline.rules.notices import by_line, notice
from pipeline.rules.stage import ITS_WEEK, Charge, Output, Stage, Version, shown, version_in_force

_OURS = Mark.RECONSTRUCTED

VERSIONS = (
    Version("first_period", MARKET_OPENING),
    Version("release_j", date(2022, 12, 1), "month published, day assumed"),
    Version("mod_05_24", date(2024, 8, 23)),
)
VERSION = version_in_force("csu", VERSIONS)
_BY_SYNC, _BY_FIRST_PERIOD = (
    VERSION.among("release_j", "mod_05_24"),
    VERSION.among("first_period", "mod_05_24"),
)

# What a start costs

_costs = {name: Input(UNIT_DAY, tables.START_COSTS, f"{name}_cost") for name in ("hot", "warm", "cold")}
_hot_hours, _warm_hours = (Input(UNIT_DAY, tables.START_COSTS, f"{name}_hours") for name in ("hot", "warm"))
_COOLING = greatest(_hot_hours, _warm_hours)
COSTED = Known(_hot_hours, saying="the unit has start_costs")


def priced(level: Level, on: Condition, state: str) -> tuple[Quantity, Choice, Quantity]:
    """Declare the hours since `on` last held, the unit's warmth, and the cost of a start then."""
    off = Since(TIMELINE, SLOT, on, f"the periods {state}")
    note = f"The hours since the end of the last period with {on.text()}. Empty: none is known."
    hours_off = Quantity(level, f"hours_{state}", HOURS, _OURS, line(off * DISP), note=note)
    warmth = Choice(
        level,
        "warmth",
        tuple(_costs),
        _OURS,
        line("hot", hours_off < _hot_hours),
        line("warm", hours_off < _warm_hours),
        line("cold", Unknown(hours_off, saying=f"no earlier period is known to have {on.text()}")),
        line("cold"),
        note="The unit's state at a start: hot, warm or cold.",
    )
    lines = (line(cost, warmth.among(name)) for name, cost in _costs.items())
    note = "The cost of a start at that warmth, in the unit's currency."
    return hours_off, warmth, Quantity(level, "start_cost", MONEY, _OURS, *lines, note=note)


# Starts

_elapsed = pl.col("period_start") - pl.col("stopped").dt.truncate("30m")
_since_stop = of_frame(
    SLOT,
    "the periods since the stop",
    _elapsed.dt.total_minutes() // 30,
    "A SYNC takes effect in this period, and the instruction before it is a DESY or TRIP.",
    [tables.INSTRUCTIONS],
)
START = Choice(
    SLOT,
    "start",
    ("yes", "no"),
    _OURS,
    needs(QD, why="The unit's QD is not known."),
    line("no", QD <= 0, why="It was not dispatched: QD ≤ 0."),
    line("yes", PREVIOUS_QD <= 0, why="The period before has QD ≤ 0."),
    line(
        "yes",
        _since_stop < Running(RUN, SLOT, 1, "the periods of running so far"),
        why="The unit was stopped and synchronised again, with no period of QD ≤ 0 between.",
    ),
    needs(PREVIOUS_QD, why="Its QD in the period before is not known."),
    line("no", why="It was already running."),
    note="Whether the unit starts in the period.",
)
_STARTS = START.among("yes")
# A Period of Physical Operation lasts from a start while QD > 0, until the next start or Billing Period.
PPOP = runs("ppop", TIMELINE, SLOT, RUNNING, anew=_STARTS | NEW_WEEK, opening=_STARTS & COSTED)
hours_off, warmth, start_cost = priced(PPOP, RUNNING, "off")

# The verdict


def _has_sync_time(workings: Workings) -> Flags:
    syncs = from_each_pass(workings, "sync_rows")
    syncs = None if syncs is None else syncs.rename({"issue_time": "acceptance_time"})
    return has_row(workings.frame(ACCEPTANCE), syncs, "unit_id", "acceptance_time")


SYNCED = Known(Given(ACCEPTANCE, "has a SYNC's issue time", _has_sync_time, behind=[tables.INSTRUCTIONS]))
_sold = count(PPOP, SLOT, "the PPOP's periods in a market position", SOLD)
_NOT_YET_RUN = Unknown(
    Since(POSITION, SLOT, RUNNING, "the periods since it ran in this market position"),
    saying="the unit has not yet run in this market position",
    denying="QFPN has been above 0 in every period since the unit last ran",
)
_metered = Total(
    PPOP, SLOT, Input(SLOT, tables.UNIT_PERIODS, "qm"), "the highest qm in the PPOP", highest=True
)
_on_complex = Quantity(
    ACCEPTANCE,
    "complex_volume",
    MWH,
    Mark.PUBLISHED,
    line(abs(VOLUME), COD.among("complex")),
    line(0, why="The acceptance is on simple offer data."),
    note="The size of an acceptance, if it is on complex offer data.",
)
_for_sync = Total(PPOP, ACCEPTANCE, _on_complex, "the complex volume with a SYNC's issue time", only=SYNCED)
_in_first = Total(SLOT, ACCEPTANCE, _on_complex, "the complex volume in the start's period")

REASON = Choice(
    PPOP,
    "reason",
    ("market_start", "not_metered", "sync", "first_period", "no_complex_acceptance"),
    Mark.PUBLISHED,
    line(Empty(QFPN), Unknown(QFPN), why="The start's period has no QFPN.", source="no_qfpn"),
    line(
        "market_start",
        _sold > 0,
        (QFPN <= 0) | _NOT_YET_RUN,
        why="The market would have started the unit anyway: the PPOP has a period with QFPN > 0, and the "
        "unit had not already run in that market position.",
        mark=_OURS,
    ),
    line("not_metered", _metered <= 0, why="Every period of the PPOP has a known qm ≤ 0.", mark=_OURS),
    line(Empty(), *NO_ACCEPTANCES, why="The start's acceptances are not known.", source="no_acceptances"),
    line("sync", _BY_SYNC, _for_sync > 0, why="A complex acceptance in the PPOP has a SYNC's issue time."),
    line("first_period", _BY_FIRST_PERIOD, _in_first > 0, why="The start's period has a complex acceptance."),
    line("no_complex_acceptance", why="No acceptance that counts has any volume on complex offer data."),
    clause="F.11.2.2",
    version=VERSION,
    note="Why the start is paid, or not.",
)
PAID, UNPAID_FOR_ITS_OFFER_DATA = ("sync", "first_period"), "no_complex_acceptance"
_UNPAID = REASON.among(UNPAID_FOR_ITS_OFFER_DATA)

CSU = Quantity(
    PPOP,
    "CSU",
    MONEY,
    Mark.PUBLISHED,
    needs(REASON, why="Cannot be judged."),
    line(start_cost, REASON.among(*PAID), why="Paid."),
    line(0, why="Not paid."),
    clause="F.11.2.2",
    version=VERSION,
    note="The start-up cost that is paid.",
)
WORKAROUND = Quantity(
    PPOP,
    "workaround_due",
    MONEY,
    Mark.INFERRED,
    needs(REASON, why="Cannot be judged."),
    line(
        start_cost,
        *(VERSION.among("release_j"), _UNPAID, _in_first > 0),
        why="SEMO's workaround should restore what Release J leaves unpaid.",
    ),
    line(0, why="Release J took nothing from this start."),
    version=VERSION,
    note="What SEMO's workaround should restore under release_j.",
)
_NO_START = Quantity(
    UNIT,
    "CSU",
    MONEY,
    _OURS,
    line(Empty(), ~COSTED, why="The unit has no start_costs for the Trading Day."),
    needs(START),
    line(0, START.among("no"), why="The unit has no start in this period."),
    only=~UNIT_KIND.among("supplier", "assetless"),
)

# Findings

_unrated = of_frame(TIMELINE, "no ramp rates", pl.when(~pl.col("rated")).then(1))
_opens = of_frame(TIMELINE, "the profile's opening", pl.col("opens"))
_LACKS = {
    "ramp_rates": pl.col("unrated").is_not_null(),
    "instructions": pl.col("opens") > pl.col("period_start").to_physical(),
    "physical_notifications": pl.col("notified").is_null(),
}
_lacking = [pl.when(lacks.any()).then(pl.lit(table)) for table, lacks in _LACKS.items()]
_days = periods.trading_day(pl.col("period_start")).unique().sort().cast(pl.String).str.join(" and ")
_difference = abs(supplied_qd - profiled_qd)
_unknown = Since(TIMELINE, SLOT, Unknown(QD), "the periods since QD was not known")
_GAPS = (
    notice(
        "critical",
        "missing_qfpn",
        PPOP,
        "unit_periods.qfpn is missing for {resource} at {periods}, where it starts. "
        "Supply it, or physical_notifications that cover those periods.",
        by_line(REASON, "no_qfpn"),
    ),
    notice(
        "critical",
        "missing_acceptances",
        PPOP,
        "acceptances.quantity is missing for {resource} at {periods}, where it starts. Supply its "
        "acceptances for Trading Day {days} (a row of quantity 0 says that there were none), or what "
        "profiling lacks: {lacks}.",
        by_line(REASON, "no_acceptances"),
        using={"unrated": _unrated, "opens": _opens, "notified": notified},
        days=_days,
        lacks=pl.concat_str(_lacking, separator=", ", ignore_nulls=True),
    ),
)
_WARNINGS = (
    notice(
        "warning",
        "starts_not_assessed",
        SLOT,
        "unit_periods.qd is missing for {resource} at {periods}, so starts were not assessed there. "
        "Supply it, or instructions and ramp_rates.",
        COSTED,
        Unknown(QD),
    ),
    notice(
        "warning",
        "qd_differs_from_profile",
        SLOT,
        "unit_periods.qd differs from the profiled QD for {resource} at {periods}, by up to {most} MWh. The "
        "supplied value is used, but profiled acceptances may be wrong: check the unit's instructions and "
        "ramp_rates.",
        LISTED,
        _difference > Constant("0.1"),
        using={"supplied": supplied_qd, "profiled": profiled_qd},
        most=(pl.col("supplied") - pl.col("profiled")).abs().max(),
    ),
    notice(
        "warning",
        "short_history",
        PPOP,
        "The start of {resource} at {periods} is taken as cold, but may be warmer: unit_periods.qd is "
        "missing within the {hours} hours before it. Supply it, or earlier instructions.",
        warmth.among("cold"),
        _unknown * DISP < _COOLING,
        using={"hot": _hot_hours, "warm": _warm_hours},
        hours=pl.max_horizontal("hot", "warm").max(),
    ),
    notice(
        "warning",
        "cod_defaulted",
        PPOP,
        "unit_periods.cod is missing for {resource} in the start at {periods}, and is taken as simple. "
        "Complex would have paid it. Supply it, or acceptances.cod.",
        _UNPAID,
        (_BY_SYNC & (count(PPOP, ACCEPTANCE, "defaulted", by_line(COD, "default") & SYNCED) > 0))
        | (_BY_FIRST_PERIOD & (count(SLOT, ACCEPTANCE, "defaulted", by_line(COD, "default")) > 0)),
    ),
)

BOAS = Output(
    "boas",
    "A row per Bid Offer Acceptance and period.",
    ACCEPTANCE,
    ACCEPTED,
    shown(VOLUME, "quantity", "Its volume in the period."),
    shown(COD, note="simple or complex."),
    source_of(VOLUME, "supplied or profiled."),
)
STARTS = Output(
    "starts",
    "A row per start. Amounts are in the unit's currency.",
    PPOP,
    *(warmth, REASON, CSU, WORKAROUND, CURRENCY, shown(VERSION, "rule"), PARTICIPANT),
    Column("ppop_end", INSTANT, "The end of its PPOP's last period, as far as known.", extra=True),
)

STAGE = Stage(
    "csu",
    "Start-up costs",
    "The starts of a unit with start costs, and which of them are owed that cost.",
    SLOT,
    [BOAS, STARTS],
    [
        Charge(CSU, "Start-up cost", cash=False, in_euro=False, paid_through="cfc"),
        Charge(WORKAROUND, "Workaround", cash=False, in_euro=False, called="CSU_WORKAROUND"),
    ],
    VERSIONS,
    reach=ITS_WEEK,
    kinds=LISTED,
    provided=COSTED | (count(SLOT, ACCEPTANCE, "its acceptances") > 0),
    findings=_WARNINGS,
    gaps=_GAPS,
    otherwise=_NO_START,
)
