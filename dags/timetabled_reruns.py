"""Settles days again on the dates of the Settlement Calendar: the initial, M+4 and M+13 runs.

A run does every rerun that is due on its logical date, and any that was missed since the home was first
scheduled. It never takes a day that has reached that rank. A day with no data at all waits until it has some.
"""

from airflow.sdk import DAG

from pipeline.orchestration import forms, tasks, wiring
from pipeline.orchestration.installation import Installation
from pipeline.orchestration.timetables import SettlementCalendarTimetable
from pipeline.settlement import calendar
from pipeline.settlement.home import Home

home = Home.at()

with DAG(
    "timetabled_reruns",
    description="The initial, M+4 and M+13 runs",
    doc_md=__doc__,
    schedule=SettlementCalendarTimetable(Installation(home).scheduled_since(), calendar.of(home)),
    params=forms.reruns(),
    max_active_runs=1,
    **wiring.OPTIONS,
):
    wiring.settle(tasks.ingest_reruns, tasks.check_reruns, then=wiring.publish_and_reconcile())
