"""The command explain."""

import shutil
import sys
from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command("explain")
def explain_figure(
    context: typer.Context,
    resource: Annotated[str, typer.Argument(metavar="RESOURCE", help="A CMU or a unit.")],
    period: Annotated[
        list[str],
        typer.Argument(
            metavar="PERIOD",
            help="Its start, as 2020-11-26T17:00, in UTC unless it has an offset. Or its Trading Day and "
            "number, as 2020-11-26/37.",
        ),
    ],
    run: Annotated[
        str | None, typer.Option("--run", metavar="ID", help="This run's figure, not the latest.")
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """A figure's formulas with the numbers filled in, down to the file and line of each input."""
    opened = common.open_home(context, home)

    from pipeline.analysis import explain
    from pipeline.cli.output import print_lines

    found = explain.explain(opened, resource, explain.period_named(" ".join(period)), run)
    print_lines(found.lines(shutil.get_terminal_size().columns if sys.stdout.isatty() else None))
    common.conclude(found.warnings, found.errors)
