"""The command verify."""

from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command("verify")
def verify_store(
    context: typer.Context,
    run: Annotated[
        str | None, typer.Argument(metavar="RUN", help="The run to repeat. Default: the latest.")
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """Check every stored file's checksum, and repeat a run to see that it gives the same results."""
    from pipeline.settlement.since.verify import verify

    with common.progress_bar("Verifying") as progress:
        verification = verify(common.open_home(context, home), run, progress)
    common.say(verification.summary())
    if not verification.passed:
        raise typer.Exit(1)
