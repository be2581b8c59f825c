"""How the operator's lines that a home holds stand against its results, for the page and the DAGs."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.analysis import reconcile
from pipeline.analysis.reconcile import money, statement
from pipeline.analysis.reconcile.variables import as_text, is_charge, per_variable
from pipeline.market.periods import stamp
from pipeline.settlement import evidence
from pipeline.settlement.home import Home
from pipeline.wording import counted


@dataclass(frozen=True)
class Difference:
    day: date
    resource_id: str | None  # None stands for the whole market
    participant: str | None
    message: str


def compared(home: Home, days: Iterable[date]) -> reconcile.Reconciliation | None:
    """The reconciliation of those of the days that have both lines and a result, if any has."""
    held = evidence.by_day(home)
    own = home.store.runs.current([day for day in days if day in held]) if held else {}
    return (
        reconcile.reconcile(home, statement.stored(home, list(own), statement.of_listed(home)))
        if own
        else None
    )


def differences(home: Home, days: Iterable[date]) -> pl.DataFrame:
    """The stored lines that differ from the published results."""
    found = compared(home, days)
    return found.lines.drop_nulls("run_id") if found else pl.DataFrame(schema=reconcile.LINES)


def in_words(lines: pl.DataFrame) -> list[Difference]:
    """A sentence for each day and resource, with its money, and the hint of its largest difference."""
    lines = lines.with_columns(
        as_text(pl.col("theirs")).alias("their_text"), as_text(pl.col("ours")).alias("our_text")
    )
    found = []
    for _, own in lines.group_by("settlement_day", "resource_id", maintain_order=True):
        size = pl.when(is_charge()).then(pl.coalesce("difference", "theirs").abs())
        top = own.sort(size, descending=True, nulls_last=True, maintain_order=True).row(0, named=True)
        day, resource = top["settlement_day"], top["resource_id"]
        when = f"at {stamp(top['period_start'])}" if top["period_start"] else "in all"
        message = (
            f"The operator's figures for {resource or 'the market'} on {day} differ from ours in "
            f"{counted(own.height, 'line')}{_net(own)}. {top['variable']} {when}: theirs "
            f"{top['their_text'] or 'none'}, ours {top['our_text'] or 'none'}. {top['hint']}"
        )
        found.append(Difference(day, resource, top["participant"], message))
    return found


def _net(lines: pl.DataFrame) -> str:
    cash = money.counted_once(lines.filter(per_variable(lambda variable: variable.is_cash, False)))
    nets = cash.drop_nulls("difference").group_by("currency").agg(pl.sum("difference")).sort("currency")
    amounts = " and ".join(f"{net:,.2f} {currency}" for currency, net in nets.rows())
    return f", by {amounts} (theirs less ours)" if amounts else ""
