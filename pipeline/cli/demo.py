"""The command demo."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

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
    """Settle a made-up portfolio through the daily DAG, in a home of its own."""
    from pipeline.analysis import export, report, whatif
    from pipeline.cli.output import print_table
    from pipeline.orchestration.installation import Installation
    from pipeline.settlement.demo import DAYS, STORY, write_inputs
    from pipeline.settlement.home import Home

    folder = folder or context.obj or _DEFAULT
    home = Home.at(folder)
    _claim(home.path)
    home.settings()
    common.say(f"Setting up Airflow in {home.path} …")
    with common.interrupted_once(), Installation(home).opened() as airflow:
        write_inputs(home.inbox)
        common.say(f"Settling {DAYS} with the daily_settlement DAG …")
        airflow.settle(DAYS)

    print(f"\n{STORY}\n")
    print_table(export.export(home, "totals", DAYS).frame)
    print()
    proposed = whatif.whatif(home, DAYS, {"qdiffcnp": "mod_15_21"}, checked=False).comparison
    for total in proposed.iter_rows(named=True):
        if total["change_eur"]:
            print(f"Mod_15_21 would have saved {total['resource_id']} €{total['change_eur']:,}.")

    report.write(home, DAYS, home.path / "report.html")
    # As it was called, since `make demo` leaves it off the PATH.
    name = "semsettle" if shutil.which("semsettle") == sys.argv[0] else sys.argv[0]
    semsettle = shlex.join([name, "--home", str(folder)])
    print(f"\nOpen the report:       {(home.path / 'report.html').as_uri()}")
    print(f"Open the Airflow UI:   {semsettle} up")
    print(f"Explain a charge:      {semsettle} explain CMU_PEAKER 2020-11-26T17:00Z")


def _claim(folder: Path) -> None:
    """Made-up data must never get into a home of the user's."""
    folder.mkdir(parents=True, exist_ok=True)
    if folder != _DEFAULT.absolute() and any(folder.iterdir()) and not (folder / _MARK).exists():
        raise UsageError(f"The demo needs a home of its own, and {folder} is in use. Name a new folder.")
    (folder / _MARK).touch()
