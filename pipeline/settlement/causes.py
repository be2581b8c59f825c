"""Findings for a person: grouped by cause, with the money at stake first."""

import polars as pl

from pipeline.market.results import TOTALS
from pipeline.wording import counted, some_days

# No amount would change if what these warn of were mended.
_NO_MONEY = ("calendar_order", "no_units", "qd_differs_from_profile", "unlisted_id")
# A cause with more different messages than this is summed up.
_SHOWN = {"critical": 10, "warning": 2}
_MOST_RANGES = 3


def bears_on_money(check: str) -> bool:
    """Whether an amount may be wrong or absent where the check warns. An unknown check is taken to."""
    return check not in _NO_MONEY


def by_cause(findings: pl.DataFrame, totals: pl.DataFrame | None = None) -> pl.DataFrame:
    """A row per severity and check: critical first, then what bears on money by its stake, then the rest.

    `stake_eur` is the sum of the absolute `totals` of the cause's resources on its days, or of the whole day
    for a finding with no resource. It ranks the causes, and is no estimate of an error. It is empty where
    there is no such total. The example is the finding with the greatest stake, or else the earliest.
    """
    stake, day, resource = pl.col("stake_eur"), pl.col("settlement_day"), pl.col("resource_id")
    amounts = (TOTALS.empty() if totals is None else totals).select(
        day, resource, stake_eur=pl.col("amount_eur").abs()
    )
    whole_days = amounts.with_columns(resource_id=pl.lit(None, pl.String))
    stakes = pl.concat([amounts, whole_days]).group_by(day, resource).agg(stake.sum())
    cause = ("severity", "check")
    # A finding about the whole day already counts each resource of that day.
    counts = resource.is_null() | ~resource.is_null().any().over(*cause, day)
    critical = pl.col("severity") == "critical"
    return (
        findings.join(stakes, on=["settlement_day", "resource_id"], how="left", nulls_equal=True)
        .with_columns(bears_on_money=critical | ~pl.col("check").is_in(_NO_MONEY))
        .with_columns(stake_eur=pl.when("bears_on_money", counts).then(stake))
        .sort(stake, day, resource, descending=[True, False, False], nulls_last=True)
        .group_by(cause)
        .agg(
            pl.first("bears_on_money"),
            stake_eur=pl.when(stake.count() > 0).then(stake.sum()),
            findings=pl.len(),
            days=day.n_unique(),
            resources=resource.drop_nulls().n_unique(),
            first_day=day.min(),
            last_day=day.max(),
            example_day=day.first(),
            example=pl.first("message"),
        )
        .sort(
            [critical, "bears_on_money", stake, "findings", "check"],
            descending=[True, True, True, True, False],
            nulls_last=True,
        )
    )


def describe(findings: pl.DataFrame, severity: str, totals: pl.DataFrame | None = None) -> list[str]:
    label = "error" if severity == "critical" else severity
    return [f"{label}: {sentence}" for sentence in in_words(findings, severity, totals)]


def in_words(findings: pl.DataFrame, severity: str, totals: pl.DataFrame | None = None) -> list[str]:
    """The findings of that severity, cause by cause. One that repeats over days is said once."""
    findings = findings.filter(pl.col("severity") == severity)
    lines, summed_up = [], False
    for cause in by_cause(findings, totals).iter_rows(named=True):
        own = findings.filter(pl.col("check") == cause["check"])
        alike = own.group_by("message", maintain_order=True).agg("settlement_day")
        many = alike.height > _SHOWN[severity]
        if severity == "critical" or not many:
            shown = alike.head(_SHOWN[severity]).iter_rows()
            lines += [f"{some_days(days, _MOST_RANGES)}: {message}" for message, days in shown]
        if many:
            summed_up = True
            whose = f", for {counted(cause['resources'], 'resource')}" if cause["resources"] else ""
            extent = f"{counted(cause['findings'], 'finding')} on {counted(cause['days'], 'day')}{whose}"
            example = f" For example, on {cause['example_day']}: {cause['example']}"
            lines.append(f"{cause['check']} has {extent}.{'' if severity == 'critical' else example}")
    return lines + ["`semsettle check FROM TO > findings.csv` lists every finding."] * summed_up
