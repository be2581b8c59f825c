"""The command whatif."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import common
from pipeline.errors import UsageError

commands = typer.Typer()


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
    output: Annotated[
        Path | None,
        typer.Option("--output", metavar="FILE", help="Write it to an .xlsx, .csv or .parquet file instead."),
    ] = None,
    home: common.HomeOption = None,
) -> None:
    """Settle as if a rule version or a strike price had always been in force, and publish nothing."""
    days, opened = common.parse_days(first, last), common.open_home(context, home)
    rules, price = _rules(rule or []), None if strike is None else common.parse_amount("--strike", strike)

    from pipeline.analysis import export, whatif, writers
    from pipeline.cli.output import print_table

    if table is not None:
        with common.progress_bar("Settling") as progress:
            supposed = whatif.table(opened, days, table, rules, price, progress)
        if output is None:
            print_table(supposed.frame)
        else:
            writers.write_table(export.table_named(table).name, supposed.frame, output)
        common.conclude(supposed.warnings, supposed.errors)
        return
    with common.progress_bar("Settling") as progress:
        result = whatif.whatif(opened, days, rules, price, only=(), progress=progress)
    if output is None:
        print_table(result.comparison)
    else:
        whatif.write(result, output)
    common.conclude(result.warnings, result.errors, [*whatif.summary(result), "Nothing was published."])


def _rules(given: list[str]) -> dict[str, str]:
    rules: dict[str, str] = {}
    for text in given:
        stage, sign, version = (part.strip().lower() for part in text.partition("="))
        if not sign:
            raise UsageError(f"--rule {text!r} is not STAGE=VERSION, such as qdiffcnp=mod_15_21.")
        if rules.setdefault(stage, version) != version:
            raise UsageError(f"--rule gives {stage} two versions, {rules[stage]} and {version}. Keep one.")
    return rules
