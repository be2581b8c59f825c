"""The command ingest."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command()
def ingest(
    context: typer.Context,
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH", readable=False, help="Files and folders, oldest first.")
    ],
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="The zone of times with no offset, such as Europe/Dublin. Default: UTC."
        ),
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(help="The decimal mark, for a file whose numbers do not show it."),
    ] = None,
    again: Annotated[
        bool, typer.Option("--again", help="Deliver a file anew that was delivered before.")
    ] = False,
    home: common.HomeOption = None,
) -> None:
    """Take files and folders: your own tables, and SEMO's reports."""
    from pipeline.readers.options import DecimalMark
    from pipeline.settlement.intake.ingest import ingest_each

    refused = False
    mark = DecimalMark(decimal) if decimal else None
    for intake in ingest_each(common.open_home(context, home), paths, timezone, again, mark):
        refused |= intake.status == "refused"
        common.say(f"error: {intake.message}" if intake.status == "refused" else intake.message)
        for warning in intake.warnings:
            common.warn(warning)
    if refused:
        raise typer.Exit(1)
