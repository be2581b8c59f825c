"""The command workbook."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command("workbook")
def write_workbook(
    context: typer.Context,
    first: common.FirstDay,
    output: Annotated[Path, typer.Option("--output", metavar="FILE", help="Such as week.xlsx.")],
    last: common.LastDay = None,
    participant: Annotated[
        str | None, typer.Option("--participant", metavar="NAME", help="Leave out every other participant.")
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """Write one Excel workbook: a summary per participant, each result table, and the findings."""
    days, opened = common.parse_days(first, last), common.open_home(context, home)

    from pipeline.analysis import workbook

    with common.progress_bar("Writing") as progress:
        written = workbook.write(opened, days, output, participant, progress)
    common.conclude(written.warnings, written.errors, [f"Wrote {output}."])
