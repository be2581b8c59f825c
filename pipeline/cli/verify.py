"""The command verify."""

import typer

commands = typer.Typer()
