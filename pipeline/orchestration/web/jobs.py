"""Slow work, each piece in a process of its own, so that Airflow's API server is never held up.

A job's state is in a folder of the home, where any of the server's processes can read it.
"""

import hashlib
import json
import pickle
import re
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException

from pipeline.errors import UsageError
from pipeline.orchestration.web import worker
from pipeline.orchestration.web.visit import Visit
from pipeline.orchestration.web.worker import Desk

Work = Callable[[Desk], Mapping[str, object]]

FOLDER = "browser"

_ABOUT, _LOCK, _LOG, _UPLOADS = "job.json", "lock", "log.txt", "uploads"
_KEPT_SECONDS = 24 * 60 * 60
_LONGEST_NAME = 255  # bytes
# Each thread only waits for its process. Further jobs queue, so that they cannot use up the memory.
_RUNNING = ThreadPoolExecutor(2, "settlement-job")


@dataclass(frozen=True)
class Job:
    desk: Desk

    @classmethod
    def new(cls, visit: Visit, title: str, view: str, tab: str, job_id: str = "") -> Self:
        """`view` is the template of its result, and `tab` the page that it belongs to."""
        root = visit.home.path / FOLDER
        _sweep(root)
        desk = Desk(root / (job_id or secrets.token_hex(16)), visit.name)
        desk.folder.mkdir(0o700, parents=True)
        desk.write(_ABOUT, {"by": visit.name, "title": title, "view": view, "tab": tab})
        return cls(desk)

    @classmethod
    def once(cls, visit: Visit, key: str, title: str, work: Work) -> Self:
        """The visitor's job for that key, started unless they have one already."""
        job_id = hashlib.sha256(json.dumps([visit.name, key]).encode()).hexdigest()[:32]
        with FileLock(visit.home.store.root / "locks" / "jobs.lock"), suppress(FileExistsError):
            cls.new(visit, title, "download.html", "", job_id).start(work)
        return cls.of(visit, job_id)

    def forget(self) -> None:
        shutil.rmtree(self.desk.folder, ignore_errors=True)

    @classmethod
    def of(cls, visit: Visit, job_id: str) -> Self:
        """A job is only for the person who asked for it."""
        job = cls(Desk(visit.home.path / FOLDER / job_id, visit.name))
        if not re.fullmatch("[0-9a-f]{32}", job_id) or job.about.get("by") != visit.name:
            raise HTTPException(404, "That result is not yours, or is more than a day old")
        return job

    @property
    def id(self) -> str:
        return self.desk.folder.name

    @property
    def about(self) -> dict[str, Any]:
        return self._read(_ABOUT) or {}

    @property
    def progress(self) -> dict[str, int] | None:
        """It is None while the job waits for its turn."""
        return self._read(worker.PROGRESS)

    def result(self) -> dict[str, Any] | None:
        """It is None while the job is going on, and has `error` if the job failed."""
        try:
            with FileLock(self.desk.folder / _LOCK, timeout=0):
                stopped = (
                    f"It stopped before it had finished. Try again. Its log is {self.desk.folder / _LOG}."
                )
                return self._read(worker.RESULT) or {"error": stopped}
        except Timeout:
            return self._read(worker.RESULT)

    def start(self, work: Work) -> Future[None]:
        # The lock goes with this server, so a job that a restart has lost does not seem to go on for ever.
        lock = FileLock(self.desk.folder / _LOCK, thread_local=False)
        lock.acquire()
        done = _RUNNING.submit(self._run, pickle.dumps((self.desk, work)))
        done.add_done_callback(lambda _: lock.release())
        return done

    def _run(self, order: bytes) -> None:
        with (self.desk.folder / _LOG).open("wb") as log:
            # -P keeps a folder named pipeline in the working directory from being imported.
            subprocess.run([sys.executable, "-P", "-m", worker.__name__], input=order, stdout=log, stderr=log)

    def receive(self, form: FormData) -> None:
        """Keeps the uploaded files, each in a folder of its own, since two may have one name."""
        given = [each for each in form.getlist("files") if isinstance(each, UploadFile) and each.filename]
        if not given:
            raise UsageError("No file was chosen. Go back, and choose one or more.")
        for number, upload in enumerate(given):
            path = self.desk.folder / _UPLOADS / f"{number:04}" / _file_name(upload.filename or "")
            path.parent.mkdir(parents=True)
            with path.open("wb") as copy:
                shutil.copyfileobj(upload.file, copy)

    @property
    def uploads(self) -> list[Path]:
        return sorted((self.desk.folder / _UPLOADS).glob("*/*"))

    def _read(self, name: str) -> dict[str, Any] | None:
        try:
            content = (self.desk.folder / name).read_text(encoding="utf-8")
        except FileNotFoundError:
            return None
        # Messages name an upload by its path, and its user knows it by its name.
        root = re.escape(json.dumps(str(self.desk.folder.parent))[1:-1])
        return dict(json.loads(re.sub(rf"{root}/\w+/{_UPLOADS}/\d+/", "", content)))


def _file_name(given: str) -> str:
    """The last part of the name that a browser gave, which can lead to no other folder."""
    name = "".join(filter(str.isprintable, re.split(r"[/\\]", given)[-1]))
    name = name.encode()[-_LONGEST_NAME:].decode(errors="ignore")
    return name if name.strip(". ") else "unnamed"


def _sweep(root: Path) -> None:
    for folder in root.glob("*"):
        with suppress(FileNotFoundError):
            if folder.stat().st_mtime < time.time() - _KEPT_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)
