"""The command reconcile."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import common, statements

commands = typer.Typer()


@commands.command("reconcile")
def reconcile_statement(
    context: typer.Context,
    files: statements.Files = None,
    days: statements.FirstDay = None,
    tolerance: Annotated[
        str, typer.Option("--tolerance", metavar="AMOUNT", help="Amounts of money this close agree.")
    ] = "0",
    calculated_only: Annotated[
        bool,
        typer.Option(
            "--calculated-only", help="In a table too, pass over what we do not calculate, settle or list."
        ),
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", metavar="FILE", help="Also write a workbook (xlsx) for a Settlement Query."),
    ] = None,
    timezone: statements.Zone = None,
    decimal: statements.Mark = None,
    column: statements.Columns = None,
    home: common.HomeOption = None,
) -> None:
    """Compare statements with the results. Prints the lines that differ, each with a hint at the cause."""
    allowed, opened = common.parse_amount("--tolerance", tolerance), common.open_home(context, home)

    from pipeline.analysis import reconcile
    from pipeline.analysis.reconcile import statement, workbook
    from pipeline.cli.output import print_table

    reconcile.require_tolerance(allowed)
    source = statements.source(files, days, timezone, decimal, column)
    if output:
        workbook.require_usable(output, source)
    with common.progress_bar("Comparing") as progress:
        theirs = source.read(opened, statement.of_listed(opened))
        found = reconcile.reconcile(
            opened, theirs, allowed, calculated_only=calculated_only, progress=progress
        )
    print_table(found.as_text, figures=reconcile.FIGURES)
    unexplained = workbook.write(opened, found, output) if output else []
    common.conclude([*found.warnings, *unexplained], [], found.notes)
    if not found.lines.is_empty():
        raise typer.Exit(1)
