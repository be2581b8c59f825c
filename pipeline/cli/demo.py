"""The `demo` command."""

import shlex
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

if TYPE_CHECKING:
    from pipeline.analysis.report.coverage import Coverage
    from pipeline.settlement.home import Home

commands = typer.Typer()

_DEFAULT = Path("semsettle-demo")
_MARK = ".demo"
_POLL_SECONDS = 0.2


@commands.command()
def demo(
    context: typer.Context,
    folder: Annotated[
        Path | None, typer.Option("--home", help="A new or empty folder. Default: ./semsettle-demo.")
    ] = None,
) -> None:
    """Settle a made-up portfolio's week through the daily DAG, in a home of its own."""
    from pipeline.orchestration.installation import Installation
    from pipeline.settlement import settings
    from pipeline.settlement.demo import SETTINGS, STORY, WEEK, write_week
    from pipeline.settlement.home import Home

    folder = folder or context.obj or _DEFAULT
    home = Home.at(folder)
    _claim(home.path)
    if not (chosen := home.path / settings.FILE_NAME).exists():
        chosen.write_text(SETTINGS, encoding="utf-8")
    home.settings()
    common.say(f"Setting up Airflow in {home.path} …")
    with common.interrupted_once(), Installation(home).opened() as airflow, ThreadPoolExecutor(1) as pool:
        write_week(home.inbox)
        common.say(f"Settling {WEEK} with the daily_settlement DAG …")
        ended = Event()
        early = pool.submit(_report_once_published, home, home.store.runs.ledger.count(), ended)
        try:
            airflow.settle(WEEK)
        finally:
            ended.set()

    print(f"\n{STORY}\n")
    _conclude(early.result() or _report(home))
    # As it was called, since `make demo` leaves it off the PATH.
    name = "semsettle" if shutil.which("semsettle") == sys.argv[0] else sys.argv[0]
    semsettle = shlex.join([name, "--home", str(folder)])
    print(f"\nOpen the report:       {(home.path / 'report.html').as_uri()}")
    print(f"Open the Airflow UI:   {semsettle} up")
    print(f"Explain a charge:      {semsettle} explain CMU_PEAKER 2020-11-26T17:00Z")


def _report_once_published(home: "Home", runs_before: int, ended: Event) -> "Coverage | None":
    """This process only waits for Airflow, so it loads the page and begins it before Airflow ends."""
    from pipeline.analysis.report import page

    page.compile_templates()
    while not ended.wait(_POLL_SECONDS):
        if home.store.runs.ledger.count() > runs_before:
            return _report(home)
    return None


def _report(home: "Home") -> "Coverage":
    from pipeline.analysis import report
    from pipeline.settlement.demo import WEEK

    return report.write(home, WEEK, home.path / "report.html")


def _conclude(coverage: "Coverage") -> None:
    """Print what the run, a what-if and the statement's check came to."""
    import polars as pl

    from pipeline.analysis import whatif
    from pipeline.analysis.reconcile import standing
    from pipeline.cli.output import print_table
    from pipeline.market.results import TOTALS
    from pipeline.rules import stages
    from pipeline.settlement.demo import DAYS, WEEK

    home = coverage.home
    # The totals that the story tells of: the event's, and the week's that are booked on Saturday.
    events = pl.col("charge").is_in(list(stages.charges(stages.with_needs(stages.DEFAULT))))
    booked = [name for name, (stage, _) in coverage.charges.items() if stage.reach.booked]
    told = (events & DAYS.holds(pl.col("settlement_day"))) | pl.col("charge").is_in(booked)
    print_table(coverage.totals.filter(told).select(TOTALS.exported).sort(TOTALS.order))
    print()
    proposed = whatif.whatif(home, DAYS, {"qdiffcnp": "mod_15_21"}, checked=False).comparison
    for total in proposed.iter_rows(named=True):
        if total["change_eur"]:
            print(f"Mod_15_21 would have saved {total['resource_id']} €{total['change_eur']:,}.")
    for found in standing.in_words(standing.differences(home, WEEK)):
        print(found.message)


def _claim(folder: Path) -> None:
    """Made-up data must never get into a home of the user's."""
    folder.mkdir(parents=True, exist_ok=True)
    if folder != _DEFAULT.absolute() and any(folder.iterdir()) and not (folder / _MARK).exists():
        raise UsageError(f"The demo needs a home of its own, and {folder} is in use. Name a new folder.")
    (folder / _MARK).touch()
