"""The commands ingest and withdraw."""

import typer

commands = typer.Typer()
