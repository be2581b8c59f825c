"""The command resettle."""

import typer

commands = typer.Typer()
