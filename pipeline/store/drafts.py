"""Drafts: runs that are being worked on. Steps in different processes meet here, by a draft's id."""

import hashlib
import io
import re
import shutil
import uuid
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import polars as pl

from pipeline.errors import SettlementError, StoreError
from pipeline.store import files, marker
from pipeline.store.runs import Basis

RECORD = "draft.json"
_STEPS = "steps"
_KEPT_FOR = timedelta(days=30)


class QueryRequest(files.Record):
    reason: str
    raised_on: date
    force: bool = False
    raised_by: str | None = None
    origin: str | None = None  # the DAG run that raised it


class Draft(files.Record):
    id: str
    type: str
    basis: Basis
    days: list[date]  # those asked for
    to_settle: list[date]  # those of them that may need publishing
    runs_seen: int  # how many runs there were when it was opened
    query: QueryRequest | None = None


class Drafts:
    def __init__(self, root: Path) -> None:
        self._root, self._folder = root, root / "drafts"

    @staticmethod
    def new_id() -> str:
        return uuid.uuid4().hex

    def folder(self, draft_id: str) -> Path:
        if not re.fullmatch("[0-9a-f]{32}", draft_id):
            raise SettlementError(f"{draft_id!r} is not a draft's id.")
        return self._folder / draft_id

    def add(self, draft: Draft) -> None:
        marker.upgrade(self._root)
        draft.write(self.folder(draft.id) / RECORD)

    def has(self, draft_id: str) -> bool:
        return (self.folder(draft_id) / RECORD).exists()

    def get(self, draft_id: str) -> Draft:
        if not self.has(draft_id):
            raise SettlementError(f"Draft {draft_id} is no longer kept. Start the run again from its check.")
        return Draft.read(self.folder(draft_id) / RECORD)

    def path(self, draft: Draft, name: str) -> Path:
        return self.folder(draft.id) / f"{name}.parquet"

    def write(self, draft: Draft, name: str, frame: pl.DataFrame) -> Path:
        # By a rename, so that a step which is run again never touches a file that a run links to.
        with files.replacing(self.path(draft, name)) as temporary:
            files.write_parquet(frame, temporary)
        return self.path(draft, name)

    def keep(self, draft: Draft, name: str, frame: pl.DataFrame) -> None:
        """A table for a later step. Its checksum is in the file's name, so one rename stores both."""
        content = io.BytesIO()
        files.encode_parquet(frame, content)
        sha256 = hashlib.sha256(content.getbuffer()).hexdigest()
        with files.replacing(self.path(draft, f"{_STEPS}/{name}.{sha256}")) as temporary:
            temporary.write_bytes(content.getbuffer())

    def names(self, draft: Draft, pattern: str) -> list[str]:
        """The kept tables whose names match."""
        kept = (self.folder(draft.id) / _STEPS).glob(f"{pattern}.*.parquet")
        return sorted({path.stem.rpartition(".")[0] for path in kept})

    def kept(self, draft: Draft, name: str) -> Path:
        """Give the file that the step's latest attempt wrote."""
        attempts = list((self.folder(draft.id) / _STEPS).glob(f"{name}.*.parquet"))
        if not attempts:
            raise SettlementError(
                f"Draft {draft.id} has no {name}: an earlier step has not run. Run it first."
            )
        path = max(attempts, key=lambda each: each.stat().st_mtime_ns)
        if files.checksum_once(path) != path.stem.rpartition(".")[2]:
            raise StoreError(f"{path} does not match its checksum. Run the step that wrote it again.")
        return path

    def scan(self, draft: Draft, name: str) -> pl.LazyFrame:
        return pl.scan_parquet(self.kept(draft, name), glob=False, hive_partitioning=False)

    def discard(self, draft_id: str) -> None:
        shutil.rmtree(self.folder(draft_id), ignore_errors=True)

    def sweep(self, spared: Collection[str]) -> None:
        """Remove old drafts. A recent one is kept, so that one of its tasks can be cleared."""
        oldest = (datetime.now(UTC) - _KEPT_FOR).timestamp()
        for folder in self._folder.glob("*/"):
            with suppress(FileNotFoundError):
                if folder.name not in spared and folder.stat().st_mtime < oldest:
                    shutil.rmtree(folder, ignore_errors=True)
