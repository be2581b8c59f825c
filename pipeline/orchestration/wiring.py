"""What the three DAGs share: their options, and the tasks from `ingest` to the stages."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from airflow.sdk import TriggerRule, XComArg, task

from pipeline.orchestration import tasks

OPTIONS: dict[str, Any] = {
    "is_paused_upon_creation": False,
    "tags": {"settlement"},
    # For a lost worker or a passing fault. Bad data fails a task at once.
    "default_args": {"owner": "settlement", "retries": 2, "retry_delay": timedelta(seconds=10)},
}

# With no part to settle the stages are skipped, and there may still be something to report.
AFTER_THE_STAGES = TriggerRule.NONE_FAILED


def settle(ingest: Callable[..., None], check: Callable[..., list[tasks.Part]], then: XComArg) -> None:
    """ingest → check → (fndds → qdiffcnp, beside csu) → `then`, with a stage task for each part."""
    # A refused file turns `ingest` red, and must not hold back a day that is complete without it.
    parts = task(task_id="check", trigger_rule=TriggerRule.ALL_DONE)(check)()
    task(task_id="ingest")(ingest)() >> parts
    fndds, qdiffcnp, csu = (
        task(map_index_template="{{ task.op_kwargs.part }}")(stage).expand_kwargs(parts)
        for stage in (tasks.fndds, tasks.qdiffcnp, tasks.csu)
    )
    fndds >> qdiffcnp
    [qdiffcnp, csu] >> then
