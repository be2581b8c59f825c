"""The command init."""

from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command("init")
def start_home(
    context: typer.Context,
    all_stages: Annotated[
        bool, typer.Option("--all", help="Settle every stage, and publish partial days.")
    ] = False,
    home: common.HomeOption = None,
) -> None:
    """Write commented settings, an inbox, and a template for each input table. Nothing is overwritten."""
    from pipeline.settlement import settings, templates

    opened = common.open_home(context, home)
    written = templates.write_missing(opened, all_stages=all_stages)
    new = sum(written.values())
    kept = f" and kept the {len(written) - new} already there" if new < len(written) else ""
    common.say(
        f"The home is {opened.path}. Wrote {new} of its {len(written)} files{kept}.\n"
        f"  {settings.FILE_NAME:<16}the settings\n"
        f"  {templates.FOLDER + '/':<16}a CSV file for each input table, and {templates.WORKBOOK} with "
        "them all and a note on each column\n"
        f"  {opened.inbox.name + '/':<16}files left here are taken by the daily DAG\n"
        "Next: fill in `units` and the other tables that you need, then `semsettle ingest FILE` and "
        "`semsettle run DAY`."
    )
