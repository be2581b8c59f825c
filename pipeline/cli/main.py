"""The semsettle command: its list of subcommands, and how errors end it."""

import sys

import typer

from pipeline import allocators
from pipeline.cli import (
    audit,
    calendar,
    check,
    common,
    demo,
    diff,
    explain,
    export,
    fetch,
    ingest,
    init,
    reconcile,
    report,
    resettle,
    run,
    sql,
    status,
    up,
    verify,
    whatif,
    withdraw,
    workbook,
)
from pipeline.errors import SettlementError, UsageError

app = typer.Typer(
    help="Exact settlement for Ireland's Single Electricity Market.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.callback()(common.global_options)

# Commands import what they need when they run, so that each starts at once.
for module in (
    *(init, demo, up),
    *(ingest, withdraw, fetch),
    *(check, run, status),
    *(export, workbook, sql, explain, whatif, diff, reconcile, audit),
    *(resettle, calendar, report, verify),
):
    app.add_typer(module.commands)


def main() -> None:
    allocators.tune()
    try:
        app()
    except SettlementError as error:
        common.say(f"error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        common.say(f"error: {error}")
        sys.exit(1)
