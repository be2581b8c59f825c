"""The commands demo and up."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
        _interrupted_once(),
        installation.opened(),
        services.Services(installation, port) as airflow,
    ):
        airflow.start()
        print(f"Airflow:  {airflow.url}\nUsername: {USER}\nPassword: {installation.password()}", flush=True)
        common.say(f"Files put in {installation.home.inbox} are taken by the next run. Ctrl-C stops Airflow.")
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
