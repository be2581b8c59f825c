"""The command withdraw."""

from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command()
def withdraw(
    context: typer.Context,
    delivery: Annotated[str, typer.Argument(metavar="FILE_OR_ID", help="The file, its name, or its id.")],
    home: common.HomeOption = None,
) -> None:
    """Take a delivery out of later runs. Published runs keep it."""
    from pipeline.settlement.intake import withdraw as withdrawing

    withdrawn = withdrawing.withdraw(common.open_home(context, home), delivery)
    for each in withdrawn:
        common.say(f"{each.id} ({each.name}) is withdrawn. Later runs will not use it.")
        if each.replaces:
            common.say(f"What it had replaced counts again: {', '.join(each.replaces)}.")
    if not withdrawn:
        common.say(f"{delivery} was already withdrawn or replaced.")
