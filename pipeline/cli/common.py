"""What the commands share: the home, days and amounts as arguments, messages, and Ctrl-C."""

import re
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.errors import UsageError
from pipeline.version import VERSION

if TYPE_CHECKING:
    from pipeline.market.periods import Days
    from pipeline.settlement.home import Home

HomeOption = Annotated[
    Path | None,
    typer.Option("--home", help="The home folder. Default: SEMSETTLE_HOME, else ./semsettle-home."),
]
FirstDay = Annotated[str, typer.Argument(metavar="FROM", help="The first Settlement Day, as 2020-11-26.")]
LastDay = Annotated[str | None, typer.Argument(metavar="TO", help="The last one. Default: FROM.")]

_AMOUNT = re.compile(r"-?([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+|(?=\.[0-9]))(\.[0-9]*)?")


def _print_version(asked: bool) -> None:
    if asked:
        print(VERSION)
        raise typer.Exit


def global_options(
    context: typer.Context,
    home: HomeOption = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    context.obj = home


def open_home(context: typer.Context, path: Path | None) -> "Home":
    """`--home` may come before or after the command. Wrong settings stop every command alike."""
    from pipeline.settlement.home import Home

    # polars, just imported, has asked for interrupted waits to resume, which would make them deaf to Ctrl-C.
    if hasattr(signal, "siginterrupt"):
        signal.siginterrupt(signal.SIGINT, True)
    home = Home.at(path or context.obj)
    home.settings()
    return home


def parse_day(text: str) -> date:
    from pipeline.market.periods import day_named

    return day_named(text)


def parse_days(first: str, last: str | None) -> "Days":
    from pipeline.market.periods import Days

    return Days.asked(first, last)


def parse_amount(option: str, text: str) -> Decimal:
    bare = text.replace("€", "").strip()
    if not _AMOUNT.fullmatch(bare):
        raise UsageError(f"{option} {text!r} is not an amount. Write it as 1250.50.")
    return Decimal(bare.replace(",", ""))


def printable(text: str) -> str:
    """Users' text may hold a terminal's control codes; show them instead of obeying them."""
    return "".join(c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in text)


def say(message: str) -> None:
    """Everything but tables goes to standard error."""
    print(printable(message), file=sys.stderr)


def warn(message: str) -> None:
    say(f"warning: {message}")


def conclude(warnings: Iterable[str], errors: Sequence[str], notes: Iterable[str] = ()) -> None:
    """Print the warnings, notes and errors that follow a table. Notes come late, so that they are seen."""
    for warning in warnings:
        warn(warning)
    for note in notes:
        say(note)
    for error in errors:
        say(f"error: {error}")
    if errors:
        raise typer.Exit(1)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A function to call with the steps done and the steps in all. It draws only at a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def interrupted_once() -> Iterator[None]:
    """Any request to stop acts as Ctrl-C, and a second one does not cut the cleaning up short."""
    requests = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
        requests.append(signal.SIGHUP)

    def interrupt(*_: object) -> None:
        for request in requests:
            signal.signal(request, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {request: signal.signal(request, interrupt) for request in requests}
    try:
        yield
    finally:
        for request, handler in before.items():
            signal.signal(request, handler)
