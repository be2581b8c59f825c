"""The process that does one job: `python -m pipeline.orchestration.web.worker`, with the job on its input.

It imports no Airflow, so that it starts quickly.
"""

import json
import pickle
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pipeline.errors import SettlementError
from pipeline.settlement.home import Home
from pipeline.store import files

PROGRESS, RESULT, FILE = "progress.json", "result.json", "download"


@dataclass(frozen=True)
class Desk:
    """What a job's function works with. It returns what its page shows, or offers a file."""

    folder: Path  # it is two levels down in the home
    by: str

    @cached_property
    def home(self) -> Home:
        return Home(self.folder.parents[1])

    @property
    def download(self) -> Path:
        return self.folder / FILE

    def progress(self, done: int, total: int) -> None:
        self.write(PROGRESS, {"done": done, "total": total})

    def write(self, name: str, content: object) -> None:
        with files.replacing(self.folder / name) as temporary:
            temporary.write_text(json.dumps(content, default=str), encoding="utf-8")


def main() -> None:
    desk, work = pickle.load(sys.stdin.buffer)  # only the server that started this process writes there
    desk.progress(0, 0)
    try:
        result = work(desk)
    except (SettlementError, OSError) as error:
        result = {"error": str(error)}
    desk.write(RESULT, result)


if __name__ == "__main__":
    main()
