"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command()
def report(
    context: typer.Context,
    first: common.FirstDay,
    last: common.LastDay = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: settlement-FROM-to-TO.html in this folder."),
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """Write the report, as one HTML file that needs no network."""
    days = common.parse_days(first, last)
    opened = common.open_home(context, home)

    from pipeline.analysis.report import formats, write

    path = output or Path(formats.file_name(days))
    with common.progress_bar("Explaining the amounts") as progress:
        coverage = write(opened, days, path, progress)
    common.say(f"Wrote {path}. Open it in a browser.")
    common.conclude([], coverage.errors)
