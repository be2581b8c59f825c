"""The commands explain, whatif, diff and reconcile."""

import re
from decimal import Decimal
from typing import Annotated

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

commands = typer.Typer()

_AMOUNT = re.compile(r"-?([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+|(?=\.[0-9]))(\.[0-9]*)?")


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


def _end(warnings: list[str], errors: list[str]) -> None:
    for warning in warnings:
        common.warn(warning)
    for error in errors:
        common.say(f"error: {error}")
    if errors:
        raise typer.Exit(1)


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
