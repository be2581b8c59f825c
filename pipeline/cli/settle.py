"""The commands check, run and status."""

from enum import StrEnum
from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


class RunType(StrEnum):
    INDICATIVE = "indicative"
    INITIAL = "initial"
    M4 = "m4"
    M13 = "m13"


@commands.command("check")
def check(
    context: typer.Context,
    first: common.FirstDay,
    last: common.LastDay = None,
    home: common.HomeOption = None,
) -> None:
    """Run the data-quality checks, and publish nothing."""
    days, opened = common.parse_days(first, last), common.open_home(context, home)

    from pipeline.cli.output import print_table
    from pipeline.market.findings import blocked_days
    from pipeline.market.periods import name_days
    from pipeline.settlement import outcome, steps

    with common.progress_bar("Checking") as progress:
        findings = steps.preview(opened, days, progress)
    print_table(findings)
    if blocked := blocked_days(findings):
        common.say("\n".join([*outcome.describe(findings, "critical"), f"Blocked: {name_days(blocked)}."]))
        raise typer.Exit(1)
    common.say(f"No day is blocked. Warnings: {findings.height}.")


@commands.command("run")
def run(
    context: typer.Context,
    first: common.FirstDay,
    last: common.LastDay = None,
    run_type: Annotated[
        RunType, typer.Option("--type", case_sensitive=False, help="A day of a higher rank is skipped.")
    ] = RunType.INDICATIVE,
    home: common.HomeOption = None,
) -> None:
    """Check, settle and publish, with no scheduler. Prints what each participant pays and is paid."""
    days, opened = common.parse_days(first, last), common.open_home(context, home)

    import polars as pl

    from pipeline.cli.output import print_table
    from pipeline.market.results import TOTALS
    from pipeline.settlement import steps

    with common.progress_bar("Settling") as progress:
        outcome = steps.run(opened, days, run_type.value, progress)
    common.say(outcome.summary())
    runs = opened.store.runs
    if settled := runs.current([*outcome.published, *outcome.unchanged]):
        totals = runs.scan(TOTALS, settled).group_by("participant", "charge", "currency")
        columns = ("participant", "charge", "amount_eur", "currency", "amount")
        print_table(totals.agg(pl.sum("amount_eur", "amount")).select(columns).sort(columns).collect())
    if outcome.blocked:
        raise typer.Exit(1)


@commands.command("status")
def show_status(
    context: typer.Context,
    first: Annotated[
        str | None, typer.Argument(metavar="[FROM]", help="Default: every day with data or a run.")
    ] = None,
    last: common.LastDay = None,
    home: common.HomeOption = None,
) -> None:
    """Each day's latest run, whether inputs or rules have changed since, and its next timetabled run."""
    from pipeline.cli.output import print_table
    from pipeline.settlement import status

    days = common.parse_days(first, last) if first else None
    print_table(status.table(common.open_home(context, home), days))
