"""The commands explain, whatif, diff and reconcile."""

import re
import shutil
import sys
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

commands = typer.Typer()

_AMOUNT = re.compile(r"-?([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+|(?=\.[0-9]))(\.[0-9]*)?")
_NUMBERED_PERIOD = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})/([0-9]{1,2})")


@commands.command("explain")
def explain_figure(
    context: typer.Context,
    resource: Annotated[str, typer.Argument(metavar="RESOURCE", help="A CMU, or a unit for its start.")],
    period: Annotated[
        list[str],
        typer.Argument(
            metavar="PERIOD",
            help="Its start, as 2020-11-26T17:00, in UTC unless it has an offset. Or its Trading Day and "
            "number, as 2020-11-26/37.",
        ),
    ],
    run: Annotated[
        str | None, typer.Option("--run", metavar="ID", help="This run's figure, not the latest.")
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """A figure's formulas with the numbers filled in, down to the file and line of each input."""
    time, opened = _period(" ".join(period)), common.open_home(context, home)

    from pipeline.analysis import explain
    from pipeline.analysis.explain import text
    from pipeline.analysis.explain.batch import UNEXPLAINED
    from pipeline.cli.output import print_lines
    from pipeline.market.periods import settlement_day_of, stamp
    from pipeline.settlement import status

    published, day = explain.run_of(opened, time, run), settlement_day_of(time)
    trees = explain.explain(opened, resource, time, published.id)
    title = f"{resource} at {stamp(time)}, Settlement Day {day}, as run {published.id} published it"
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    print_lines([title, *text.lines(trees, width)])
    stale = {} if run else status.out_of_date(opened, {day: published})
    _end(
        [f"The result of {day} is out of date (changed: {', '.join(causes)})." for causes in stale.values()],
        [f"{tree.name} is {tree.value}. {tree.note}" for tree in trees if tree.note.startswith(UNEXPLAINED)],
    )


@commands.command("whatif")
def run_whatif(
    context: typer.Context,
    first: common.FirstDay,
    last: common.LastDay = None,
    rule: Annotated[
        list[str] | None,
        typer.Option("--rule", metavar="STAGE=VERSION", help="Such as qdiffcnp=mod_15_21. One per stage."),
    ] = None,
    strike: Annotated[
        str | None, typer.Option("--strike", metavar="PRICE", help="The strike price, in euro per MWh.")
    ] = None,
    table: Annotated[
        str | None, typer.Option("--table", metavar="TABLE", help="Print this result table of the what-if.")
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """Settle as if a rule version or a strike price had always been in force, and publish nothing."""
    days, opened = common.parse_days(first, last), common.open_home(context, home)
    rules, price = _rules(rule or []), None if strike is None else _amount("--strike", strike)

    from pipeline.analysis import whatif
    from pipeline.cli.output import print_table
    from pipeline.market.findings import blocked_days
    from pipeline.market.periods import name_days
    from pipeline.settlement.outcome import describe

    with common.progress_bar("Settling") as progress:
        if table:
            frame, findings, notes = whatif.table(opened, days, table, rules, price, progress)
        else:
            result = whatif.whatif(opened, days, rules, price, only=(), progress=progress)
            frame, findings, notes = result.comparison, result.tables["findings"], result.notes
    print_table(frame)
    for line in (*describe(findings, "warning"), *(f"warning: {note}" for note in notes)):
        common.say(line)
    if not table:
        common.say(whatif.summary(frame))
    if blocked := blocked_days(findings):
        common.say(
            "\n".join([*describe(findings, "critical"), f"Blocked, and left out: {name_days(blocked)}."])
        )
        raise typer.Exit(1)


@commands.command("diff")
def show_diff(
    context: typer.Context,
    first: common.FirstDay,
    last: common.LastDay = None,
    before: Annotated[
        str | None, typer.Option("--before", metavar="RUN", help="Default: the run before the other.")
    ] = None,
    after: Annotated[
        str | None, typer.Option("--after", metavar="RUN", help="Default: each day's latest run.")
    ] = None,
    inputs: Annotated[
        bool, typer.Option("--inputs", help="Print the input cells that changed, with their files.")
    ] = False,
    home: common.HomeOption = None,
) -> None:
    """The totals that moved between two runs, and how much came from data and how much from rules."""
    days, opened = common.parse_days(first, last), common.open_home(context, home)

    from pipeline.analysis.diff import diff
    from pipeline.cli.output import print_table

    found = diff(opened, days, before, after, inputs=inputs)
    print_table(found.frame)
    for note in found.notes:
        common.say(note)
    _end(found.warnings, found.errors)


@commands.command("reconcile")
def reconcile_statement(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            readable=False,
            help="With resource_id, variable, value, and period_start or settlement_day.",
        ),
    ],
    tolerance: Annotated[
        str, typer.Option("--tolerance", metavar="AMOUNT", help="Amounts of money this close agree.")
    ] = "0",
    output: Annotated[
        Path | None,
        typer.Option("--output", metavar="FILE", help="Also write a workbook (xlsx) for a Settlement Query."),
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="As for ingest.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="As for ingest.")] = None,
    home: common.HomeOption = None,
) -> None:
    """Compare a statement with the results. Prints the lines that differ, each with a hint at the cause."""
    allowed, opened = _amount("--tolerance", tolerance), common.open_home(context, home)
    if output and output.exists() and file.exists() and output.samefile(file):
        raise UsageError(f"--output would overwrite the statement, {file}. Name another file.")
    if output and output.suffix.lower() in (".csv", ".parquet"):
        raise UsageError(f"--output writes a workbook. Name it {output.with_suffix('.xlsx')}.")

    from pipeline.analysis import reconcile
    from pipeline.analysis.reconcile import workbook
    from pipeline.cli.output import print_table
    from pipeline.readers.numbers import Mark

    with common.progress_bar("Comparing") as progress:
        found = reconcile.reconcile(opened, file, allowed, timezone, decimal and Mark(decimal), progress)
    print_table(found.as_text, figures=reconcile.FIGURES)
    _end([*found.warnings, *(workbook.write(opened, found, output) if output else ())], [])
    common.say(found.summary())
    if not found.lines.is_empty():
        raise typer.Exit(1)


def _end(warnings: list[str], errors: list[str]) -> None:
    for warning in warnings:
        common.warn(warning)
    for error in errors:
        common.say(f"error: {error}")
    if errors:
        raise typer.Exit(1)


def _period(text: str) -> datetime:
    from pipeline.market.periods import DAY, PERIOD, Days, trading_day_start

    if numbered := _NUMBERED_PERIOD.fullmatch(text.strip()):
        day, number = Days.asked(common.parse_day(numbered[1])).first, int(numbered[2])
        count = (trading_day_start(day + DAY) - trading_day_start(day)) // PERIOD
        if not 1 <= number <= count:
            raise UsageError(f"Trading Day {day} has the periods 1 to {count}, and no {number}.")
        return trading_day_start(day) + PERIOD * (number - 1)
    if ":" not in text:
        raise UsageError(f"{text!r} is not a period. Write its start, as 2020-11-26T17:00.")

    import polars as pl

    from pipeline.market.tables import PRICES
    from pipeline.readers import values

    try:
        time: datetime = values.read(pl.Series([text]), PRICES["period_start"], values.Notation()).item()
    except values.BadCell as bad:
        raise UsageError(f"{text!r} {bad.cause}.") from None
    return time


def _rules(given: list[str]) -> dict[str, str]:
    rules: dict[str, str] = {}
    for text in given:
        stage, sign, version = (part.strip().lower() for part in text.partition("="))
        if not sign:
            raise UsageError(f"--rule {text!r} is not STAGE=VERSION, such as qdiffcnp=mod_15_21.")
        if rules.setdefault(stage, version) != version:
            raise UsageError(f"--rule gives {stage} two versions, {rules[stage]} and {version}. Keep one.")
    return rules


def _amount(option: str, text: str) -> Decimal:
    bare = text.replace("€", "").strip()
    if not _AMOUNT.fullmatch(bare):
        raise UsageError(f"{option} {text!r} is not an amount. Write it as 1250.50.")
    return Decimal(bare.replace(",", ""))
