"""Taking files into the store."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO, Literal, TypeVar, cast

from pipeline.market.tables import INPUT_TABLES, STATEMENT
from pipeline.readers import files, limits
from pipeline.readers.containers import archive
from pipeline.readers.options import DecimalMark, Options
from pipeline.readers.reading import Reading
from pipeline.readers.refusal import Refusal, Unused
from pipeline.readers.remarks import Remarks
from pipeline.readers.semo import records
from pipeline.settlement.home import Home
from pipeline.settlement.intake import adoption, earlier
from pipeline.store.deliveries import Delivery, Provenance, Receipt
from pipeline.wording import counted

TAKEN = "taken"
REFUSED = "refused"
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Intake:
    """What became of one file. `message` and `warnings` name it."""

    name: str
    status: Literal["taken", "skipped", "refused"]
    message: str
    warnings: tuple[str, ...] = ()
    delivery: Delivery | None = None  # for a file whose bytes were delivered before, that delivery
    remarks: Remarks = field(default_factory=Remarks, repr=False, compare=False)  # how its headers were read


@dataclass(frozen=True)
class Request:
    """How files are to be taken."""

    options: Options = field(default_factory=Options)
    again: bool = False
    replace: bool = False
    by: str | None = None  # who asked, where that is known
    # How many deliveries there were when the command began, so that its files do not replace each other.
    since: int | None = None


@dataclass(frozen=True)
class _File:
    name: str
    source: str
    shown: str
    archive: str | None = None
    is_found: bool = False  # it was in a folder or a zip, and nobody named it


def options_for(home: Home, given: Options | None = None) -> Options:
    """Lay the given options over the home's `[columns]`. A mapping to no column is a UsageError."""
    given = given or Options()
    adoption.chosen(home)
    standing = {k: v for k, v in home.settings().columns.items() if k not in given.columns}
    files.checked(Options(columns=standing), [*INPUT_TABLES.values(), STATEMENT])
    return replace(files.checked(given), columns={**given.columns, **standing})


def ingest(
    home: Home,
    paths: Iterable[str | os.PathLike[str]],
    timezone: str | None = None,
    again: bool = False,
    mark: DecimalMark | None = None,
    *,
    replace: bool = False,
    variable: str | None = None,
    columns: Mapping[str, str] | None = None,
    by: str | None = None,
) -> list[Intake]:
    options = Options(timezone, mark, variable, columns or {})
    return list(ingest_each(home, paths, Request(options, again, replace, by)))


def ingest_each(home: Home, paths: Iterable[str | os.PathLike[str]], request: Request) -> Iterator[Intake]:
    """Files count in the order given. A refusal does not stop the others."""
    options = options_for(home, request.options)
    request = replace(request, options=options, since=home.store.deliveries.ledger.count())
    for path in map(Path, paths):
        is_folder = os.path.isdir(path)  # noqa: PTH112 - Path.is_dir raises where it may not look
        found = files_in(home, path) if is_folder else [path]
        if not found:
            yield _not_taken(_file(path), "skipped", "the folder has no files.")
        for file in found:
            yield from ingest_file(home, file, request, is_found=is_folder)


def files_in(home: Home, folder: Path, *, follow: bool = True) -> list[Path]:
    """Give a folder's files, in the order that they count. What cannot be listed is kept, to be refused."""
    ours = (home.store.root, home.inbox / TAKEN, home.inbox / REFUSED)
    seen = {path.resolve() for path in ours} - {folder.resolve()}

    def walk(path: Path) -> Iterator[Path]:
        try:
            if not path.is_dir() or (path.is_symlink() and not follow and path != folder):
                yield from [] if path.is_fifo() else [path]
            elif path.resolve() not in seen:
                seen.add(path.resolve())
                for entry in sorted(path.iterdir()):
                    if not archive.is_clutter(entry.name):
                        yield from walk(entry)
        except OSError:
            yield path

    return _as_published(list(walk(folder)), lambda path: path)


def _as_published(items: list[_Item], path_of: Callable[[_Item], Path]) -> list[_Item]:
    """Versions of one report change places among themselves, since a browser's `X (1)` sorts before `X`."""
    versions = defaultdict(list)
    for at, item in enumerate(items):
        with suppress(OSError):
            if path_of(item).is_file() and (edition := records.edition(path_of(item))):
                versions[edition.dataset].append((edition.published, at))
    moved = {
        to: at for found in versions.values() for (_, to), (_, at) in zip(found, sorted(found), strict=True)
    }
    return [items[moved.get(at, at)] for at in range(len(items))]


def ingest_file(home: Home, path: Path, request: Request, *, is_found: bool = False) -> Iterator[Intake]:
    """Take a file, or each file of a zip. A zip is unpacked first, so one past a limit gives nothing."""
    file = replace(_file(path), is_found=is_found)
    # A pipe can be read only once, so it is not looked into.
    if not (os.path.isfile(path) and archive.is_zip(path)):  # noqa: PTH113 - as for isdir
        yield _from_path(home, path, file, request)
        return
    with home.store.deliveries.ledger.staging() as folder:
        try:
            members = archive.unpacked(path, folder)
        except Refusal as refusal:
            yield _not_taken(file, "refused", str(refusal))
            return
        if not members:
            yield _not_taken(file, "skipped", "the zip has no files.")
        for member in _as_published(members, lambda each: each.file):
            within = "/" + "/".join(member.parts)
            inner = _File(
                member.parts[-1], file.source + within, file.shown + within, file.name, is_found=True
            )
            yield _from_path(home, member.file, inner, request)


def _file(path: Path) -> _File:
    """A file's name need not be UTF-8, and a record must be."""
    name, source, shown = (
        os.fsencode(p).decode(errors="replace") for p in (path.name, path.absolute(), path)
    )
    return _File(name, source, shown)


def _from_path(home: Home, path: Path, file: _File, request: Request) -> Intake:
    try:
        limits.require_size(path.stat().st_size, limits.FILE_BYTES, "it")
        stream = path.open("rb")
    except Refusal as refusal:
        return _not_taken(file, "refused", str(refusal))
    except OSError as error:
        return _not_taken(file, "refused", f"it cannot be read: {error.strerror}.")
    with stream:
        return _from_stream(home, stream, file, request)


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
    request: Request | None = None,
) -> Intake:
    """Take the bytes of one file that is not a zip. A `request` overrides the three options before it."""
    request = request or Request(Options(timezone, mark), again)
    return _from_stream(home, stream, _File(name, source, shown or name), request)


def _from_stream(home: Home, stream: BinaryIO, file: _File, request: Request) -> Intake:
    held = home.store.deliveries
    try:
        with held.receiving(cast(BinaryIO, _Limited(stream))) as receipt:
            is_news = held.is_news(receipt.sha256, file.name, replace=request.replace, since=request.since)
            if (request.again or is_news) and (intake := _deliver(home, receipt, file, request)):
                return intake
    except Unused as reason:
        kept = held.named(file.name, request.since) if request.replace else []
        left = f" It replaced nothing, so {kept[-1].id} still counts until it is withdrawn." if kept else ""
        return _not_taken(file, "skipped", f"{reason}{left}")
    except Refusal as refusal:
        if file.is_found and files.holds_notes(file.name, refusal):
            return _not_taken(file, "skipped", "it holds notes, and no table.")
        unknown = Remarks(unknown=list(refusal.unknown))
        return replace(_not_taken(file, "refused", str(refusal)), remarks=unknown)
    same = held.with_bytes(receipt.sha256)[-1]
    out = ", and since withdrawn or replaced" if same.id in held.withdrawn() else ""
    why = f"its bytes were already delivered as {same.id} ({same.name}){out}. --again would deliver it anew."
    return replace(_not_taken(file, "skipped", why), delivery=same)


def _deliver(home: Home, receipt: Receipt, file: _File, request: Request) -> Intake | None:
    """No delivery is made if another process has delivered the same bytes meanwhile."""
    held = home.store.deliveries
    options = replace(request.options, stamps=home.settings().statement.stamps)
    reading, edition = files.read(receipt.original, options), records.edition(receipt.original)
    adoption.adopt(home, reading)
    namesakes = held.named(file.name, request.since)
    replaced = namesakes if request.replace else []
    earlier.require_one_spelling(home.store, reading, replaced)
    reading.warnings += earlier.other_currencies(home.store, reading, replaced)
    if not (request.replace or reading.reports):
        reading.warnings += earlier.still_counting(held, namesakes, reading)
    if edition and not (request.again or request.replace):
        earlier.yield_to_newer(held, edition, reading)
    delivery = held.add(
        receipt,
        reading.tables,
        name=file.name,
        source=file.source,
        notes=[*reading.warnings, *reading.notes],
        reports=reading.reports,
        provenance=Provenance(
            timezone=options.timezone,
            decimal=options.mark.value if options.mark else None,
            variable=options.variable,
            columns=dict(options.columns),
            by=request.by,
            archive=file.archive,
            dataset=edition.dataset if edition else None,
            published=edition.published if edition else None,
        ),
        again=request.again,
        replace=request.replace,
        since=request.since,
    )
    if delivery is None:
        return None
    told = [f"{file.shown}: taken as {delivery.id}: {_contents(reading)}.", *reading.notes]
    if request.replace:
        told.append(f"It replaces {', '.join(delivery.replaces) or 'nothing, as no delivery has its name'}.")
    warnings = tuple(f"{file.shown}: {warning}" for warning in reading.warnings)
    remarks = Remarks(unknown=reading.unknown, sources=reading.sources)
    return Intake(file.name, "taken", " ".join(told), warnings, delivery, remarks)


class _Limited:
    """A pipe or a download does not say its size beforehand."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._size = stream, 0

    def read(self, size: int) -> bytes:
        block = self._stream.read(size)
        self._size += len(block)
        limits.require_size(self._size, limits.FILE_BYTES, "it")
        return block


def _not_taken(file: _File, status: Literal["skipped", "refused"], reason: str) -> Intake:
    return Intake(file.name, status, f"{file.shown}: {status}: {reason}")


def _contents(reading: Reading) -> str:
    tables = ", ".join(f"{counted(rows.height, 'row')} of {name}" for name, rows in reading.tables.items())
    return (tables or "no row fills anything") + (
        f" ({', '.join(reading.reports)})" if reading.reports else ""
    )
