"""The command reconcile."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command("reconcile")
def reconcile_statement(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            readable=False,
            help="With resource_id, variable, value, and period_start or settlement_day.",
        ),
    ],
    tolerance: Annotated[
        str, typer.Option("--tolerance", metavar="AMOUNT", help="Amounts of money this close agree.")
    ] = "0",
    output: Annotated[
        Path | None,
        typer.Option("--output", metavar="FILE", help="Also write a workbook (xlsx) for a Settlement Query."),
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="As for ingest.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="As for ingest.")] = None,
    home: common.HomeOption = None,
) -> None:
    """Compare a statement with the results. Prints the lines that differ, each with a hint at the cause."""
    allowed, opened = common.parse_amount("--tolerance", tolerance), common.open_home(context, home)

    from pipeline.analysis import reconcile
    from pipeline.analysis.reconcile import workbook
    from pipeline.cli.output import print_table
    from pipeline.readers.options import DecimalMark

    if output:
        workbook.require_usable(output, file)
    with common.progress_bar("Comparing") as progress:
        found = reconcile.reconcile(
            opened, file, allowed, timezone, decimal and DecimalMark(decimal), progress
        )
    print_table(found.as_text, figures=reconcile.FIGURES)
    unexplained = workbook.write(opened, found, output) if output else []
    common.conclude([*found.warnings, *unexplained], [], [found.summary()])
    if not found.lines.is_empty():
        raise typer.Exit(1)
