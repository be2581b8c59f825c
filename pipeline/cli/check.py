"""The command check."""

import sys

import typer

from pipeline.cli import common

commands = typer.Typer()

_MOST_ON_SCREEN = 40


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
    from pipeline.market.periods import name_days
    from pipeline.settlement.causes import describe
    from pipeline.settlement.running import steps
    from pipeline.settlement.since.published import what_is_held

    with common.progress_bar("Checking") as progress:
        verdict = steps.preview(opened, days, progress)
    findings = verdict.findings
    if not sys.stdout.isatty() or findings.height <= _MOST_ON_SCREEN:
        print_table(findings)
    elif warnings := describe(findings, "warning"):
        common.say("\n".join(warnings))
    blocked = [f"Blocked: {name_days(verdict.blocked)}."] if verdict.blocked else []
    if faults := [*blocked, *what_is_held(verdict.held)]:
        common.say("\n".join([*describe(findings, "critical"), *faults]))
        raise typer.Exit(1)
    common.say(f"No day is blocked. Warnings: {findings.height}.")
