"""The command check."""

import typer

from pipeline.cli import common

commands = typer.Typer()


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
    from pipeline.settlement.running import outcome, steps

    with common.progress_bar("Checking") as progress:
        findings = steps.preview(opened, days, progress)
    print_table(findings)
    if blocked := blocked_days(findings):
        common.say("\n".join([*outcome.describe(findings, "critical"), f"Blocked: {name_days(blocked)}."]))
        raise typer.Exit(1)
    common.say(f"No day is blocked. Warnings: {findings.height}.")
