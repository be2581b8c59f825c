"""The commands demo and up."""

import shlex
import shutil
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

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
    with _interrupted_once(), Installation(home).opened() as airflow:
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


@commands.command()
def up(
    context: typer.Context,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port of the UI and the REST API.")] = 8080,
    home: common.HomeOption = None,
) -> None:
    """Start Airflow on 127.0.0.1, until Ctrl-C."""
    from pipeline.orchestration import services
    from pipeline.orchestration.installation import USER, Installation

    installation = Installation(common.open_home(context, home))
    services.require_free(port)
    common.say(f"Starting Airflow in {installation.home.path} …")
    with (
        suppress(KeyboardInterrupt),
        _interrupted_once(),
        installation.opened(),
        services.Services(installation, port) as airflow,
    ):
        airflow.start()
        print(f"Airflow:  {airflow.url}\nUsername: {USER}\nPassword: {installation.password()}", flush=True)
        common.say(f"Files put in {installation.home.inbox} are taken by the next run. Ctrl-C stops Airflow.")
        for file in airflow.not_loaded:
            common.warn(f"The DAG in {file} did not load. The UI's home page says why.")
        airflow.serve()
    common.say("Airflow has stopped.")


@contextmanager
def _interrupted_once() -> Iterator[None]:
    """Any request to stop acts as Ctrl-C, and a second one does not cut the cleaning up short."""
    requests = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
        requests.append(signal.SIGHUP)

    def interrupt(*_: object) -> None:
        for request in requests:
            signal.signal(request, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {request: signal.signal(request, interrupt) for request in requests}
    try:
        yield
    finally:
        for request, handler in before.items():
            signal.signal(request, handler)
