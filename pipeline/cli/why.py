"""The commands explain, whatif, diff and reconcile."""

import re
import shutil
import sys
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

commands = typer.Typer()

_AMOUNT = re.compile(r"-?([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+|(?=\.[0-9]))(\.[0-9]*)?")


@commands.command("explain")
def explain_figure(
    context: typer.Context,
    resource: Annotated[str, typer.Argument(metavar="RESOURCE", help="A CMU or a unit.")],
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
    opened = common.open_home(context, home)

    from pipeline.analysis import explain
    from pipeline.cli.output import print_lines

    found = explain.explain(opened, resource, explain.period_named(" ".join(period)), run)
    print_lines(found.lines(shutil.get_terminal_size().columns if sys.stdout.isatty() else None))
    common.conclude(found.warnings, found.errors)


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

    if table is not None:
        with common.progress_bar("Settling") as progress:
            supposed = whatif.table(opened, days, table, rules, price, progress)
        print_table(supposed.frame)
        common.conclude(supposed.warnings, supposed.errors)
        return
    with common.progress_bar("Settling") as progress:
        result = whatif.whatif(opened, days, rules, price, only=(), progress=progress)
    print_table(result.comparison)
    _end(result.warnings, result.errors, [*whatif.summary(result), "Nothing was published."])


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
    _end(found.warnings, found.errors, found.notes)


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

    from pipeline.analysis import reconcile
    from pipeline.analysis.reconcile import workbook
    from pipeline.cli.output import print_table
    from pipeline.readers.numbers import Mark

    if output:
        workbook.require_usable(output, file)
    with common.progress_bar("Comparing") as progress:
        found = reconcile.reconcile(opened, file, allowed, timezone, decimal and Mark(decimal), progress)
    print_table(found.as_text, figures=reconcile.FIGURES)
    unexplained = workbook.write(opened, found, output) if output else []
    _end([*found.warnings, *unexplained], [], [found.summary()])
    if not found.lines.is_empty():
        raise typer.Exit(1)


def _end(warnings: list[str], errors: list[str], notes: list[str]) -> None:
    """The notes go between the two, so that a long list of warnings does not hide them."""
    common.conclude(warnings, [])
    for note in notes:
        common.say(note)
    common.conclude([], errors)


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
