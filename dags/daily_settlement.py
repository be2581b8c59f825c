"""Settles Settlement Day D at 17:30 Irish time on D+1, as an indicative run.

It also settles any of the 7 days before that has data and no result. To settle other days, trigger it and
name them. A red `ingest` means that a file was refused or a fetch failed, and a red `publish` that a day is
blocked or partial: their logs say why.
"""

from airflow.sdk import DAG, task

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
    publish = task(trigger_rule=wiring.AFTER_THE_STAGES, outlets=[tasks.RESULTS])(tasks.publish)()
    wiring.settle(tasks.ingest_daily, tasks.check_daily, then=publish)
