"""The command up."""

from contextlib import suppress
from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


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
        common.interrupted_once(),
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
