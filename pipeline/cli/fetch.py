"""The command fetch."""

import typer

from pipeline.cli import common
from pipeline.errors import SettlementError

commands = typer.Typer()


@commands.command("fetch")
def fetch_reports(
    context: typer.Context,
    first: common.FirstDay,
    last: common.LastDay = None,
    home: common.HomeOption = None,
) -> None:
    """Download SEMO's public reports for those days, and ingest them."""
    from pipeline.settlement.intake import fetch

    days = common.parse_days(first, last)
    opened = common.open_home(context, home)
    with common.progress_bar("Fetching") as progress:
        fetched = fetch.fetch(opened, days, progress)
    common.say(fetched.summary())
    if fetched.failed:
        raise SettlementError(
            "The fetch is incomplete. What arrived is kept, and the same command resumes it."
        )
