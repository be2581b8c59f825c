"""The `demo` command."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

if TYPE_CHECKING:
    from pipeline.settlement.home import Home

commands = typer.Typer()

_DEFAULT = Path("semsettle-demo")
_MARK = ".demo"


@commands.command()
def demo(
    context: typer.Context,
    folder: Annotated[
        Path | None, typer.Option("--home", help="A new or empty folder. Default: ./semsettle-demo.")
    ] = None,
) -> None:
    """Settle a made-up portfolio's week through the daily DAG, in a home of its own."""
    from pipeline.orchestration.installation import Installation
    from pipeline.settlement import settings
    from pipeline.settlement.demo import SETTINGS, STORY, WEEK, write_week
    from pipeline.settlement.home import Home

    folder = folder or context.obj or _DEFAULT
    home = Home.at(folder)
    _claim(home.path)
    if not (chosen := home.path / settings.FILE_NAME).exists():
        chosen.write_text(SETTINGS, encoding="utf-8")
    home.settings()
    common.say(f"Setting up Airflow in {home.path} …")
    with common.interrupted_once(), Installation(home).opened() as airflow:
        write_week(home.inbox)
        common.say(f"Settling {WEEK} with the daily_settlement DAG …")
        airflow.settle(WEEK)

    print(f"\n{STORY}\n")
    _conclude(home)
    # As it was called, since `make demo` leaves it off the PATH.
    name = "semsettle" if shutil.which("semsettle") == sys.argv[0] else sys.argv[0]
    semsettle = shlex.join([name, "--home", str(folder)])
    print(f"\nOpen the report:       {(home.path / 'report.html').as_uri()}")
    print(f"Open the Airflow UI:   {semsettle} up")
    print(f"Explain a charge:      {semsettle} explain CMU_PEAKER 2020-11-26T17:00Z")


def _conclude(home: "Home") -> None:
    """Write the report, and print what the run, a what-if and the statement's check came to."""
    import polars as pl

    from pipeline.analysis import report, whatif
    from pipeline.analysis.reconcile import standing
    from pipeline.cli.output import print_table
    from pipeline.settlement.demo import DAYS, WEEK

    coverage = report.write(home, WEEK, home.path / "report.html")
    amount = pl.col("amount_eur")
    is_cash = pl.col("charge").is_in([name for name, (_, each) in coverage.charges.items() if each.cash])
    sums = {"net_cash_eur": amount.filter(is_cash).sum(), "costs_not_cash_eur": amount.filter(~is_cash).sum()}
    print_table(coverage.totals.group_by("participant").agg(**sums).sort("participant"))
    print()
    proposed = whatif.whatif(home, DAYS, {"qdiffcnp": "mod_15_21"}, checked=False).comparison
    for total in proposed.iter_rows(named=True):
        if total["change_eur"]:
            print(f"Mod_15_21 would have saved {total['resource_id']} €{total['change_eur']:,}.")
    for found in standing.in_words(standing.differences(home, WEEK)):
        print(found.message)


def _claim(folder: Path) -> None:
    """Made-up data must never get into a home of the user's."""
    folder.mkdir(parents=True, exist_ok=True)
    if folder != _DEFAULT.absolute() and any(folder.iterdir()) and not (folder / _MARK).exists():
        raise UsageError(f"The demo needs a home of its own, and {folder} is in use. Name a new folder.")
    (folder / _MARK).touch()
