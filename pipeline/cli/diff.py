"""The command diff."""

from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command("diff")
def show_diff(
    context: typer.Context,
    first: common.FirstDay,
    last: common.LastDay = None,
    before: Annotated[
        str | None, typer.Option("--before", metavar="RUN", help="Default: the run before the other.")
    ] = None,
    after: Annotated[
        str | None, typer.Option("--after", metavar="RUN", help="Default: each day's latest run.")
    ] = None,
    inputs: Annotated[
        bool, typer.Option("--inputs", help="Print the input cells that changed, with their files.")
    ] = False,
    home: common.HomeOption = None,
) -> None:
    """The totals that moved between two runs, and how much came from data and how much from rules."""
    days, opened = common.parse_days(first, last), common.open_home(context, home)

    from pipeline.analysis.diff import diff
    from pipeline.cli.output import print_table

    found = diff(opened, days, before, after, inputs=inputs)
    print_table(found.frame)
    common.conclude(found.warnings, found.errors, found.notes)
