"""Airflow's local settings for the cluster test: one task hangs with its work half stored."""

import os
import sys
import threading
from pathlib import Path


def hang_before_the_second_table(context):
    task = context["ti"]
    if (task.task_id, task.map_index, task.try_number) != ("qdiffcnp", 1, 1):
        return
    stored = []

    def on_event(event, arguments):
        if event == "os.rename" and str(arguments[1]).endswith(".parquet"):
            stored.append(arguments[1])
            if len(stored) == 2:
                Path(os.environ["SEMSETTLE_HOME"], "stuck.pid").write_text(str(os.getpid()))
                threading.Event().wait()

    sys.addaudithook(on_event)


def task_policy(task):
    task.on_execute_callback = [hang_before_the_second_table]
