"""The command audit."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import common, statements

commands = typer.Typer()


@commands.command("audit")
def audit_formulas(
    context: typer.Context,
    files: statements.Files = None,
    days: statements.FirstDay = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the counts alone, with no names, times or amounts."),
    ] = None,
    timezone: statements.Zone = None,
    decimal: statements.Mark = None,
    column: statements.Columns = None,
    home: common.HomeOption = None,
) -> None:
    """Test each formula on the operator's own numbers. It needs no run, and works in an empty home."""
    opened = common.open_home(context, home)

    from pipeline.analysis import audit
    from pipeline.cli.output import print_table

    source = statements.source(files, days, timezone, decimal, column)
    if output:
        source.require_apart(output)
    found = audit.audit(opened, source.read(opened, audit.of_use()))
    print_table(found.as_text, figures=["largest_difference"])
    if output:
        found.write_counts(output)
    common.conclude(found.warnings, [], found.notes)
    if not found.passed:
        raise typer.Exit(1)
