"""The command demo."""

import shlex
import shutil
import sys

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command()
def demo() -> None:
    """Settle a made-up portfolio through the daily DAG, in ./semsettle-demo."""
    from pipeline.analysis import export, report, whatif
    from pipeline.cli.output import print_table
    from pipeline.orchestration.installation import Installation
    from pipeline.settlement.demo import DAYS, STORY, write_inputs
    from pipeline.settlement.home import Home

    home = Home.at("semsettle-demo")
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
    semsettle = shlex.join([name, "--home", home.path.name])
    print(f"\nOpen the report:       {(home.path / 'report.html').as_uri()}")
    print(f"Open the Airflow UI:   {semsettle} up")
    print(f"Explain a charge:      {semsettle} explain CMU_PEAKER 2020-11-26T17:00Z")
