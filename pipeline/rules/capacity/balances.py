"""The stop-loss balances, worked out from the inputs of every above-strike period since the year began."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import polars as pl

from pipeline.market import exact, periods, tables
from pipeline.market.inputs import Inputs
from pipeline.market.periods import Days, Window
from pipeline.rules.capacity.limits import CDIFFCNP1, CSLLA, CSLLB
from pipeline.rules.determinants import ABOVE_STRIKE, PIMB, PSTR
from pipeline.rules.formula.terms import Unknown
from pipeline.rules.formula.workings import Rules, Workings
from pipeline.rules.layout.cmus import CMU, CMU_YEAR
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.scope import Scope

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
            workings.frame(CMU)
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
    return workings.frame(PERIOD)["period_start"].gather(workings.where(PERIOD, ABOVE_STRIKE))


def _unpriced(workings: Workings) -> pl.Series:
    return workings.frame(PERIOD)["period_start"].gather(workings.where(PERIOD, Unknown(PIMB, PSTR)))


def year_start(time: datetime) -> datetime:
    start = periods.capacity_year_of(periods.trading_day_of(time)).trading_window.start
    return max(start, periods.day_start(periods.MARKET_OPENING))


def _history_of(scope: Scope, rules: Rules, known: History | None = None) -> History:
    """Work out the history of a window that begins a Capacity Year. What is `known` is not read again."""
    start, end = scope.window.start, scope.window.end
    if known is None or not known.window.start <= start <= known.window.end <= end:
        known = History(Window(start, start), _EVENTS.to_frame(), pl.Series("period_start", [], periods.TIME))
    if known.window.end == end:
        return known
    gap = replace(scope, window=Window(known.window.end, end))
    prices = Workings(gap, rules)
    above = above_strike(prices)
    events = _EVENTS.to_frame()
    if not above.is_empty():
        workings = Workings(replace(gap, some=above), rules)
        events = History.of(gap.window, workings).events
    return known.then(History(gap.window, events, _unpriced(prices)))


def charges_in(inputs: Inputs, window: Window, rules: Rules) -> pl.DataFrame:
    """CDIFFCNP1 and CDIFFCNP wherever the first is not 0, without settling the window's other periods."""
    scope = Scope(inputs, Window(year_start(window.start), window.end))
    history = _history_of(scope, rules)
    return (
        _movements(scope, history, history.events["cmu_id"])
        .filter(window.holds(pl.col("period_start")))
        .select("cmu_id", "period_start", "cdiffcnp1", "cdiffcnp")
    )


def _movements(scope: Scope, history: History, cmus: pl.Series) -> pl.DataFrame:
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


def history(workings: Workings) -> History:
    """The history from the start of the Capacity Year to the end of the scope."""
    scope, rules = workings.scope, workings.rules
    start = year_start(scope.window.start)
    if scope.some is not None:
        return _history_of(replace(scope, window=Window(start, scope.window.end), some=None), rules)
    earlier, under = scope.carried.get(History, (None, None))
    so_far = replace(scope, window=Window(start, scope.window.start))
    whole = _history_of(so_far, rules, earlier if under == rules else None).then(
        History.of(scope.window, workings)
    )
    scope.carried[History] = whole, rules
    return whole


def movements(workings: Workings) -> pl.DataFrame:
    return _movements(workings.scope, workings.once(history), workings.frame(CMU_YEAR)["cmu_id"])


def standing(workings: Workings) -> pl.DataFrame:
    """The balances `a` and `b` before each row of CMU, and what they rest on."""
    moves = workings.once(movements).select("cmu_id", "time", "a", "b", "since", "first_unknown")
    rows = workings.frame(CMU).select("cmu_id", "period_start", "settlement_day")
    return rows.join_asof(moves, left_on="period_start", right_on="time", by="cmu_id", check_sortedness=False)


def moved_by_limits(
    inputs: Inputs, rules: Rules, days: Collection[date], published: pl.LazyFrame
) -> set[date]:
    """The days, among these, on which a limit binds, before or after, and CDIFFCNP moves."""
    after = charges_in(inputs, Days(min(days), max(days)).window, rules)
    before = exact.scaled(published.filter(pl.col("cdiffcnp1") != 0).select(after.columns).collect())
    both = after.join(before, ["cmu_id", "period_start"], "full", coalesce=True, suffix="_before").fill_null(
        0
    )
    binds = (pl.col("cdiffcnp") != pl.col("cdiffcnp1")) | (
        pl.col("cdiffcnp_before") != pl.col("cdiffcnp1_before")
    )
    verdicts = both.group_by(day=periods.settlement_day(pl.col("period_start"))).agg(
        moved=binds.any() & (pl.col("cdiffcnp") != pl.col("cdiffcnp_before")).any()
    )
    return set(verdicts.filter("moved")["day"]).intersection(days)
