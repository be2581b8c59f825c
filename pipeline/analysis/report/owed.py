"""Each participant's cash by charge, and its bills. No sum mixes participants, or adds a cost to cash."""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from pipeline.analysis.report import lacking
from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.report.lacking import Lack
from pipeline.analysis.rows import Row
from pipeline.market.periods import Days, billing_period_of
from pipeline.rules import stages
from pipeline.rules.stage import Charge
from pipeline.settlement import calendar

COSTS = "Costs, not cash"
_ZERO = Decimal("0.00")


@dataclass(frozen=True)
class Owed:
    groups: dict[str, list[Charge]]  # the charges that arise or are held, under their stages' titles
    cash: list[str]
    participants: list[Row]  # largest first, each with its resources as children
    bills: list[Row]  # in order of date, each with its participants as children
    not_settled: list[str]  # the cash charges that the product has, and these runs do not


def of(coverage: Coverage, lacks: list[Lack]) -> Owed:
    shown = {
        *coverage.totals["charge"].unique(),
        *(each.charge for each in lacks if each.why == lacking.HELD),
    }
    groups: dict[str, list[Charge]] = defaultdict(list)
    for name, (stage, charge) in sorted(coverage.charges.items(), key=lambda each: not each[1][1].cash):
        if name in shown:
            groups[stage.title if charge.cash else COSTS].append(charge)
    cash = [name for name, (_, charge) in coverage.charges.items() if charge.cash]
    return Owed(
        dict(groups),
        cash,
        _participants(coverage, cash, lacks),
        sorted(_bills(coverage, lacks), key=lambda bill: bill["document"]),
        [name for name, (_, each) in stages.charges().items() if each.cash and name not in cash],
    )


def _nets(totals: pl.DataFrame, charges: Collection[str], *key: str) -> dict[tuple[str, ...], Row]:
    """The sum of those charges in euro, and the part of it that is paid in sterling."""
    sterling = pl.col("currency") == "GBP"
    sums = (
        totals.filter(pl.col("charge").is_in(list(charges)))
        .group_by(key)
        .agg(
            net=pl.sum("amount_eur"),
            sterling=pl.when(sterling.any()).then(pl.col("amount").filter(sterling).sum()),
            mixed=pl.n_unique("currency") > 1,
        )
    )
    return {tuple(row[name] for name in key): row for row in sums.iter_rows(named=True)}


def _participants(coverage: Coverage, cash: list[str], lacks: list[Lack]) -> list[Row]:
    """A row's `cells` have each charge's sum, its `gaps` say why one is not whole, and `lacks` names them."""
    totals = coverage.totals
    rows: dict[tuple[str, ...], Row] = {}

    def row(*key: str) -> Row:
        if key not in rows:
            empty: Row = {"net": None, "sterling": None, "cells": {}, "gaps": {}, "lacks": [], "children": []}
            rows[key] = dict(zip(("participant", "resource_id"), key, strict=False)) | empty
        return rows[key]

    for key in (("participant",), ("participant", "resource_id")):
        for *whose, charge, amount in totals.group_by(*key, "charge").agg(pl.sum("amount_eur")).iter_rows():
            row(*whose)["cells"][charge] = amount
        for name, sums in _nets(totals, cash, *key).items():
            row(*name).update(sums)
    for lack in lacks:
        for each in (row(lack.participant), row(lack.participant, lack.resource_id)):
            each["gaps"].setdefault(lack.charge, lack.why)
            each["lacks"] += [lack] if lack.charge in cash else []
    # Where a stage was worked out and has no total, its charges are 0. Elsewhere they stay empty.
    of_stage = defaultdict(list)
    for charge, (stage, _) in coverage.charges.items():
        of_stage[stage.held_as].append(charge)
    for participant, resource, settled in coverage.assessed.iter_rows():
        for each in filter(None, (row(participant), rows.get((participant, resource)))):
            for charge in of_stage[settled]:
                if charge not in each["gaps"]:
                    each["cells"].setdefault(charge, _ZERO)
                    each["net"] = _ZERO if each["net"] is None and charge in cash else each["net"]
    ordered = sorted(rows.items(), key=lambda each: (-abs(each[1]["net"] or 0), each[0]))
    for name, each in ordered:
        if name[1:]:
            rows[name[:1]]["children"].append(each)
    return [each for name, each in ordered if not name[1:]]


def _month_of(day: date) -> Days:
    return Days(day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1]))


def _bills(coverage: Coverage, lacks: list[Lack]) -> Iterator[Row]:
    """A month is billed in the Settlement Document of the week that holds its last day."""
    timetable = calendar.of(coverage.home)
    for billed, span_of in (("weekly", billing_period_of), ("monthly", _month_of)):
        charges = [name for name, (_, c) in coverage.charges.items() if c.cash and c.billed == billed]
        for span in dict.fromkeys(map(span_of, coverage.current)) if charges else ():
            nets = _nets(coverage.totals.filter(span.holds(pl.col("settlement_day"))), charges, "participant")
            own = defaultdict(list)
            for lack in lacking.among(lacks, charges, set(span)):
                own[lack.participant].append(lack)
                nets.setdefault((lack.participant,), {"participant": lack.participant, "net": None})
            settled = {coverage.charges[name][0].name for name in charges}
            whole = [d for d, run in coverage.current.items() if d in span and settled <= {*run.basis.stages}]
            dates = timetable.events(span.last)
            yield {
                "days": span,
                "monthly": billed == "monthly",
                "charges": charges,
                "document": dates["settlement_document"],
                "dates": dates,
                "absent": [day for day in span if day not in whole],
                "children": [
                    {"sterling": None} | each | {"lacks": own[each["participant"]]}
                    for each in sorted(nets.values(), key=lambda n: (-abs(n["net"] or 0), n["participant"]))
                ],
            }
