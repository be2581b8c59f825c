"""The command init."""

import typer

commands = typer.Typer()
