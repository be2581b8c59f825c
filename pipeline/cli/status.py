"""The command status."""

from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command("status")
def show_status(
    context: typer.Context,
    first: Annotated[
        str | None, typer.Argument(metavar="FROM", help="Default: every day with data or a run.")
    ] = None,
    last: common.LastDay = None,
    home: common.HomeOption = None,
) -> None:
    """Each day's latest run, whether inputs or rules have changed since, and its next timetabled run."""
    from pipeline.cli.output import print_table
    from pipeline.settlement.since import status

    days = common.parse_days(first, last) if first else None
    print_table(status.table(common.open_home(context, home), days))
