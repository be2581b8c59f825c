"""The command calendar."""

from typing import Annotated

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

commands = typer.Typer()


@commands.command("calendar")
def show_calendar(
    context: typer.Context,
    day: Annotated[str | None, typer.Argument(metavar="DAY", help="A Settlement Day, as 2020-11-26.")] = None,
    due: Annotated[
        str | None, typer.Option("--due", metavar="DATE", help="List the runs due on this date instead.")
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """Show when a day is run, invoiced and paid, or which runs are due on a date."""
    from pipeline.cli.output import print_table
    from pipeline.settlement import calendar

    if day is not None and due is None:
        asked = common.parse_days(day, None).first
        print_table(calendar.events(common.open_home(context, home), asked))
    elif due is not None and day is None:
        on = common.parse_day(due)
        print_table(calendar.due(common.open_home(context, home), on))
    else:
        raise UsageError("Give either a Settlement Day or --due DATE.")
