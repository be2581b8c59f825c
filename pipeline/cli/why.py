"""The commands explain, whatif, diff and reconcile."""

import typer

commands = typer.Typer()
