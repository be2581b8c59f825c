"""The semsettle command: its list of subcommands, and how errors end it."""

import sys

import typer

from pipeline.cli import (
    airflow,
    calendar,
    common,
    fetch,
    intake,
    report,
    resettle,
    settle,
    start,
    tables,
    verify,
    why,
)
from pipeline.errors import SettlementError, UsageError

app = typer.Typer(
    help="Open, exact settlement for Ireland's Single Electricity Market.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.callback()(common.global_options)

# Commands import what they need when they run, so that each starts at once.
for module in (start, airflow, intake, fetch, settle, tables, why, resettle, calendar, report, verify):
    app.add_typer(module.commands)


def main() -> None:
    try:
        app()
    except SettlementError as error:
        common.say(f"error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        common.say(f"error: {error}")
        sys.exit(1)
