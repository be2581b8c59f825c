"""The command ingest."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

commands = typer.Typer()


@commands.command()
def ingest(
    context: typer.Context,
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH", readable=False, help="Files, folders and zips, oldest first."),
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
    replace: Annotated[
        bool, typer.Option("--replace", help="Take the place of the earlier deliveries of each file's name.")
    ] = False,
    variable: Annotated[
        str | None,
        typer.Option(
            "--as",
            metavar="COLUMN",
            help="What a sheet with a column for each unit or period holds, such as qd.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="THEIRS=OURS", help="Read a header of your own as one of our columns. Repeatable."
        ),
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """Take files, folders and zips: your own tables, and SEMO's reports."""
    from pipeline.readers.options import DecimalMark, Options
    from pipeline.settlement.intake.ingest import Request, ingest_each

    refused = False
    options = Options(timezone, DecimalMark(decimal) if decimal else None, variable, mapping(column or []))
    for intake in ingest_each(common.open_home(context, home), paths, Request(options, again, replace)):
        refused |= intake.status == "refused"
        common.say(f"error: {intake.message}" if intake.status == "refused" else intake.message)
        for warning in intake.warnings:
            common.warn(warning)
    if refused:
        raise typer.Exit(1)


def mapping(pairs: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs:
        theirs, _, ours = (part.strip() for part in pair.rpartition("="))
        if not theirs or not ours:
            raise UsageError(f"--column {pair!r} should be THEIRS=OURS, such as Site=unit_id.")
        if found.setdefault(theirs, ours) != ours:
            raise UsageError(f"--column maps {theirs!r} to both {found[theirs]} and {ours}.")
    return found
