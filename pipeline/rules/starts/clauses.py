"""The rules of the stage, each declared once: the stage applies them, and `explain` prints them."""

from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from pipeline.rules.versions import Mark, versions_of

VERSIONS = tuple(versions_of("csu"))
GATE_CLOSURE = timedelta(hours=1)
QD_TOLERANCE = 100  # scaled MWh


@dataclass(frozen=True)
class Definition:
    """A named value. In its formula, `{name}` stands for the column of that name."""

    name: str
    formula: str
    mark: Mark
    clause: str = ""
    expr: pl.Expr | None = None  # none where it is an integral, which the profiler works out

    @property
    def text(self) -> str:
        return self.formula.replace("{", "").replace("}", "")

    @property
    def column(self) -> pl.Expr:
        assert self.expr is not None
        return self.expr.alias(self.name.lower())


@dataclass(frozen=True)
class Case:
    """A case of CSU. The first that applies to a start decides it."""

    number: int
    wording: str
    test: pl.Expr
    reason: str | None  # none: the start cannot be judged, and its day is blocked
    paid: bool
    mark: Mark | None
    versions: tuple[str, ...] = VERSIONS
    clause: str = "F.11.2.2"


QD = Definition(
    "QD",
    "as supplied, else ∫ dispatch profile dt",
    Mark.RECONSTRUCTED,
    expr=pl.coalesce("qd_supplied", "qd_profiled"),
)
QFPN = Definition(
    "QFPN",
    "as supplied, else ∫ FPN dt",
    Mark.RECONSTRUCTED,
    expr=pl.coalesce("qfpn_supplied", "qfpn_notified"),
)
VOLUME = Definition(
    "volume", "as supplied, else ∫ (its curve − the curve of the one before) dt", Mark.RECONSTRUCTED
)

EARLY = pl.col("period_start") - pl.col("acceptance_time") >= GATE_CLOSURE
COD = Definition(
    "COD",
    "its own, else complex if accepted an hour or more before the period, else the period's, else simple",
    Mark.RECONSTRUCTED,
    "F.3.3",
    pl.coalesce("own_cod", pl.when(EARLY).then(pl.lit("complex")), "period_cod", pl.lit("simple")),
)
COD_DEFAULTED = pl.col("own_cod").is_null() & ~EARLY & pl.col("period_cod").is_null()

START = Definition(
    "start",
    "QD > 0, after a period with QD ≤ 0 or with a SYNC that follows a DESY or TRIP in the same run",
    Mark.RECONSTRUCTED,
    expr=(pl.col("running") & ((pl.col("previous_qd") <= 0) | pl.col("restarted"))).fill_null(False),
)
PPOP = Definition(
    "PPOP",
    "from the start while QD > 0, until the next start or the Billing Period's end",
    Mark.RECONSTRUCTED,
)

HOURS_OFF = Definition(
    "hours_off",
    "{period_start} − {last_ran_until}",
    Mark.RECONSTRUCTED,
    expr=(pl.col("period_start") - pl.col("last_ran_until")).dt.total_minutes() * 1000 // 60,
)
WARMTH = Definition(
    "warmth",
    "hot if {hours_off} < {hot_hours}, else warm if {hours_off} < {warm_hours}, else cold",
    Mark.RECONSTRUCTED,
    expr=pl.when(pl.col("hours_off") < pl.col("hot_hours"))
    .then(pl.lit("hot"))
    .when(pl.col("hours_off") < pl.col("warm_hours"))
    .then(pl.lit("warm"))
    .otherwise(pl.lit("cold")),
)
START_COST = Definition(
    "start_cost",
    "the cost listed for {warmth}",
    Mark.RECONSTRUCTED,
    expr=pl.coalesce(pl.when(pl.col("warmth") == w).then(f"{w}_cost") for w in ("hot", "warm", "cold")),
)

NO_QFPN = Case(1, "The start's period has no QFPN.", pl.col("qfpn").is_null(), None, False, None)
MARKET_START = Case(
    2,
    "The market would have started the unit anyway: the PPOP has a period with QFPN > 0, "
    "and the unit had not already run in that market position.",
    pl.col("first_in_market").is_not_null() & ~pl.col("ran_in_position"),
    "market_start",
    False,
    Mark.RECONSTRUCTED,
)
NOT_METERED = Case(
    3,
    "Every period of the PPOP has a known QM ≤ 0.",
    pl.col("first_metered").is_null() & pl.col("first_unread").is_null(),
    "not_metered",
    False,
    Mark.RECONSTRUCTED,
)
NO_ACCEPTANCES = Case(
    4,
    "The start's period cannot have profiled acceptances, and the unit's acceptances are not loaded.",
    ~pl.col("profiled") & ~pl.col("loaded"),
    None,
    False,
    None,
)
SYNC = Case(
    5,
    "A complex acceptance in the PPOP has the issue time of one of the unit's SYNC rows.",
    pl.col("complex_sync"),
    "sync",
    True,
    Mark.PUBLISHED,
    ("release_j", "mod_05_24"),
)
FIRST_PERIOD = Case(
    6,
    "The start's period has a complex acceptance.",
    pl.col("complex_first"),
    "first_period",
    True,
    Mark.PUBLISHED,
    ("first_period", "mod_05_24"),
)
OTHERWISE = Case(
    7,
    "No acceptance that counts is on complex offer data.",
    pl.lit(True),
    "no_complex_acceptance",
    False,
    Mark.PUBLISHED,
)
LINES = (NO_QFPN, MARKET_START, NOT_METERED, NO_ACCEPTANCES, SYNC, FIRST_PERIOD, OTHERWISE)

_line = pl.col("line")
_judged = pl.when(_line.is_in([line.number for line in LINES if line.reason]))
PAID = _line.is_in([line.number for line in LINES if line.paid])
CSU = Definition(
    "CSU",
    "{start_cost} if the start is paid, else 0",
    Mark.PUBLISHED,
    "F.11.2.2",
    _judged.then(pl.when(PAID).then("start_cost").otherwise(0)),
)
WORKAROUND_DUE = Definition(
    "workaround_due",
    "{start_cost} if release_j leaves a start unpaid whose first period has a complex acceptance, else 0",
    Mark.INFERRED,
    expr=_judged.then(
        pl.when((pl.col("rule") == "release_j") & (_line == OTHERWISE.number) & FIRST_PERIOD.test)
        .then("start_cost")
        .otherwise(0)
    ),
)
QUANTITIES = (QD, QFPN, VOLUME, COD, START, PPOP, HOURS_OFF, WARMTH, START_COST, CSU, WORKAROUND_DUE)


def judged(starts: pl.DataFrame, rule: pl.Expr) -> pl.DataFrame:
    """The starts with their verdict under that version: the `line` that applies, and what follows from it."""
    applies = (pl.when(pl.col("rule").is_in(line.versions) & line.test).then(line.number) for line in LINES)
    reason = _line.replace_strict({line.number: line.reason for line in LINES}, return_dtype=pl.String)
    return (
        starts.with_columns(rule=rule.cast(pl.String))
        .with_columns(line=pl.coalesce(applies))
        .with_columns(CSU.column, WORKAROUND_DUE.column, reason=reason)
    )
