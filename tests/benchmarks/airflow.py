"""What a person waits for under `semsettle up`: a day's DAG run, and the page."""

import time
from datetime import UTC, datetime

import httpx

from tests.benchmarks.measuring import ROUNDS, show
from tests.support.airflow import schedule_from, up


def main(home, day, week, floor):
    """The day has its inputs and no result, and the week is published."""
    schedule_from(home, "2100-01-01")  # so that no scheduled run competes
    with up(home) as airflow:
        triggered = datetime.now(UTC)
        run = airflow.trigger("daily_settlement", first_day=str(day)).ends()
        tasks = {task["task_id"]: task for task in run.tasks()}
        waited = (datetime.fromisoformat(tasks["publish"]["end_date"]) - triggered).total_seconds()
        show("daily_settlement, trigger to published", f"{waited:6.2f} s", waited / floor.seconds)
        print("  " + ", ".join(f"{name} {task['duration'] or 0:.1f}" for name, task in tasks.items()))

        token = airflow.api.headers["Authorization"].removeprefix("Bearer ")
        seconds = []
        for _ in range(1 + ROUNDS):
            start = time.perf_counter()
            httpx.get(
                f"{airflow.url}/settlement/",
                params={"from": str(week.first), "to": str(week.last)},
                cookies={"_token": token},
                trust_env=False,
                timeout=600,
            ).raise_for_status()
            seconds.append(time.perf_counter() - start)
        warm = min(seconds[1:])
        show("the page in Airflow, a week, once warm", f"{warm:6.2f} s", warm / floor.seconds, 0.5)
