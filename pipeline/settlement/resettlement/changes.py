"""What moved in the totals between two results of the same days, and how much of it came from the rules."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from pipeline.market import exact
from pipeline.market.periods import billing_period, name_days
from pipeline.market.results import TOTALS
from pipeline.rules import settling, stages
from pipeline.rules.versions import RuleDates
from pipeline.settlement.running import engine
from pipeline.settlement.since.basis import rules_of
from pipeline.store.runs import Basis, Run
from pipeline.store.store import Store

_KEY = ["settlement_day", "participant", "resource_id", "charge"]
CAUSES = ["change_eur", "from_data_eur", "from_rules_eur"]
COLUMNS = [*_KEY, "before_eur", "after_eur", *CAUSES]


def between(store: Store, before: Mapping[date, Run], after: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    """A row for each total that moved, in euro or in its own currency, from `before` to the totals `after`.

    `from_data_eur` is the change on the new inputs under the old rule dates, and `from_rules_eur` the rest.
    Both are empty on a day that the old rules cannot settle from the new inputs. Only the stages that both
    sides have are compared.
    """
    middle, unsplit = _under_old_rules(store, before, after, basis)
    sides = {"before": store.runs.scan(TOTALS, before).collect(), "middle": middle, "after": after}
    stacked = pl.concat(frame.with_columns(side=pl.lit(side)) for side, frame in sides.items())
    shared = [
        (day, charge.name)
        for day, run in before.items()
        for stage in rules_of(run.basis).stages
        if stage.name in basis.stages
        for charge in stage.charges
    ]
    key = TOTALS.empty().select("settlement_day", "charge")
    stacked = stacked.join(pl.DataFrame(shared, key.schema, orient="row"), key.columns, "semi")

    # A total with no row is zero: that is what the table leaves out.
    def total(side: str, column: str = "amount_eur") -> pl.Expr:
        return pl.col(column).filter(pl.col("side") == side).sum()

    old, new, halfway = pl.col("before_eur"), pl.col("after_eur"), pl.col("middle_eur")
    split = ~pl.col("settlement_day").is_in(list(unsplit))
    return (
        stacked.group_by(_KEY)
        .agg(
            *(total(side).alias(f"{side}_eur") for side in sides),
            own=total("after", "amount") - total("before", "amount"),
        )
        .filter((old != new) | (pl.col("own") != 0))
        .with_columns(
            change_eur=new - old,
            from_data_eur=pl.when(split).then(halfway - old),
            from_rules_eur=pl.when(split).then(new - halfway),
        )
        .select(COLUMNS)
        .cast(dict.fromkeys(COLUMNS[len(_KEY) :], TOTALS["amount_eur"].kind.dtype))
        .sort(TOTALS.order)
    )


def counted(store: Store, before: Mapping[date, Run], moved: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    """The rows in a query's change. A cost that another stage turns into cash would count twice."""
    paid, rules = pl.repeat(False, moved.height, eager=True), rules_of(basis)
    for name, (_, charge) in stages.charges().items():
        days = [
            day
            for day, run in before.items()
            if charge.paid_through in set(run.basis.stages) & set(basis.stages)
        ]
        costs = moved.with_row_index().filter(pl.col("settlement_day").is_in(days), charge=name)
        costs = costs.with_columns(
            settlement_day=billing_period(pl.col("settlement_day")) + pl.duration(days=6)
        )
        for part in engine.parts(store.snapshot(basis.snapshot), costs["settlement_day"].unique(), rules):
            subjects = settling.subjects(stages.named(charge.paid_through), part.workings)
            paid = paid.scatter(
                costs.join(subjects, ["settlement_day", "resource_id"], "semi")["index"], True
            )
    return moved.filter(~paid)


def left_out(before: Mapping[date, Run], basis: Basis) -> list[str]:
    """A sentence for each stage that only one side has."""
    days: dict[str, list[date]] = {}
    for day, run in before.items():
        for stage in set(run.basis.stages) ^ set(basis.stages):
            days.setdefault(stage, []).append(day)
    return [
        f"Only one side settled {stage} for {name_days(days[stage])}, so it is not compared."
        for stage in sorted(days)
    ]


def by_participant(changes: pl.DataFrame) -> pl.DataFrame:
    """Each participant's net change over all the days."""
    nets = (exact.total(pl.col(name)) for name in CAUSES)
    return changes.group_by("participant").agg(nets).sort("participant")


def _under_old_rules(
    store: Store, before: Mapping[date, Run], after: pl.DataFrame, basis: Basis
) -> tuple[pl.DataFrame, set[date]]:
    # The old dates, for the stages that there are now.
    dated = {day: rules_of(run.basis).dates for day, run in before.items()}
    old = {
        day: {name: was.get(name, now) for name, now in basis.rule_dates.items()}
        for day, was in dated.items()
    }
    other = {day: RuleDates(dates) for day, dates in old.items() if dates != basis.rule_dates}
    totals = [after.filter(~pl.col("settlement_day").is_in(list(other)))]
    blocked: set[date] = set()
    while other:
        dates = next(iter(other.values()))
        days = [day for day in other if other[day] == dates]
        settled = engine.settle(
            store.snapshot(basis.snapshot), days, dates, only=["totals"], partial_days=basis.partial_days
        )
        totals.append(settled.tables["totals"])
        blocked |= settled.verdict.blocked
        other = {day: each for day, each in other.items() if each != dates}
    return pl.concat(totals), blocked
