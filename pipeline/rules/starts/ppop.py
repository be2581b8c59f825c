"""Starts, their Periods of Physical Operation, and the facts that they are judged on."""

import polars as pl

from pipeline.market.periods import PERIOD, Window, billing_period, trading_day
from pipeline.rules.starts import clauses
from pipeline.rules.starts.scope import Scope, slot

_time, _running = pl.col("period_start"), pl.col("running")
_in_market = (pl.col("qfpn") > 0).fill_null(False)


def with_ppops(window: Window, periods: pl.DataFrame, instructions: pl.DataFrame) -> pl.DataFrame:
    """The periods, each with the slot of the start whose `ppop` it is in, and what came before it."""
    opening = _time == window.start

    def previous(value: pl.Expr) -> pl.Expr:
        return pl.when(~opening).then(value.shift())

    def latest(condition: pl.Expr) -> pl.Expr:
        """The last period in the window, before this one, that meets the condition."""
        own = pl.when(condition | opening).then(pl.col("slot")).forward_fill()
        return previous(pl.when(condition).then(_time).gather(own))

    week = billing_period(pl.col("settlement_day"))
    ends_ppop = opening | ~_running | (week != week.shift())
    ppop = pl.when("start").then("slot").when(ends_ppop).then(-1).forward_fill()
    return (
        periods.join(_restarts(window, instructions), on="slot", how="left", maintain_order="left")
        .with_columns(running=(pl.col("qd") > 0).fill_null(False))
        .with_columns(
            previous_qd=previous(pl.col("qd")),
            last_ran=latest(_running),
            last_idle=latest(~_running),
            last_unknown=latest(pl.col("qd").is_null()),
            last_out_of_market=latest(~_in_market),
        )
        .with_columns(restarted=pl.col("stopped") >= (pl.col("last_idle") + PERIOD).fill_null(window.start))
        .with_columns(clauses.START.column)
        .with_columns(ppop=pl.when(ppop >= 0).then(ppop))
    )


def _restarts(window: Window, instructions: pl.DataFrame) -> pl.DataFrame:
    """Each period's last SYNC that follows a DESY or TRIP: when it `synced`, and had `stopped`."""
    effective, stops = pl.col("effective_time"), pl.col("code").is_in(["DESY", "TRIP"])
    return (
        instructions.with_columns(
            stopped=pl.when(stops.shift() & (pl.col("unit").diff() == 0)).then(effective.shift())
        )
        .filter(pl.col("code") == "SYNC", pl.col("stopped").is_not_null(), window.holds(effective))
        .group_by(slot(window, "effective_time"))
        .agg(pl.max("stopped"), synced=effective.max())
    )


def starts(scope: Scope, periods: pl.DataFrame, acceptances: pl.DataFrame) -> pl.DataFrame:
    """A row for each start that is judged, with all that the lines of CSU ask about."""
    loaded = scope.acceptances.select("unit", trading_day=trading_day(_time), loaded=True).unique()
    off = _time - pl.col("last_ran") - PERIOD
    ran_since = (pl.col("last_ran") > pl.col("last_out_of_market")).fill_null(
        pl.col("last_ran").is_not_null()
    )
    return (
        periods.filter("start", "costed")
        .join(scope.standing, on=["unit", "trading_day"])
        .join(_courses(periods), on="ppop")
        .join(_offer_data(acceptances), on="ppop", how="left")
        .join(loaded, on=["unit", "trading_day"], how="left")
        .with_columns(
            pl.col("complex_sync", "complex_first", "loaded").fill_null(False),
            # Running longer ago changes nothing, and only some windows would see it.
            last_ran_until=pl.when(off < cooling()).then(pl.col("last_ran") + PERIOD),
            ran_in_position=_in_market & ran_since,
        )
        .with_columns(clauses.HOURS_OFF.column)
        .with_columns(clauses.WARMTH.column)
        .with_columns(clauses.START_COST.column)
    )


def cooling() -> pl.Expr:
    """How long a unit takes to go cold."""
    return pl.duration(milliseconds=pl.max_horizontal("hot_hours", "warm_hours") * 3600, time_unit="us")


def counting(scope: Scope, acceptances: pl.DataFrame) -> pl.DataFrame:
    """Those that can pay a start: in its PPOP's `first` period, or with a `sync` row's issue time."""
    syncs = scope.instructions.sync_rows.select("unit", acceptance_time="issue_time", sync=True)
    first = pl.col("slot") == pl.col("ppop")
    maybe = pl.col("acceptance_time").is_in(syncs["acceptance_time"].implode())
    return (
        acceptances.filter(pl.col("ppop").is_not_null() & (first | maybe))
        .join(syncs.unique(), on=["unit", "acceptance_time"], how="left")
        .with_columns(pl.col("sync").fill_null(False), first=first)
        .filter(pl.col("sync") | pl.col("first"))
    )


def _courses(periods: pl.DataFrame) -> pl.DataFrame:
    return (
        periods.drop_nulls("ppop")
        .select(
            "ppop",
            ppop_end=_time + PERIOD,
            first_in_market=pl.when(_in_market).then(_time),
            first_metered=pl.when(pl.col("qm") > 0).then(_time),
            first_unread=pl.when(pl.col("qm").is_null()).then(_time),
        )
        .group_by("ppop")
        .agg(pl.max("ppop_end"), pl.col("^first_.*$").min())
    )


def _offer_data(acceptances: pl.DataFrame) -> pl.DataFrame:
    on_complex = acceptances.filter(cod="complex").group_by("ppop")
    return on_complex.agg(complex_sync=pl.col("sync").any(), complex_first=pl.col("first").any())


def unsure(window: Window, periods: pl.DataFrame, judged: pl.DataFrame) -> set[int]:
    """The units with a start, or a period that may be one, which depends on something before the window."""
    stopped_in_this_run = pl.col("last_idle").is_null() & (pl.col("stopped") < window.start)
    may_be_warm = _time - cooling() < window.start
    may_have_run_in_position = _in_market & pl.col("last_out_of_market").is_null()
    return {
        *periods.filter("costed", _running, stopped_in_this_run)["unit"],
        *judged.filter(pl.col("last_ran").is_null(), may_be_warm | may_have_run_in_position)["unit"],
    }
