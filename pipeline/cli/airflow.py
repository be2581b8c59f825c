"""The commands demo and up."""

import typer

commands = typer.Typer()
