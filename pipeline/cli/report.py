"""The command report."""

import typer

commands = typer.Typer()
