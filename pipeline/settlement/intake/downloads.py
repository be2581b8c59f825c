"""What was downloaded for one subject and day, and its delivery in the right order."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

from pydantic import BaseModel, ValidationError

from pipeline.readers import semo_api
from pipeline.settlement.home import Home
from pipeline.settlement.intake import ingest
from pipeline.store import files

FOLDER = "downloads"

_CONTENTS = "contents.json"
_MOST_UNJOINED = 4


@dataclass(frozen=True)
class Subject:
    name: str
    reports: tuple[str, ...]  # where they disagree, the later one wins
    # A file per period: hundreds of deliveries a day would slow every command that opens the store.
    piecemeal: bool = False
    tabled: bool = False  # the API also has its rows as a table, by StartTime


@dataclass(frozen=True, order=True)
class File:
    """One version of one file. They sort in order of delivery."""

    rank: int  # of its report, within the subject
    published: datetime
    rows: int  # above 0 where this is the report's table, which has no PublishTime
    name: str
    report: str


class _Contents(BaseModel):
    files: list[File] = []  # the archive's members are named by their place here, never by the API
    delivered: list[str] = []  # the checksums of the deliveries made of them


class Downloads:
    """A zip file of the downloads as received. If it is lost or damaged, they are downloaded again."""

    def __init__(self, home: Home, subject: Subject, day: date, base_url: str) -> None:
        self.warnings: list[str] = []  # what the readers said of the files that they did not refuse
        self._subject = subject
        self._day = day
        self._home = home
        self._base_url = base_url.rstrip("/")
        self._path = home.path / FOLDER / subject.reports[-1] / f"{day}.zip"
        try:
            with zipfile.ZipFile(self._path) as archive:
                self._contents = _Contents.model_validate_json(archive.read(_CONTENTS))
        except (FileNotFoundError, zipfile.BadZipFile, zlib.error, KeyError, ValidationError):
            self._contents = _Contents()
        self.held = set(self._contents.files)

    def lack(self, file: File) -> bool:
        """A report's table may outlast its files, and adds nothing to them."""
        if file.rows and any(held.report == file.report and not held.rows for held in self.held):
            return False
        return file not in self.held

    def are_among(self, checksums: set[str]) -> bool:
        """A store that was restored from a backup may lack what was once delivered."""
        return checksums.issuperset(self._contents.delivered)

    def deliver(self, new: Mapping[File, bytes]) -> dict[str, str]:
        """Deliver what the store lacks. Returns why each refused file was; those are not kept."""
        contents = dict(sorted({**self._read(), **new}.items()))
        turns = _Turns(self._home)
        refused: dict[File, str] = {}
        for report, group in groupby(contents, lambda file: file.report):
            own = {file: contents[file] for file in group}
            if not self._deliver_joined(report, own, turns):
                refused |= self._deliver_each(own, turns)
        self._write({file: body for file, body in contents.items() if file not in refused}, turns.delivered)
        self.warnings += turns.warnings
        return {file.name: why for file, why in refused.items()}

    def _deliver_joined(self, report: str, own: Mapping[File, bytes], turns: "_Turns") -> bool:
        if not self._subject.piecemeal or len(own) <= _MOST_UNJOINED:
            return False
        whole = semo_api.joined((file.name, body) for file, body in own.items())
        name = f"{report} of {self._day}, {len(own)} files joined.json"
        return whole is not None and turns.deliver(whole, name, f"{self._base_url}/documents/") is None

    def _deliver_each(self, own: Mapping[File, bytes], turns: "_Turns") -> Iterator[tuple[File, str]]:
        last_with = {body: file for file, body in own.items()}
        for file in sorted(last_with.values()):
            path = semo_api.rows_path(file.report) if file.rows else semo_api.document_path(file.name)
            if (why := turns.deliver(own[file], file.name, self._base_url + path)) is not None:
                yield from ((same, why) for same in own if own[same] == own[file])

    def _read(self) -> dict[File, bytes]:
        if not self.held:
            return {}
        try:
            with zipfile.ZipFile(self._path) as archive:
                return {file: archive.read(str(at)) for at, file in enumerate(self._contents.files)}
        except (zipfile.BadZipFile, zlib.error, KeyError):
            self._path.unlink()
            raise OSError(f"{self._path} was damaged, and has been removed. Fetch again.") from None

    def _write(self, contents: Mapping[File, bytes], delivered: list[str]) -> None:
        listed = _Contents(files=list(contents), delivered=delivered)
        with (
            files.replacing(self._path) as temporary,
            zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            archive.writestr(_CONTENTS, listed.model_dump_json(indent=2))
            for at, body in enumerate(contents.values()):
                archive.writestr(str(at), body)


class _Turns:
    """Keeps each file after the one before it in the store.

    A file can appear late with an early PublishTime. What should follow it is then delivered again.
    """

    def __init__(self, home: Home) -> None:
        self.delivered: list[str] = []
        self.warnings: list[str] = []
        self._home = home
        self._previous = ""

    def deliver(self, body: bytes, name: str, source: str) -> str | None:
        """Why it was refused, if it was."""
        deliveries = self._home.store.deliveries
        same = deliveries.with_bytes(hashlib.sha256(body).hexdigest())
        delivery = same[-1] if same else None
        if delivery and delivery.id in deliveries.withdrawn():
            return None
        if delivery is None or delivery.id < self._previous:
            intake = ingest.ingest_stream(self._home, io.BytesIO(body), name=name, source=source, again=True)
            if intake.status == "refused":
                return intake.message.removeprefix(f"{name}: refused: ")
            self.warnings += [intake.message] if intake.status == "skipped" else intake.warnings
            delivery = intake.delivery
        if delivery:
            self._previous = delivery.id
            self.delivered.append(delivery.sha256)
        return None
