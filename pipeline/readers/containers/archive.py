"""Zip files. A member is unpacked under a number, so its name is only ever a label and never a path."""

import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from pipeline.readers import limits
from pipeline.readers.refusal import Refusal, quoted

_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
_DIRECTORY_ENTRY = b"PK\1\2"
# zipfile raises RuntimeError for a password, and the rest come from the XML of a workbook.
_DAMAGE = (BadZipFile, zlib.error, EOFError, RuntimeError, expat.ExpatError, LookupError, ValueError)


@dataclass(frozen=True)
class Member:
    parts: tuple[str, ...]  # its path in the zip, after that of any zip around it
    file: Path  # where it was unpacked


def is_clutter(name: str) -> bool:
    """Say whether a file or folder is hidden, a spreadsheet's lock, or the system's own."""
    return (name.startswith((".", "~$")) and name not in (".", "..")) or name.lower() in _SYSTEM_FILES


@contextmanager
def opened(path: Path) -> Iterator[ZipFile]:
    """Open a zip that is within the limits. Damage that shows while it is read is refused too."""
    try:
        _require_few_entries(path)
        with ZipFile(path) as zipped:
            members = zipped.infolist()
            limits.require_size(
                sum(each.file_size for each in members), limits.UNPACKED_BYTES, "unpacked, it"
            )
            for member in members:
                _require_plain(member)
            yield zipped
    except (*_DAMAGE, OverflowError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, 22):  # a seek to before the start
            raise
        raise Refusal(f"it is a workbook or zip file that is damaged or cut short ({error}).") from None


def _require_few_entries(path: Path) -> None:
    """zipfile holds every entry in memory, and trusts no count, so the entries are counted first."""
    with path.open("rb") as file:
        entries = sum(piece.count(_DIRECTORY_ENTRY) for piece in iter(lambda: file.read(1 << 22), b""))
    limits.require_members(entries)


def _require_plain(member: ZipInfo) -> None:
    if member.flag_bits & 1:
        raise Refusal(f"its file {quoted(member.filename)} has a password. Unpack the zip first.")
    # zipfile unpacks the other methods with no bound on memory.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise Refusal(f"its file {quoted(member.filename)} is packed by an unusual method. Unpack it first.")


def kind(path: Path) -> Literal["xlsx", "ods", "zip"] | None:
    """Workbooks and other office documents are zips too, and their parts tell them apart."""
    with path.open("rb") as file:
        if file.read(4) not in (b"PK\3\4", b"PK\5\6"):
            return None
    with opened(path) as zipped:
        names = {name.replace("\\", "/").lower() for name in zipped.namelist()}
        if {"content.xml"} < names and names & {"mimetype", "meta-inf/manifest.xml"}:
            return "ods"
        return "xlsx" if "_rels/.rels" in names else "zip"


def unpacked(path: Path, folder: Path) -> list[Member]:
    """Unpack a zip and the zips in it, in order of path. The limits are for all of them together."""
    numbers, size = count(1), 0

    def members(path: Path, around: tuple[str, ...], depth: int) -> Iterator[Member]:
        nonlocal size
        limits.require_depth(depth)
        found = []
        with opened(path) as zipped:
            for entry in zipped.infolist():
                parts = tuple(filter(None, entry.filename.replace("\\", "/").split("/")))
                if entry.filename.endswith(("/", "\\")) or any(map(is_clutter, parts)):
                    continue
                number, size = next(numbers), size + entry.file_size
                limits.require_members(number)
                limits.require_size(size, limits.UNPACKED_BYTES, "unpacked, it")
                # zipfile gives no more than the declared size, and then fails on the checksum.
                with zipped.open(entry) as source, (folder / str(number)).open("wb") as target:
                    shutil.copyfileobj(source, target)
                found.append(Member((*around, *(parts or ("",))), folder / str(number)))
        for member in sorted(found, key=lambda each: each.parts):
            yield from members(member.file, member.parts, depth + 1) if is_zip(member.file) else [member]

    return list(members(path, (), 1))


def is_zip(path: Path) -> bool:
    """A file that cannot be opened is no zip, and is refused when it is read as a file."""
    try:
        return kind(path) == "zip"
    except (Refusal, OSError):
        return False
