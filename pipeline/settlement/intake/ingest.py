"""Taking files into the store."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Literal, cast

from pipeline.readers import files, limits
from pipeline.readers.options import DecimalMark
from pipeline.readers.reading import Reading
from pipeline.readers.refusal import Refusal, Unused
from pipeline.settlement.home import Home
from pipeline.store.deliveries import Delivery
from pipeline.wording import counted

TAKEN = "taken"
REFUSED = "refused"
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")


@dataclass(frozen=True)
class Intake:
    """What became of one file. `message` and `warnings` name it."""

    name: str
    status: Literal["taken", "skipped", "refused"]
    message: str
    warnings: tuple[str, ...] = ()
    delivery: Delivery | None = None  # for a file whose bytes were delivered before, that delivery


def ingest(
    home: Home,
    paths: Iterable[str | os.PathLike[str]],
    timezone: str | None = None,
    again: bool = False,
    mark: DecimalMark | None = None,
) -> list[Intake]:
    return list(ingest_each(home, paths, timezone, again, mark))


def ingest_each(
    home: Home,
    paths: Iterable[str | os.PathLike[str]],
    timezone: str | None = None,
    again: bool = False,
    mark: DecimalMark | None = None,
) -> Iterator[Intake]:
    """Files in the order given, and a folder's in order of path. A refusal does not stop the others."""
    timezone = files.known_zone(timezone)
    for path in map(Path, paths):
        is_folder = os.path.isdir(path)  # noqa: PTH112 - Path.is_dir raises where it may not look
        found = files_in(home, path) if is_folder else [path]
        if not found:
            yield _not_taken(str(path), "skipped", "the folder has no files.")
        for file in found:
            intake = ingest_file(home, file, timezone=timezone, again=again, mark=mark)
            if is_folder and intake.status == "refused" and file.suffix.lower() in (".md", ".toml"):
                intake = _not_taken(intake.name, "skipped", "it holds notes, and no table.", _text(file))
            yield intake


def files_in(home: Home, folder: Path, *, follow: bool = True) -> list[Path]:
    """In order of path, without hidden files and locks. What cannot be listed is kept, to be refused."""
    ours = (home.store.root, home.inbox / TAKEN, home.inbox / REFUSED)
    seen = {path.resolve() for path in ours} - {folder.resolve()}

    def walk(path: Path) -> Iterator[Path]:
        try:
            if not path.is_dir() or (path.is_symlink() and not follow and path != folder):
                yield from [] if path.is_fifo() else [path]
            elif path.resolve() not in seen:
                seen.add(path.resolve())
                for entry in sorted(path.iterdir()):
                    if not entry.name.startswith((".", "~$")) and entry.name.lower() not in _SYSTEM_FILES:
                        yield from walk(entry)
        except OSError:
            yield path

    return list(walk(folder))


def ingest_file(
    home: Home,
    path: Path,
    *,
    timezone: str | None = None,
    again: bool = False,
    mark: DecimalMark | None = None,
) -> Intake:
    try:
        limits.require_size(path.stat().st_size, limits.FILE_BYTES, "it")
        stream = path.open("rb")
    except Refusal as refusal:
        return _not_taken(_text(path.name), "refused", str(refusal), _text(path))
    except OSError as error:
        return _not_taken(_text(path.name), "refused", f"it cannot be read: {error.strerror}.", _text(path))
    with stream:
        return ingest_stream(
            home,
            stream,
            name=_text(path.name),
            source=_text(path.absolute()),
            shown=_text(path),
            timezone=timezone,
            again=again,
            mark=mark,
        )


def ingest_stream(
    home: Home,
    stream: BinaryIO,
    *,
    name: str,
    source: str,
    shown: str | None = None,
    timezone: str | None = None,
    again: bool = False,
    mark: DecimalMark | None = None,
) -> Intake:
    """One file's bytes. Messages call it `shown`, or `name`."""
    deliveries = home.store.deliveries
    try:
        with deliveries.receiving(cast(BinaryIO, _Limited(stream))) as receipt:
            if again or not deliveries.with_bytes(receipt.sha256):
                reading = files.read(receipt.original, timezone, mark)
                delivery = deliveries.add(
                    receipt,
                    reading.tables,
                    name=name,
                    source=source,
                    timezone=timezone,
                    decimal=mark.value if mark else None,
                    notes=reading.warnings,
                    reports=reading.reports,
                    again=again,
                )
                if delivery:
                    warnings = tuple(f"{shown or name}: {warning}" for warning in reading.warnings)
                    message = f"{shown or name}: taken as {delivery.id}: {_contents(reading)}."
                    return Intake(name, "taken", message, warnings, delivery)
    except Unused as reason:
        return _not_taken(name, "skipped", str(reason), shown)
    except Refusal as refusal:
        return _not_taken(name, "refused", str(refusal), shown)
    earlier = deliveries.with_bytes(receipt.sha256)[-1]
    withdrawn = ", and since withdrawn" if earlier.id in deliveries.withdrawn() else ""
    reason_text = (
        f"its bytes were already delivered as {earlier.id} ({earlier.name}){withdrawn}. "
        "--again would deliver it anew."
    )
    return replace(_not_taken(name, "skipped", reason_text, shown), delivery=earlier)


class _Limited:
    """A pipe or a download does not say its size beforehand."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._size = stream, 0

    def read(self, size: int) -> bytes:
        block = self._stream.read(size)
        self._size += len(block)
        limits.require_size(self._size, limits.FILE_BYTES, "it")
        return block


def _text(path: str | Path) -> str:
    """A file's name need not be UTF-8, and a record must be."""
    return os.fsencode(path).decode(errors="replace")


def _not_taken(
    name: str, status: Literal["skipped", "refused"], reason: str, shown: str | None = None
) -> Intake:
    return Intake(name, status, f"{shown or name}: {status}: {reason}")


def _contents(reading: Reading) -> str:
    tables = ", ".join(f"{counted(rows.height, 'row')} of {name}" for name, rows in reading.tables.items())
    return (tables or "no row fills anything") + (
        f" ({', '.join(reading.reports)})" if reading.reports else ""
    )
