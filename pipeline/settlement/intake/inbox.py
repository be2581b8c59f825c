"""The inbox: files are taken, and then moved to taken/ or, with their reason, to refused/."""

from itertools import count
from pathlib import Path

from filelock import FileLock

from pipeline.settlement.home import Home
from pipeline.settlement.intake.ingest import (
    REFUSED,
    TAKEN,
    Intake,
    Request,
    files_in,
    ingest_file,
    options_for,
)

REASON = ".reason.txt"
_STILL_ARRIVING = (".part", ".partial", ".crdownload", ".filepart", ".tmp")
_LONGEST_NAME = 200  # bytes, which leaves room for a number and for REASON


def take(home: Home) -> list[Intake]:
    """Processes take turns, so files keep their order. A file leaves only once the store holds it.

    After a kill in between, the next call finds its bytes delivered, and just moves it.
    """
    home.inbox.mkdir(parents=True, exist_ok=True)
    intakes, request = [], Request(options_for(home))
    with FileLock(home.store.root / "locks" / "inbox.lock"):
        for path in files_in(home, home.inbox, follow=False):
            before = _state(path)
            if before is None or path.suffix.lower() in _STILL_ARRIVING:
                continue
            found = list(ingest_file(home, path, request))
            intakes += found
            # A file that changed meanwhile has bytes that were not taken. It stays for the next time.
            if _state(path) == before:
                _put_away(home.inbox, path, [each.message for each in found if each.status == "refused"])
    return intakes


def _state(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.lstat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _put_away(inbox: Path, path: Path, refusals: list[str]) -> None:
    """A zip counts as refused if any of its files is, though its other files were taken."""
    folder = inbox / (REFUSED if refusals else TAKEN)
    folder.mkdir(exist_ok=True)
    target = _free_name(folder, path)
    if refusals:
        target.with_name(target.name + REASON).write_text("\n".join(refusals) + "\n", encoding="utf-8")
    path.rename(target)


def _free_name(folder: Path, path: Path) -> Path:
    stem, suffix = path.stem, path.suffix[:20]
    while len(stem.encode(errors="replace")) > _LONGEST_NAME - len(suffix) * 4:
        stem = stem[:-1]
    targets = (folder / (f"{stem}.{number}{suffix}" if number > 1 else stem + suffix) for number in count(1))
    return next(target for target in targets if _state(target) is None)
