"""Raises a Settlement Query: settles published days again, on today's inputs and rules.

A small change is deferred to the next timetabled rerun. A material one waits under Required Actions, where
a person sees the change per participant and approves or rejects it. From then on the run keeps to those
figures: to include a later correction, trigger a new run.
"""

from airflow.sdk import DAG, task

from pipeline.orchestration import forms, resettlement, tasks, wiring

with DAG(
    "adhoc_resettlement",
    description="A Settlement Query, and its ad-hoc run",
    doc_md=__doc__,
    params=forms.adhoc(),
    **wiring.OPTIONS,
):
    materiality = task.branch(trigger_rule=wiring.AFTER_THE_STAGES)(resettlement.materiality)()
    wiring.settle(tasks.ingest, resettlement.check, then=materiality)
    approve = resettlement.Approve(task_id="approve", subject="Settlement Query", params=forms.decision())
    materiality >> [task(resettlement.deferred)(), approve]
    approve >> task(outlets=[tasks.RESULTS])(resettlement.publish)()
