"""The command fetch."""

import typer

commands = typer.Typer()
