"""Where to look first, for each line of a statement that differs."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

import polars as pl

from pipeline.analysis.reconcile.statement import KEY, MARKET
from pipeline.analysis.reconcile.variables import variables
from pipeline.analysis.rows import Row
from pipeline.market.periods import billing_period_of, stamp


def hints(differing: pl.DataFrame, matches: pl.DataFrame, amounts: pl.DataFrame) -> pl.Series:
    """`matches` has KEY and `version` wherever that version gives their figure. `amounts` are ours."""
    # Of several versions that give a figure, the other side more likely uses the one that gives most.
    score = pl.col("score")
    likeliest = (
        matches.with_columns(score=pl.len().over("version"))
        .filter(score == score.max().over(KEY))
        .group_by(KEY)
        .agg(versions=pl.col("version").sort().str.join(" or "))
    )
    rows = differing.join(likeliest, KEY, "left", nulls_equal=True, maintain_order="left").to_dicts()
    causes = _Causes(rows, set(amounts.select("resource_id", "period_start").iter_rows()))
    return pl.Series("hint", [" ".join(_hint(row, causes)) for row in rows], pl.String)


class _Causes:
    """The lines that both sides have and that differ, under the resource whose figures they feed."""

    def __init__(self, rows: list[Row], charged: set[tuple[Any, ...]]) -> None:
        self._lines: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
        self._charged = charged
        for row in rows:
            if row["theirs"] is not None and row["ours"] is not None:
                for resource in {row["resource_id"], row["cmu_id"]}:
                    self._lines[resource, row["settlement_day"]].append(row)
                    self._lines[resource, row["settlement_day"], row["period_start"]].append(row)

    def first(self, row: Row) -> Row | None:
        resource, day, period = row["resource_id"], row["settlement_day"], row["period_start"]
        times = [(day, period), (day, None)] if period else [(day,)]
        near = [(whose, *time) for whose in (resource, MARKET) for time in times]
        rests_on = variables()[row["variable"]].rests_on

        def rank(line: Row) -> tuple[bool, int]:
            # For a whole day's figure, a period in which nothing is charged is the less likely cause.
            return (resource, line["period_start"]) not in self._charged, list(variables()).index(
                line["variable"]
            )

        lines = (line for key in near for line in self._lines.get(key, ()) if line["variable"] in rests_on)
        return min(lines, key=rank, default=None)


def _hint(row: Row, causes: _Causes) -> Iterator[str]:
    name, theirs, ours = row["variable"], row["theirs"], row["ours"]
    if name not in variables():
        guess = "".join(f" Did you mean {near}?" for near in get_close_matches(name, variables(), 1, 0.8))
        yield f"We do not calculate {name}.{guess}"
        return
    if row["shares"] and not row["held"]:
        yield f"We have {row['shares']}: it changed at 23:00. To tell them apart, give it by period."
        return
    cause = None if ours is None else causes.first(row)
    if theirs is None:
        yield "The statement has no such line."
    elif ours is None:
        yield _lack(row)
    elif ours == 0 and variables()[name].is_charge:
        yield "We have no such amount. `semsettle explain` says why."
    elif theirs == -ours:
        yield "Only the sign differs: what the participant pays is negative."
    if cause:
        yield _determinant(cause, row)
    elif theirs is not None and ours is not None and not variables()[name].is_charge:
        yield f"{name} is the first determinant that differs."
    elif theirs is not None and ours is not None and not row["versions"]:
        yield "No determinant on the statement differs, and no other rule version gives their figure."
        if row["currency"] == "GBP":
            yield "Ours is in sterling."
    if variables()[name].is_weekly:
        yield f"It is compared as one amount for {billing_period_of(row['settlement_day'])}."
    if row["versions"]:
        yield (
            f"There would be none under {row['versions']}."
            if theirs is None
            else f"Their figure is what {row['versions']} gives."
        )


def _determinant(cause: Row, row: Row) -> str:
    owner = f" of {cause['resource_id']}" if cause["resource_id"] not in (MARKET, row["resource_id"]) else ""
    when = f" at {stamp(cause['period_start'])}" if cause["period_start"] else " for the day"
    when = "" if cause["period_start"] == row["period_start"] else when
    step = Decimal(10) ** -(variables()[cause["variable"]].kind.scale or 0)
    theirs, ours = (cause[side].quantize(step) for side in ("theirs", "ours"))
    return f"{cause['variable']}{owner}{when} differs first: theirs {theirs:f}, ours {ours:f}."


def _lack(row: Row) -> str:
    name, resource = row["variable"], row["resource_id"]
    if row["run_id"] is None:
        return f"We have no result for {row['settlement_day']}."
    if row["held"]:
        return f"Ours is held: a gap keeps {row['held']} from being settled. `semsettle check` names it."
    if resource == MARKET:
        return f"We have no single {name} for the market."
    if row["participant"] is None:
        return f"{resource} is not listed in units for this day."
    if row["unsettled"]:
        return f"The day's run did not settle {row['unsettled']}. The setting `stages` adds it."
    if row["asked"] == "GBP" and row["own_currency"] != "GBP":
        return f"Theirs is in sterling, and we have no {name} for {resource} in that currency."
    if row["period_start"] is None and variables()[name].for_a_day == "only":
        return f"We have no single {name} for the day. Give it by period."
    cmu = f" Its CMU is {row['cmu_id']}." if row["cmu_id"] not in (None, resource) else ""
    stored = variables()[name].stored
    why = stored[0].passed_over if stored else ""
    passed = f" Either it is not for that kind of resource, or {why}" if why else ""
    return f"We have no {name} for {resource}.{cmu}{passed}"
