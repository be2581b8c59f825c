"""What puts things right: each remedy is both a shell command and a run of a DAG."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from pipeline.analysis.report.coverage import Coverage
from pipeline.market.periods import Days, ranges
from pipeline.market.run_types import RANKS

DAILY, RERUNS, ADHOC = "daily_settlement", "timetabled_reruns", "adhoc_resettlement"


@dataclass(frozen=True)
class Remedy:
    label: str
    dag_id: str | None  # None: only the command does it
    days: Days
    command: str
    reason: str = ""
    force: bool = False


def command(coverage: Coverage, name: str, days: Days, *options: object, flag: str = "") -> str:
    """The command names the home, so that it works from any folder."""
    words = (name, flag, *str(days).split(" to "), *options)
    return shlex.join(["semsettle", "--home", str(coverage.home.path), *filter(None, map(str, words))])


def _run(coverage: Coverage, days: Days, run_type: str) -> str:
    return command(coverage, "run", days, *(() if run_type == RANKS[0] else ("--type", run_type)))


def settle(coverage: Coverage, days: Collection[date]) -> list[Remedy]:
    """Run the days again. A run of a lower rank than a day has would skip it, as the daily DAG does."""

    def types(day: date) -> tuple[str, str]:
        rank = coverage.current[day].days[day] if day in coverage.current else RANKS[0]
        tried = coverage.attempts[day].type if day in coverage.attempts else rank
        return rank, next(each for each in reversed(RANKS) if each in (rank, tried))

    found = []
    for rank, run_type in dict.fromkeys(map(types, days)):
        for span in ranges(day for day in days if types(day) == (rank, run_type)):
            shell = _run(coverage, span, run_type)
            found.append(
                Remedy(f"Settle {span}", DAILY, span, shell)
                if rank == RANKS[0]
                else Remedy(
                    f"Resettle {span}", ADHOC, span, shell, "What was lacking is supplied", force=True
                )
            )
    return found


def resettle(coverage: Coverage, days: Collection[date], reason: str) -> list[Remedy]:
    """The query is forced, since one that moves little or nothing would leave the days as they are."""
    options = ("--reason", reason, "--force")
    return [
        Remedy(f"Resettle {span}", ADHOC, span, command(coverage, "resettle", span, *options), reason, True)
        for span in ranges(days)
    ]


def rerun(coverage: Coverage, days: Collection[date], run_type: str) -> list[Remedy]:
    return [
        Remedy(f"Run {run_type} for {span}", RERUNS, span, _run(coverage, span, run_type))
        for span in ranges(days)
    ]


def reconcile(coverage: Coverage, days: Collection[date]) -> list[Remedy]:
    """List every line of the operator's that differs."""
    span = Days(min(days), max(days))
    return [Remedy(f"Reconcile {span}", None, span, command(coverage, "reconcile", span, flag="--days"))]
