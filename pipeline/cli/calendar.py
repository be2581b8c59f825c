"""The command calendar."""

import typer

commands = typer.Typer()
