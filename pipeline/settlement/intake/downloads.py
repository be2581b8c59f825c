"""What was downloaded for one subject and day, and its delivery in the right order."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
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
    repeats: list[File] = []  # a held name with the same bytes, under another PublishTime
    delivered: list[str] = []  # the checksums of the deliveries made of them


class Downloads:
    """A zip file of the downloads as received. If it is lost or damaged, they are downloaded again."""

    def __init__(self, home: Home, subject: Subject, day: date, base_url: str) -> None:
        self.warnings: list[str] = []  # what the readers said of the files that they did not refuse
        self._subject = subject
        self._day = day
        self._home = home
        self._base_url = base_url
        self._path = home.path / FOLDER / subject.reports[-1] / f"{day}.zip"
        try:
            with zipfile.ZipFile(self._path) as archive:
                self._contents = _Contents.model_validate_json(archive.read(_CONTENTS))
        except (FileNotFoundError, zipfile.BadZipFile, zlib.error, KeyError, ValidationError):
            self._contents = _Contents()
        self.held = {*self._contents.files, *self._contents.repeats}

    def lack(self, file: File) -> bool:
        """A report's table may outlast its files, and adds nothing to them."""
        if file.rows and any(held.report == file.report and not held.rows for held in self.held):
            return False
        return file not in self.held

    def are_among(self, checksums: set[str]) -> bool:
        """A store that was restored from a backup may lack what was once delivered."""
        return checksums.issuperset(self._contents.delivered)

    def deliver(self, new: Mapping[File, bytes], in_store: set[str]) -> dict[str, str]:
        """Deliver what the store lacks, and no more, since a user may have corrected what it holds.

        It gives why each refused file was. Those are not kept.
        """
        held = self._read()
        known = {(file.name, body) for file, body in held.items()}
        repeats = [file for file, body in new.items() if (file.name, body) in known]
        fresh = {file: body for file, body in new.items() if file not in repeats}
        contents = dict(sorted((held | fresh).items()))
        intact = self.are_among(in_store)
        turns = _Turns(self._home, due=fresh if intact else contents)
        refused: dict[File, str] = {}
        for report, group in groupby(contents, lambda file: file.report):
            own = {file: contents[file] for file in group}
            if not self._deliver_joined(report, own, turns):
                refused |= self._deliver_each(own, turns)
        self._write(
            {file: body for file, body in contents.items() if file not in refused},
            [*self._contents.repeats, *repeats],
            [*(self._contents.delivered if intact else ()), *turns.delivered],
        )
        self.warnings += turns.warnings
        return {file.name: why for file, why in refused.items()}

    def _deliver_joined(self, report: str, own: Mapping[File, bytes], turns: "_Turns") -> bool:
        if not self._subject.piecemeal or len(batch := turns.wanted(own)) <= _MOST_UNJOINED:
            return False
        whole = semo_api.joined((file.name, own[file]) for file in batch)
        name = f"{report} of {self._day}, {len(batch)} files joined.json"
        return whole is not None and turns.deliver(batch, whole, name, f"{self._base_url}/documents/") is None

    def _deliver_each(self, own: Mapping[File, bytes], turns: "_Turns") -> Iterator[tuple[File, str]]:
        for file, body in own.items():
            path = semo_api.rows_path(file.report) if file.rows else semo_api.document_path(file.name)
            if not turns.wanted({file: body}):
                turns.pass_over(body)
            elif (why := turns.deliver([file], body, file.name, self._base_url + path)) is not None:
                yield file, why

    def _read(self) -> dict[File, bytes]:
        if not self.held:
            return {}
        try:
            with zipfile.ZipFile(self._path) as archive:
                return {file: archive.read(str(at)) for at, file in enumerate(self._contents.files)}
        except (zipfile.BadZipFile, zlib.error, KeyError):
            self._path.unlink()
            raise OSError(f"{self._path} was damaged, and has been removed. Fetch again.") from None

    def _write(self, contents: Mapping[File, bytes], repeats: list[File], delivered: list[str]) -> None:
        listed = _Contents(files=list(contents), repeats=repeats, delivered=delivered)
        with (
            files.replacing(self._path) as temporary,
            zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            archive.writestr(_CONTENTS, listed.model_dump_json(indent=2))
            for at, body in enumerate(contents.values()):
                archive.writestr(str(at), body)


class _Turns:
    """It takes files in their order, and keeps each after the earlier ones that cover the same periods.

    A file can appear late with an early PublishTime. What it would override is then delivered again.
    """

    def __init__(self, home: Home, due: Collection[File]) -> None:
        self.delivered: list[str] = []
        self.warnings: list[str] = []
        self._home = home
        self._due = due
        self._coverage = cache(semo_api.coverage)
        self._follows: dict[str, str] = {}  # by period, the delivery that later files must come after
        self._latest: dict[str, bytes] = {}  # by period, the last file so far
        self._passed: set[bytes] = set()

    def wanted(self, contents: Mapping[File, bytes]) -> list[File]:
        """Give the files that are due, with those that must follow them."""
        covered, batch = set(self._follows), []
        for file, body in contents.items():
            periods = self._coverage(body)
            if file in self._due or periods & covered:
                batch.append(file)
                covered |= periods
        return batch

    def pass_over(self, body: bytes) -> None:
        """Note a file that the store holds in its right place."""
        self._passed.add(body)
        self._latest |= dict.fromkeys(self._coverage(body), body)

    def deliver(self, batch: list[File], body: bytes, name: str, source: str) -> str | None:
        """Deliver the bytes of those files, and say why they were refused, if they were."""
        deliveries, periods = self._home.store.deliveries, self._coverage(body)
        same = deliveries.with_bytes(hashlib.sha256(body).hexdigest())
        delivery = same[-1] if same else None
        if delivery and delivery.id in deliveries.withdrawn():
            return None
        # A new version may go back to the bytes of an old one.
        reverts = body in self._passed and any(self._latest[period] != body for period in periods)
        if delivery is None or reverts or any(delivery.id < self._follows.get(p, "") for p in periods):
            intake = ingest.ingest_stream(self._home, io.BytesIO(body), name=name, source=source, again=True)
            if intake.status == "refused":
                return intake.message.removeprefix(f"{name}: refused: ")
            self.warnings += [intake.message] if intake.status == "skipped" else intake.warnings
            self.warnings += [
                f"{file.name} is delivered again, since an earlier version came after it. "
                "It replaces any correction of yours to its cells."
                for file in batch
                if file not in self._due
            ]
            delivery = intake.delivery
        if delivery:
            self._follows |= dict.fromkeys(periods, delivery.id)
            self.delivered.append(delivery.sha256)
        self.pass_over(body)
        return None
