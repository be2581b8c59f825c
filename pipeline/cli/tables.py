"""The commands export and sql."""

import typer

commands = typer.Typer()
