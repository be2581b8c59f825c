"""The stop-loss balances, worked out from the inputs of every above-strike period since the year began."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import polars as pl

from pipeline.market import periods, tables
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days, Window
from pipeline.rules.capacity import frames
from pipeline.rules.capacity.charge import CDIFFCNP1, CSLLA, CSLLB
from pipeline.rules.capacity.determinants import ABOVE_STRIKE, PIMB, PSTR
from pipeline.rules.capacity.levels import CMU, PERIOD
from pipeline.rules.formula.conditions import Unknown
from pipeline.rules.formula.workings import Workings
from pipeline.rules.versions import RuleDates

_EVENTS = pl.Schema(
    {
        "cmu_id": pl.String(),
        "period_start": periods.TIME,
        "cdiffcnp1": pl.Int64(),
        "cslla": pl.Int64(),
        "csllb": pl.Int64(),
    }
)
_INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class History:
    """What the periods of a window leave to later ones."""

    window: Window
    events: pl.DataFrame  # a row for each charge before the limits that is not 0; empty if it is unknown
    unpriced: pl.Series  # the periods that lack PIMB or PSTR

    @classmethod
    def of(cls, window: Window, workings: Workings) -> "History":
        rows = workings.where(CMU, ABOVE_STRIKE)
        events = (
            workings.frames[CMU]
            .select("cmu_id", "period_start")[rows]
            .with_columns(
                workings.values(q, CMU, rows).alias(q.name.lower()) for q in (CDIFFCNP1, CSLLA, CSLLB)
            )
        )
        return cls(window, events.filter(pl.col("cdiffcnp1").ne_missing(0)), _unpriced(workings))

    def then(self, later: "History") -> "History":
        window = Window(self.window.start, later.window.end)
        return History(
            window, pl.concat([self.events, later.events]), pl.concat([self.unpriced, later.unpriced])
        )


def above_strike(workings: Workings) -> pl.Series:
    return workings.frames[PERIOD]["period_start"].gather(workings.where(PERIOD, ABOVE_STRIKE))


def _unpriced(workings: Workings) -> pl.Series:
    return workings.frames[PERIOD]["period_start"].gather(workings.where(PERIOD, Unknown(PIMB, PSTR)))


def year_start(time: datetime) -> datetime:
    start = periods.capacity_year_of(periods.trading_day_of(time)).trading_window.start
    return max(start, periods.day_start(periods.MARKET_OPENING))


def history_of(scope: frames.Scope, rule_dates: RuleDates, known: History | None = None) -> History:
    """That of the scope's window, which begins a Capacity Year. What `known` covers is not read again."""
    start, end = scope.window.start, scope.window.end
    if known is None or not known.window.start <= start <= known.window.end <= end:
        known = History(Window(start, start), _EVENTS.to_frame(), pl.Series("period_start", [], periods.TIME))
    if known.window.end == end:
        return known
    gap = replace(scope, window=Window(known.window.end, end))
    prices = Workings(frames.price_frames(gap))
    above = above_strike(prices)
    events = _EVENTS.to_frame()
    if not above.is_empty():
        workings = Workings(frames.all_frames(replace(gap, some=above), rule_dates))
        events = History.of(gap.window, workings).events
    return known.then(History(gap.window, events, _unpriced(prices)))


def charges_in(inputs: Inputs, window: Window, rule_dates: RuleDates) -> pl.DataFrame:
    """CDIFFCNP1 and CDIFFCNP wherever the first is not 0, without settling the window's other periods."""
    scope = frames.Scope(inputs, Window(year_start(window.start), window.end))
    history = history_of(scope, rule_dates)
    return (
        movements(scope, history, history.events["cmu_id"])
        .filter(window.holds(pl.col("period_start")))
        .select("cmu_id", "period_start", "cdiffcnp1", "cdiffcnp")
    )


def movements(scope: frames.Scope, history: History, cmus: pl.Series) -> pl.DataFrame:
    """Each CMU's resets, opening balances and charges in order, with the balances `a` and `b` after each.

    `what` is year, billing_period, opening or charge. A charge counts from just after its period's start.
    """
    window = history.window
    openings = (
        scope.inputs.read(tables.OPENING_BALANCES)
        .with_columns(time=periods.settlement_day_begins(pl.col("settlement_day")))
        .filter(window.holds(pl.col("time")))
        .select("cmu_id", "time", "settlement_day", what=pl.lit("opening"), a="cdiffcnpa", b="cdiffcnpb")
    )
    charges = history.events.with_columns(time=pl.col("period_start") + _INSTANT, what=pl.lit("charge"))
    resets = cmus.unique().to_frame("cmu_id").join(_resets(window), how="cross")
    moves = (
        pl.concat([resets, openings, charges], how="diagonal")
        .filter(pl.col("cmu_id").is_in(cmus.unique().implode()))
        .sort("cmu_id", "time", maintain_order=True)
        .with_columns(
            pl.col("a", "b").forward_fill(),
            since=pl.when(pl.col("a").is_not_null()).then("time").forward_fill(),
            year=pl.col("a").is_not_null().cum_sum(),
            week=pl.col("b").is_not_null().cum_sum(),
            cdiffcnp=pl.col("cdiffcnp1").fill_null(0),
        )
    )
    charge = pl.col("cdiffcnp")
    # Capping by the Billing Period first is safe: once the annual limit binds, every later charge is 0.
    for limit, opening, stretch in (("csllb", "b", "week"), ("cslla", "a", "year")):
        before = pl.col(opening) + charge.cum_sum().over(stretch) - charge
        moves = moves.with_columns(pl.max_horizontal(charge, (-pl.col(limit) - before).clip(upper_bound=0)))
    unknown = (pl.col("what") == "charge") & pl.col("cdiffcnp1").is_null()
    return moves.with_columns(
        a=pl.col("a") + charge.cum_sum().over("year"),
        b=pl.col("b") + charge.cum_sum().over("week"),
        first_unknown=pl.when(unknown).then("period_start").min().over("year"),
    ).drop("year", "week")


def _resets(window: Window) -> pl.DataFrame:
    days = Days(periods.trading_day_of(window.start), periods.trading_day_of(window.end))
    years = {
        window.start,
        *(periods.trading_day_start(day) for day in days if (day.month, day.day) == (10, 1)),
    }
    sundays = (periods.day_start(day) for day in days if day == periods.billing_period_of(day).first)
    rows = [(time, "year", 0, 0) for time in years] + [(time, "billing_period", None, 0) for time in sundays]
    schema = {"time": periods.TIME, "what": pl.String(), "a": pl.Int64(), "b": pl.Int64()}
    return pl.DataFrame([row for row in rows if row[0] >= window.start], schema, orient="row")


def before_each(rows: pl.DataFrame, moves: pl.DataFrame) -> pl.DataFrame:
    """For rows in order of `period_start`: the CMU's balances `a` and `b`, and what they rest on."""
    standing = moves.select("cmu_id", "time", "a", "b", "since", "first_unknown")
    return rows.select("cmu_id", "period_start", "settlement_day").join_asof(
        standing, left_on="period_start", right_on="time", by="cmu_id", check_sortedness=False
    )
