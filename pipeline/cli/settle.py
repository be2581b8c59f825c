"""The commands check, run and status."""

import typer

commands = typer.Typer()
