"""The command sql."""

import signal
from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command("sql")
def run_sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB's SQL. Try 'SHOW TABLES'.")],
    home: common.HomeOption = None,
) -> None:
    """Query the current results and the inputs."""
    from pipeline.analysis import sql
    from pipeline.cli.output import print_table

    opened = common.open_home(context, home)
    # DuckDB can work for hours without heeding Ctrl-C, and a query leaves nothing to tidy.
    usual = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        print_table(sql.query(opened, query))
    finally:
        signal.signal(signal.SIGINT, usual)
    common.conclude(sql.warnings(opened), [])
