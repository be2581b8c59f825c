"""Work that is mostly Python's own, shared among the cores.

`multiprocessing` would import the caller's main module again, which runs a plain script twice. So each
worker is a fresh interpreter, which is given a function and its argument, and nothing else.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

CORES = min(os.cpu_count() or 1, 4)
_WORKER = (
    "import pickle, sys; work, job = pickle.load(sys.stdin.buffer); pickle.dump(work(job), sys.stdout.buffer)"
)


def shared(work: Callable[[Job], Result], jobs: Sequence[Job], processes: int) -> Iterator[Result]:
    """Each job's result, in no order. This process is one of the `processes`."""
    pool = ThreadPoolExecutor(max(processes - 1, 1))
    try:
        given = [pool.submit(_elsewhere, work, job) for at, job in enumerate(jobs) if at % processes]
        yield from map(work, jobs[::processes])
        yield from (each.result() for each in given)
    finally:
        pool.shutdown(cancel_futures=True)


def _elsewhere(work: Callable[[Job], Result], job: Job) -> Result:
    # -P keeps a folder named pipeline in the working directory from being imported.
    command, question = [sys.executable, "-P", "-c", _WORKER], pickle.dumps((work, job))
    done = subprocess.run(command, input=question, capture_output=True, check=False)
    # A job that failed is done again here, where its error reaches the user as any other does.
    result: Result = work(job) if done.returncode else pickle.loads(done.stdout)
    return result
