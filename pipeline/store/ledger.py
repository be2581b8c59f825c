"""A ledger: numbered folders that appear whole, by one rename, and never change."""

import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.store import files


class Ledger:
    def __init__(self, root: Path, name: str, prefix: str) -> None:
        self.folder = root / name
        self._prefix = prefix
        self._pattern = re.compile(rf"{prefix}\d{{6,}}")
        self._staging = root / "staging"
        self._lock = root / "locks" / f"{name}.lock"

    def id_of(self, number: int) -> str:
        return f"{self._prefix}{number:06d}"

    def parse(self, text: str) -> str | None:
        """The id that a user typed, also as `r12` or `12`."""
        match = re.fullmatch(rf"{self._prefix}?([0-9]{{1,12}})", text.strip(), re.IGNORECASE)
        return self.id_of(int(match[1])) if match else None

    def count(self) -> int:
        """The highest number. Every lower one exists too, unless the store is damaged."""
        names = (path.name for path in self.folder.iterdir()) if self.folder.is_dir() else ()
        return max((int(name[1:]) for name in names if self._pattern.fullmatch(name)), default=0)

    def ids(self) -> list[str]:
        return [self.id_of(number) for number in range(1, self.count() + 1)]

    def next_id(self) -> str:
        """Only meaningful while `locked`."""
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

    def commit(self, staged: Path, entry_id: str) -> None:
        for path in (*staged.rglob("*"), staged):
            files.sync(path)
        self.folder.mkdir(exist_ok=True)
        staged.rename(self.folder / entry_id)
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
