"""The command resettle."""

import sys
from typing import Annotated

import typer

from pipeline.cli import common

commands = typer.Typer()


@commands.command("resettle")
def resettle(
    context: typer.Context,
    first: common.FirstDay,
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why. It is kept with the query.")],
    last: common.LastDay = None,
    on: Annotated[
        str | None, typer.Option("--on", metavar="DATE", help="The query's date. Default: today.")
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Approve an ad-hoc run that is due, without asking.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Make one due whatever the size of the change.")
    ] = False,
    home: common.HomeOption = None,
) -> None:
    """Raise a Settlement Query: settle published days again, and publish them if the change is material."""
    from pipeline.cli.output import print_table
    from pipeline.settlement import causes
    from pipeline.settlement.resettlement import queries

    days, opened = common.parse_days(first, last), common.open_home(context, home)
    raised_on = common.parse_day(on) if on else None
    with common.progress_bar("Settling again") as progress:
        query, assessment = queries.submit(opened, days, reason, raised_on, force, progress)

    print_table(assessment.changes)
    for line in causes.describe(assessment.findings, "warning"):
        common.say(line)
    for participant, change in assessment.by_participant.select("participant", "change_eur").iter_rows():
        common.say(f"{participant}: net change {change:+} euro")
    common.say(f"Query {query.id}: {assessment.summary()}")
    if not assessment.needs_approval:
        return
    user = queries.system_user()
    if not yes and (refusal := queries.why_not(opened, query, user)):
        common.say(refusal)
    elif not yes and not sys.stdin.isatty():
        common.say(
            "This is a preview, and nothing is published. To approve it, repeat the command with --yes."
        )
    elif yes or typer.confirm("Publish the ad-hoc run?", err=True):
        common.say(f"Run {queries.approve(opened, query.draft, user).run_id} published it.")
    else:
        queries.reject(opened, query.draft, user)
        common.say("It is recorded as rejected, and nothing is published.")
