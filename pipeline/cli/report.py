"""The command report."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import common
from pipeline.errors import SettlementError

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
    from pipeline.market.periods import name_days

    path = output or Path(formats.file_name(days))
    with common.progress_bar("Explaining the amounts") as progress:
        unsettled = write(opened, days, path, progress).unsettled
    common.say(f"Wrote {path}. Open it in a browser.")
    if unsettled:
        raise SettlementError(f"There is no result for {name_days(unsettled)}. The report says why.")
