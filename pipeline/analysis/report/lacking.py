"""What the page's sums leave out, so that a figure which was never worked out cannot pass for 0."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.analysis.report import formats
from pipeline.analysis.report.coverage import Coverage
from pipeline.market.periods import billing_period_of
from pipeline.rules.stages import cfc, csu, qdiffcnp

HELD, NOT_ASSESSED = "held", "not assessed"
# These warnings stand for amounts that were not worked out, though the resource is of a kind to have them.
_UNASSESSED = {
    "trades_not_loaded": ("CDIFFCDA", "CDIFFCWD"),
    "autoproducer": tuple(charge.name for charge in qdiffcnp.STAGE.charges),
    "starts_not_assessed": tuple(charge.name for charge in csu.STAGE.charges),
    "left_in_mid_week": (cfc.CFC.name,),
}


@dataclass(frozen=True)
class Lack:
    """A resource's charge that has no figure on some days."""

    participant: str
    resource_id: str
    charge: str
    why: str  # HELD or NOT_ASSESSED
    days: Collection[date]


def of(coverage: Coverage) -> list[Lack]:
    """Each lack on the settled days. Those that are held come first."""
    by_stage = defaultdict(list)
    for name, (stage, _) in coverage.charges.items():
        by_stage[stage.held_as].append(name)
    warned = coverage.caveats.filter(pl.col("check").is_in(list(_UNASSESSED)))
    warned = warned.join(coverage.owners, "resource_id")
    lacks = []
    for why, rows, cause, charges in (
        (HELD, coverage.held, "stage", by_stage),
        (NOT_ASSESSED, warned, "check", _UNASSESSED),
    ):
        key = ("participant", "resource_id", cause)
        for participant, resource, name, days in rows.group_by(key).agg("settlement_day").sort(key).rows():
            lacks += [Lack(participant, resource, charge, why, days) for charge in charges[name]]
    return lacks


def among(
    lacks: Iterable[Lack], charges: Collection[str], days: Collection[date] | None = None
) -> list[Lack]:
    """The lacks of those charges, narrowed to those days."""
    return [
        Lack(each.participant, each.resource_id, each.charge, each.why, within)
        for each in lacks
        if each.charge in charges and (within := [day for day in each.days if days is None or day in days])
    ]


def in_words(lacks: Collection[Lack]) -> str:
    """`Held: CIMB and CFC of GU_1 on 2024-10-05.`"""
    sentences = []
    for why in (HELD, NOT_ASSESSED):
        charges: dict[str, dict[str, None]] = defaultdict(dict)
        days: dict[str, set[date]] = defaultdict(set)
        for each in (lack for lack in lacks if lack.why == why):
            charges[each.resource_id][each.charge] = None
            days[each.resource_id].update(each.days)
        alike = defaultdict(list)
        for resource, names in charges.items():
            alike[tuple(names)].append(resource)
        phrases = [
            f"{formats.names(names, len(names))} of {formats.names(resources)} "
            f"on {formats.days({day for each in resources for day in days[each]})}"
            for names, resources in alike.items()
        ]
        sentences += [f"{why.capitalize()}: {'; '.join(phrases)}."] if phrases else []
    return " ".join(sentences)


def of_everyone(coverage: Coverage, charges: Collection[str]) -> Iterator[str]:
    """A sentence for each thing that every participant's sum of those charges lacks."""
    if coverage.unsettled:
        yield f"These figures leave out {formats.days(coverage.unsettled)}, for which there is no result."
    for stage in coverage.stages:
        if not (names := [each.name for each in stage.charges if each.name in charges]):
            continue
        named = formats.names(names, len(names))
        without = [
            day
            for day, run in coverage.current.items()
            if stage.name not in run.basis.stages and stage.reach.has_figures(day)
        ]
        if without:
            yield f"They leave out {named} on {formats.days(without)}, which that run did not settle."
        saturdays = {billing_period_of(day).last for day in coverage.current} - set(coverage.days)
        if stage.reach.booked and saturdays:
            yield f"They leave out the week's {named}, which is booked on Saturday {formats.days(saturdays)}."
