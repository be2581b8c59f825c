"""The time and peak memory of a whole process."""

import subprocess
import sys
from dataclasses import dataclass

ROUNDS = 3
# A child's peak memory starts from its parent's, so it is measured under a small one.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(status, time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    cpu: float
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:6.2f} s, CPU {self.cpu:6.2f} s, {self.gigabytes:4.2f} GB"


def measure(*command, status=0):
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *map(str, command)], capture_output=True, text=True
    )
    ended, seconds, cpu, peak = map(float, done.stdout.split())
    if ended != status:
        sys.exit(done.stderr)
    return Cost(seconds, cpu, peak / (1e9 if sys.platform == "darwin" else 1e6))


def best(*command):
    return min(measure(*command) for _ in range(ROUNDS))


def show(work, cost, ratio=None, target=None):
    verdict = "" if target is None else f"  (at most {target:.3g}: {'met' if ratio <= target else 'MISSED'})"
    print(f"{work:<44}{cost}{'' if ratio is None else f' {ratio:6.2f} ×'}{verdict}", flush=True)
