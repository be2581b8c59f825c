"""What the three DAGs share: their options, and the tasks from `ingest` to the stages."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from airflow.sdk import TriggerRule, XComArg, task

from pipeline.orchestration import failures, links, tasks
from pipeline.settlement.home import Home
from pipeline.settlement.running import steps

OPTIONS: dict[str, Any] = {
    "is_paused_upon_creation": False,
    "tags": {"settlement"},
    # The retries are for a lost worker or a passing fault. Bad data fails a task at once.
    "default_args": {
        "owner": "settlement",
        "retries": 2,
        "retry_delay": timedelta(seconds=10),
        "retry_policy": failures.RETRY_POLICY,
    },
}

# With no part to settle the stages are skipped, and there may still be something to report.
AFTER_THE_STAGES = TriggerRule.NONE_FAILED


def publish_and_reconcile() -> XComArg:
    """publish → reconcile, giving the first.

    As a teardown, `reconcile` also follows a `publish` that failed, and has no say in the run's state.
    """
    publish = task(trigger_rule=AFTER_THE_STAGES, outlets=[tasks.RESULTS])(tasks.publish)()
    publish >> task(tasks.reconcile)().as_teardown()
    return publish


def settle(ingest: Callable[..., None], check: Callable[..., list[tasks.Part]], then: XComArg) -> None:
    """ingest → check → each stage of the home, after those it needs → `then`. A stage has a task per part."""
    # A refused file turns `ingest` red, and must not hold back a day that is complete without it.
    parts = task(task_id="check", trigger_rule=TriggerRule.ALL_DONE)(check)()
    parts.operator.operator_extra_links = (links.DataDocs(),)  # type: ignore[attr-defined]
    task(task_id="ingest")(ingest)() >> parts
    graph = steps.stage_graph(Home.at())
    stages = {
        name: task(task_id=name, map_index_template="{{ label }}")(tasks.stage)
        .partial(name=name)
        .expand_kwargs(parts)
        for name in graph
    }
    for name, needs in graph.items():
        [stages[need] for need in needs] >> stages[name]
    needed = {need for needs in graph.values() for need in needs}
    ([stages[name] for name in graph if name not in needed] or [parts]) >> then
