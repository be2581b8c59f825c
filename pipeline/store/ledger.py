"""A ledger: numbered folders that appear whole, by one rename, and never change."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Generic, TypeVar

from pipeline.store import files, marker


class Entry(files.Record):
    id: str


class Tally(files.Record):
    """The number of entries. It shows the loss of the newest folder, whose id must not be reused."""

    entries: int


E = TypeVar("E", bound=Entry)


class Ledger(Generic[E]):
    def __init__(self, root: Path, name: str, kind: type[E], prefix: str) -> None:
        self.folder = root / name
        self.tally = root / "tallies" / f"{name}.json"
        self._kind, self._prefix = kind, prefix
        self._record = f"{kind.__name__.lower()}.json"
        self._pattern = re.compile(rf"{prefix}[0-9]{{6,}}")
        self._staging = root / "staging"
        self._lock = root / "locks" / f"{name}.lock"
        self._known: dict[str, E] = {}

    def id_of(self, number: int) -> str:
        return f"{self._prefix}{number:06d}"

    def parse(self, text: str) -> str | None:
        """The id that a user typed, also as `r12` or `12`."""
        match = re.fullmatch(rf"{self._prefix}?([0-9]{{1,12}})", text.strip(), re.IGNORECASE)
        return self.id_of(int(match[1])) if match else None

    def count(self) -> int:
        """The highest number. Every lower one exists too, unless the store is damaged."""
        names = os.listdir(self.folder) if self.folder.is_dir() else ()  # noqa: PTH208 - thousands of names
        highest = max((int(name[1:]) for name in names if self._pattern.fullmatch(name)), default=0)
        # No figure rests on the tally, so damage to it stops nothing. The next entry writes it anew.
        with suppress(files.Damage):
            return max(highest, Tally.read(self.tally).entries)
        return highest

    def ids(self) -> list[str]:
        return [self.id_of(number) for number in range(1, self.count() + 1)]

    def get(self, entry_id: str) -> E:
        if entry_id not in self._known:
            folder = self.folder / entry_id
            if not folder.is_dir():
                raise files.missing(folder)
            entry = self._kind.read(folder / self._record)
            if entry.id != entry_id:
                raise files.Damage(f"{folder / self._record} is the record of {entry.id}")
            self._known[entry_id] = entry
        return self._known[entry_id]

    def all(self) -> list[E]:
        """List the entries, oldest first."""
        return [self.get(entry_id) for entry_id in self.ids()]

    def next_id(self) -> str:
        """The id stays free only while the caller holds the lock."""
        return self.id_of(self.count() + 1)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Writers take turns. The system frees the lock of a killed process, and readers need none."""
        with _held(self._lock):
            yield

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A folder to prepare an entry in, removed unless it is committed."""
        self._sweep()
        folder = self._staging / uuid.uuid4().hex
        lock = folder.with_suffix(".lock")
        with _held(lock):
            try:
                folder.mkdir()
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)
                lock.unlink(missing_ok=True)

    def add(self, entry: E) -> None:
        """Add an entry that has no files of its own. The caller holds the lock."""
        with self.staging() as staged:
            self.commit(staged, entry)

    def commit(self, staged: Path, entry: E) -> None:
        """The caller holds the lock."""
        number = int(entry.id[1:])
        marker.upgrade(self.folder.parent)
        (staged / self._record).write_bytes(entry.sealed())
        for path in (*staged.rglob("*"), staged):
            files.sync(path)
        if not self.tally.exists():
            Tally(entries=number - 1).write(self.tally)
        self.folder.mkdir(exist_ok=True)
        # Written before the entry appears, so that a full disk stops both; put in place after it.
        with files.replacing(self.tally) as tally:
            tally.write_bytes(Tally(entries=number).sealed())
            staged.rename(self.folder / entry.id)
            files.sync(self.folder)
            files.sync(self.folder.parent)

    def _sweep(self) -> None:
        """Remove what killed processes left: a staging folder whose lock nobody holds."""
        for folder in self._staging.glob("*/"):
            lock = folder.with_suffix(".lock")
            with suppress(TimeoutError), _held(lock, timeout=0):
                shutil.rmtree(folder, ignore_errors=True)
                lock.unlink(missing_ok=True)


@contextmanager
def _held(path: Path, timeout: float = -1) -> Iterator[None]:
    from filelock import FileLock  # slow to import, and commands that only read never lock

    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path, timeout=timeout):
        yield
