"""The command run."""

from typing import Annotated

import typer

from pipeline.cli import common
from pipeline.market.run_types import RunType

commands = typer.Typer()


@commands.command("run")
def run(
    context: typer.Context,
    first: common.FirstDay,
    last: common.LastDay = None,
    run_type: Annotated[
        RunType, typer.Option("--type", case_sensitive=False, help="A day of a higher rank is skipped.")
    ] = RunType.INDICATIVE,
    home: common.HomeOption = None,
) -> None:
    """Check, settle and publish, with no scheduler. Prints what each participant pays and is paid."""
    days, opened = common.parse_days(first, last), common.open_home(context, home)

    import polars as pl

    from pipeline.cli.output import print_table
    from pipeline.market.results import TOTALS
    from pipeline.settlement.running import steps

    with common.progress_bar("Settling") as progress:
        outcome = steps.run(opened, days, run_type.value, progress)
    common.say(outcome.summary())
    runs = opened.store.runs
    if settled := runs.current([*outcome.published, *outcome.unchanged]):
        totals = runs.scan(TOTALS, settled).group_by("participant", "charge", "currency")
        columns = ("participant", "charge", "amount_eur", "currency", "amount")
        print_table(totals.agg(pl.sum("amount_eur", "amount")).select(columns).sort(columns).collect())
    if outcome.errors:
        raise typer.Exit(1)
