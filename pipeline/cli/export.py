"""The command export."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

commands = typer.Typer()


class Format(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"
    XLSX = "xlsx"


@commands.command("export")
def export_table(
    context: typer.Context,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="Such as totals, findings or prices.")],
    first: common.FirstDay,
    last: common.LastDay = None,
    run: Annotated[
        str | None, typer.Option("--run", metavar="ID", help="This run's results or inputs, not the latest.")
    ] = None,
    chosen_format: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="Default: as FILE's name ends, else csv."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", metavar="FILE", help="Default: standard output.")
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """Write out a result table, or an input table as it now stands."""
    from pipeline.analysis import export, writers
    from pipeline.cli.output import print_table

    name = export.table_named(table).name
    days = common.parse_days(first, last)
    file_format = chosen_format or _format_of(output)
    if output is None and file_format is not Format.CSV:
        raise UsageError(f"--format {file_format} needs --output FILE.")
    exported = export.export(common.open_home(context, home), name, days, run)
    if output is None:
        print_table(exported.frame)
    elif len(exported.missing) == len(days) and exported.frame.is_empty():
        common.say(f"{output} was not written.")
    elif file_format is Format.XLSX:
        writers.write_workbook({name: exported.frame}, output)
    elif file_format is Format.PARQUET:
        writers.write_parquet(exported.frame, output)
    else:
        writers.write_csv(exported.frame, output)
    common.conclude(exported.warnings, exported.errors)


def _format_of(output: Path | None) -> Format:
    ending = output.suffix.lower() if output else ""
    return next((known for known in Format if ending == f".{known}"), Format.CSV)
