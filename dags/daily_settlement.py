"""Settles Settlement Day D at 17:30 Irish time on D+1, as an indicative run.

It also settles any of the 7 days before that has data and no result. To settle other days, trigger it and
name them. A red `ingest` means that a file was refused or a fetch failed, and a red `publish` that a day is
blocked or partial: their logs say why. The log of `reconcile` has any difference from the operator's
statements, which fails nothing.
"""

from airflow.sdk import DAG

from pipeline.orchestration import forms, tasks, wiring
from pipeline.orchestration.installation import Installation
from pipeline.orchestration.timetables import DailyTimetable
from pipeline.settlement.home import Home

with DAG(
    "daily_settlement",
    description="The indicative run of each day",
    doc_md=__doc__,
    schedule=DailyTimetable(Installation(Home.at()).scheduled_since()),
    params=forms.daily(),
    max_active_runs=1,
    **wiring.OPTIONS,
):
    wiring.settle(tasks.ingest_daily, tasks.check_daily, then=wiring.publish_and_reconcile())
