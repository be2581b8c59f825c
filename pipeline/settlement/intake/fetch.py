"""Downloading SEMO's public reports for some days, and ingesting them."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import partial
from multiprocessing.pool import ThreadPool

from filelock import FileLock

from pipeline.market.periods import Days, name_days, ranges
from pipeline.readers import semo_api
from pipeline.readers.http import AT_A_TIME, Connection, RequestFailed, Unavailable
from pipeline.readers.semo.statements import BM_103
from pipeline.settlement.home import Home
from pipeline.settlement.intake import downloads
from pipeline.settlement.intake.downloads import Downloads, File, Subject

SUBJECTS = (
    Subject("imbalance prices", ("BM-095", "BM-026"), piecemeal=True, tabled=True),
    Subject("five-minute prices", ("BM-025",), piecemeal=True, tabled=True),
    Subject("dispatch quantities", ("BM-096",), tabled=True),
    Subject("availability", ("BM-101",), tabled=True),
    Subject("meter data", ("BM-086",), tabled=True),
    Subject("dispatch instructions", ("BM-037", "BM-038")),
    Subject("physical notifications", ("BM-023",), tabled=True),
    Subject("exchange rates", ("BM-084",)),
    Subject("offer data flags", ("BM-027",), piecemeal=True),
    Subject("auction results", (semo_api.AUCTIONS,)),
    Subject("units' charges", (BM_103,)),
)
# SEMO keeps reports for two or three months. One that is this late is not still to come.
KEPT_FOR = timedelta(days=60)

# Any file of a report follows its table, since only files have versions.
_BEFORE_ANY_FILE = datetime.min.replace(tzinfo=UTC)
_Offer = dict[date, list[File]]


@dataclass
class Fetched:
    downloaded: int = 0
    held: int = 0
    not_published: dict[Subject, list[date]] = field(default_factory=lambda: defaultdict(list))
    no_longer_available: dict[Subject, list[date]] = field(default_factory=lambda: defaultdict(list))
    failures: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # names, by cause
    warnings: list[str] = field(default_factory=list)
    may_pass: bool = False  # a failure was the service's, so that a later try may do better

    def note_failure(self, name: str, failure: RequestFailed) -> None:
        self.failures[str(failure)].append(name)
        self.may_pass |= isinstance(failure, Unavailable)

    @property
    def failed(self) -> bool:
        return bool(self.failures)

    @property
    def absences(self) -> list[str]:
        return [
            *_absences("Not published yet", self.not_published),
            *_absences("No longer available", self.no_longer_available),
        ]

    @property
    def errors(self) -> list[str]:
        return [f"Could not take {_some(names)}: {why.rstrip('.')}." for why, names in self.failures.items()]

    def summary(self) -> str:
        lines = [f"warning: {warning}" for warning in self.warnings]
        lines.append(f"Files downloaded: {self.downloaded:,}. Already held: {self.held:,}.")
        return "\n".join([*lines, *self.absences, *self.errors])


def fetch(home: Home, days: Days, progress: Callable[[int, int], None] | None = None) -> Fetched:
    """Fetch what the Settlement Days need and the home does not hold. A failure stops only its own file."""
    settings = home.settings().fetch
    folder = home.path / downloads.FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    # Two fetches take turns, or they would download each file twice and mix up its versions.
    # The pool's threads are daemons, so that Ctrl-C does not wait for a silent server.
    with FileLock(folder / ".lock"), ThreadPool(AT_A_TIME) as pool, ExitStack() as stack:
        auctions = reports = stack.enter_context(closing(Connection(settings.base_url)))
        if settings.auctions_url:
            auctions = stack.enter_context(closing(Connection(settings.auctions_url)))
        return _Fetch(home, reports, auctions, pool, progress).run(days.trading_days)


class _Fetch:
    def __init__(
        self,
        home: Home,
        reports: Connection,
        auctions: Connection,
        pool: ThreadPool,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self._home = home
        self._in_store = {delivery.sha256 for delivery in home.store.deliveries.all()}
        self._reports, self._auctions = reports, auctions
        self._pool = pool
        self._progress = progress or (lambda done, total: None)
        self._result = Fetched()
        self._unlisted: set[Subject] = set()  # a listing failed, so what is absent is not known
        self._done = self._total = 0

    def run(self, days: Days) -> Fetched:
        offers = dict(zip(SUBJECTS, self._pool.map(partial(self._offer, days), SUBJECTS, 1), strict=True))
        self._total = sum(len(files) for offer in offers.values() for files in offer.values())
        for day in days:
            self._fetch_day(day, {subject: sorted(offer[day]) for subject, offer in offers.items()})
        return self._result

    def _service(self, report: str) -> Connection:
        return self._auctions if report == semo_api.AUCTIONS else self._reports

    def _offer(self, days: Days, subject: Subject) -> _Offer:
        """Give what the service has: the listed files, and for a day with none, the table's rows."""
        offer: _Offer = defaultdict(list)
        for rank, report in enumerate(subject.reports):
            try:
                listed = semo_api.listing(self._service(report), report, days)
                for file in listed:
                    offer[file.day].append(File(rank, file.published, 0, file.name, report))
                if subject.tabled and report == subject.reports[-1]:
                    unlisted = set(days) - {file.day for file in listed}
                    for day, rows in self._tabled(report, unlisted).items():
                        offer[day].append(
                            File(rank, _BEFORE_ANY_FILE, rows, f"{report} of {day}.json", report)
                        )
            except RequestFailed as failure:
                self._unlisted.add(subject)
                self._result.note_failure(f"the list of {report}", failure)
        return offer

    def _tabled(self, report: str, days: set[date]) -> dict[date, int]:
        """Count each day's rows. More rows than last time make a new version."""

        def count(span: Days) -> int:
            return semo_api.count_rows(self._service(report), report, span.trading_window)

        spans = (span for span in ranges(days) if len(span) == 1 or count(span))
        return {day: rows for span in spans for day in span if (rows := count(Days(day, day)))}

    def _fetch_day(self, day: date, offered: dict[Subject, list[File]]) -> None:
        """The whole day is asked for at once, and each subject is delivered as soon as it is here."""
        kept = {
            subject: Downloads(self._home, subject, day, self._service(subject.reports[0]).base_url)
            for subject in offered
        }
        wanted = {subject: list(filter(kept[subject].lack, files)) for subject, files in offered.items()}
        replies = self._pool.imap(partial(self._download, day), [f for own in wanted.values() for f in own])
        for subject, files in wanted.items():
            held = len(offered[subject]) - len(files)
            self._result.held += held
            self._advance(held)
            new = {file: body for file in files if (body := self._note(subject, day, file, next(replies)))}
            if new or not kept[subject].are_among(self._in_store):
                for name, why in kept[subject].deliver(new, self._in_store).items():
                    self._result.failures[why].append(name)
                self._result.warnings += kept[subject].warnings
            if not offered[subject] and not kept[subject].held and subject not in self._unlisted:
                old = day < datetime.now(UTC).date() - KEPT_FOR
                (self._result.no_longer_available if old else self._result.not_published)[subject].append(day)

    def _download(self, day: date, file: File) -> bytes | RequestFailed | None:
        service = self._service(file.report)
        try:
            if file.rows:
                return semo_api.rows(service, file.report, Days(day, day).trading_window)
            if body := semo_api.document(service, file.name):
                semo_api.require_report(file.report, body)
            return body
        except RequestFailed as failure:
            return failure

    def _note(
        self, subject: Subject, day: date, file: File, reply: bytes | RequestFailed | None
    ) -> bytes | None:
        self._advance(1)
        if isinstance(reply, RequestFailed):
            self._result.note_failure(file.name, reply)
            return None
        if reply is None:
            self._result.not_published[subject].append(day)
        else:
            self._result.downloaded += 1
        return reply

    def _advance(self, files: int) -> None:
        self._done += files
        self._progress(self._done, self._total)


def _absences(heading: str, absent: dict[Subject, list[date]]) -> list[str]:
    by_days: dict[str, list[Subject]] = defaultdict(list)
    for subject in SUBJECTS:
        if subject in absent:
            by_days[name_days(absent[subject])].append(subject)
    return [f"{heading} for Trading Day {days}: {_named(subjects)}." for days, subjects in by_days.items()]


def _named(subjects: list[Subject]) -> str:
    if len(subjects) == len(SUBJECTS):
        return "all reports"
    return ", ".join(f"{subject.name} ({', '.join(subject.reports)})" for subject in subjects)


def _some(names: list[str]) -> str:
    first, more = sorted(names)[:3], len(names) - 3
    return ", ".join(first) + (f" and {more:,} more" if more > 0 else "")
