"""SEMO's reports API: its listings, its files, and its tables of rows."""

import json
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime
from typing import Annotated, Any, Generic, TypeVar
from urllib.parse import quote
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from defusedxml import ElementTree
from pydantic import AfterValidator, BaseModel, Field, ValidationError

from pipeline.market.periods import DAY, Days, Window
from pipeline.readers.containers import markup
from pipeline.readers.http import Connection, Garbled, NotFound, NotOffered, RequestFailed, Unavailable
from pipeline.readers.refusal import Refusal
from pipeline.readers.semo import statements
from pipeline.readers.semo.reports import DATASETS, REPORTS

AUCTIONS = "EA-001"

_FILES_A_PAGE = 500
_ROWS_A_PAGE = 5_000
_MOST_PAGES = 2_000
_AUCTION_NAME = re.compile(rb"(?im)^Auction;([^;\r\n]*)")
_Item = TypeVar("_Item")
_Query = Mapping[str, str | int]
_Row = dict[str, Any]
_Time = Annotated[datetime, AfterValidator(lambda time: time.replace(tzinfo=time.tzinfo or UTC))]


class Listed(BaseModel, frozen=True):
    id: str | int | None = Field(default=None, alias="_id")
    name: str = Field(alias="ResourceName", min_length=1)
    dated: _Time = Field(alias="Date")
    published: _Time = Field(alias="PublishTime")

    @property
    def day(self) -> date:
        return self.dated.date()


class _Pagination(BaseModel):
    current: int | None = Field(default=None, alias="currentPage")
    pages: int = Field(alias="totalPages")
    items: int | None = Field(default=None, alias="totalItems")


class _Page(BaseModel, Generic[_Item]):
    pagination: _Pagination
    items: list[_Item]


def listing(connection: Connection, report: str, days: Days) -> list[Listed]:
    """Give the report's files for those days. A name that is listed twice has only its latest content."""
    # An auction is dated at 10:00, after the midnight at which `date_to` stops.
    query = {"DPuG_ID": report, "date_from": str(days.first), "date_to": str(days.last + DAY)}
    query |= {"sort_by": "PublishTime", "order_by": "ASC"}
    if report == AUCTIONS:
        query["ExcludeDelayedPublication"] = "0"
    pages = list(_pages(connection, "/api/v1/documents/static-reports", query, _FILES_A_PAGE, _Page[Listed]))
    # Where the order shifts between pages, one file comes twice and another never.
    seen: Counter[Listed] = Counter()
    for page in pages:
        seen |= Counter(page.items)
    if pages and seen.total() < (promised := pages[-1].pagination.items or 0):
        raise Unavailable(f"the list gave {seen.total():,} of its {promised:,} files")
    files = sorted(seen, key=lambda file: file.published)
    return list({(file.day, file.name): file for file in files if file.day in days}.values())


def document_path(name: str) -> str:
    # One segment, whatever the name holds. A name of dots would otherwise climb the path.
    return "/documents/" + (quote(name, safe="+") if name.strip(".") else name.replace(".", "%2E"))


def document(connection: Connection, name: str) -> bytes | None:
    """A file that is not published gives None. A listed file may answer 404 until it is."""
    try:
        return connection.get(document_path(name), {}, _whole_document)
    except NotFound:
        return None


def require_report(report: str, content: bytes) -> None:
    """A file that is listed under a report may turn out to be something else."""
    dataset, found = _contents(content)
    expected = next((each for each in REPORTS if report in each.id), None)
    if report == AUCTIONS:
        right = bool(_AUCTION_NAME.search(_bare(content)))
    elif report == statements.BM_103:
        right = _is_statement(content)
    elif expected is None:
        raise ValueError(f"No reader knows {report}.")
    elif dataset in DATASETS or (dataset and expected.datasets):
        right = dataset in expected.datasets
    else:
        right = found == [] or any(mark.lower().encode() in content.lower() for mark in expected.marks)
    if not right:
        raise RequestFailed(f"it is listed as {report}, and is {dataset[:100] or 'something else'}")


def coverage(content: bytes) -> set[str]:
    """Give the periods, or the auction, that a file is about. Files that share none cannot disagree."""
    if auction := _AUCTION_NAME.search(_bare(content)):
        return {auction[1].decode(errors="replace")}
    return {str(row.get("StartTime", ""))[:16] for row in _contents(content)[1] or ()} or {""}


def rows_path(report: str) -> str:
    return f"/api/v1/dynamic/{report}"


def count_rows(connection: Connection, report: str, window: Window) -> int:
    try:
        page = next(_pages(connection, rows_path(report), _within(window), 1, _Page[_Row]), None)
    except NotOffered:
        return 0
    return max(page.pagination.items or page.pagination.pages, 1) if page and page.items else 0


def rows(connection: Connection, report: str, window: Window) -> bytes | None:
    """Join all the pages of the report's table as one JSON document. A table with no rows gives None."""
    pages = list(_pages(connection, rows_path(report), _within(window), _ROWS_A_PAGE, _Page[_Row]))
    found = [row for page in pages for row in page.items]
    if any(page.pagination.items not in (None, len(found)) for page in pages):
        raise Unavailable("the pages did not add up to the number of rows that the service gave")
    return _as_document({"DPuG_ID": report}, found) if found else None


def joined(documents: Iterable[tuple[str, bytes]]) -> bytes | None:
    """Join one report's files, giving each row its `File`. Files that are not all alike give None."""
    datasets, found = set(), []
    for name, content in documents:
        dataset, own = _contents(content)
        if own is None:
            return None
        datasets.add(dataset)
        found += [{**row, "File": name} for row in own]
    return _as_document({"DatasetName": datasets.pop()}, found) if len(datasets) == 1 else None


def _within(window: Window) -> _Query:
    start, end = (f"{time:%Y-%m-%dT%H:%M}" for time in (window.start, window.end))
    return {"StartTime": f">={start}", "EndTime": f"<={end}", "sort_by": "StartTime", "order_by": "ASC"}


def _pages(
    connection: Connection, path: str, query: _Query, size: int, model: type[_Page[_Item]]
) -> Iterator[_Page[_Item]]:
    def read(body: bytes) -> _Page[_Item] | None:
        try:
            return None if _whole_document(body) is None else model.model_validate_json(body)
        except ValidationError:
            raise Garbled("the reply is not the list that was asked for") from None

    for number in range(1, _MOST_PAGES + 1):
        page = connection.get(path, {**query, "page": number, "page_size": size}, read)
        if number == 1 and (page is None or not (page.items or page.pagination.items)):
            return
        if page is None or page.pagination.current not in (None, number):
            raise Unavailable(f"page {number} of the list did not come")
        yield page
        if number >= page.pagination.pages or not page.items:
            return
    raise RequestFailed(f"the list has more than {_MOST_PAGES:,} pages")


def _whole_document(body: bytes) -> bytes | None:
    """HTTP 200 does not say that the body is a report, nor that it is all there."""
    text = _bare(body)
    if not text:
        raise Garbled("the reply was empty")
    if text.startswith(b"{"):
        try:
            reply = json.loads(text)
        except (ValueError, RecursionError):
            raise Garbled("the reply was cut off") from None
        if "errorMessage" in reply and "rows" not in reply and "items" not in reply:
            if reply["errorMessage"]:
                raise Garbled(f"the service answered {str(reply['errorMessage'])[:200]!r}")
            return None
    elif text.startswith(b"<"):
        if b"<html" in text[:1024].lower() or text.lower().startswith(b"<!doctype html"):
            raise Garbled("the service sent a web page instead")
        try:
            deque(markup.Handler().feed([text]), maxlen=0)
        except ExpatError:
            raise Garbled("the reply was cut off") from None
        except (Refusal, ValueError, LookupError):
            pass  # asking again would not help, and the reader says what is wrong with it
    return body


def _bare(body: bytes) -> bytes:
    return body.removeprefix(b"\xef\xbb\xbf").strip()


def _is_statement(document: bytes) -> bool:
    return statements.is_one(_bare(document[: 1 << 16]).decode(errors="replace"))


def _contents(document: bytes) -> tuple[str, list[_Row] | None]:
    """Give the DatasetName and the rows, where it is a report in XML or JSON."""
    text = _bare(document)
    if text.startswith(b"{"):
        reply = json.loads(text)
        found = reply.get("rows", reply.get("items"))
        is_table = isinstance(found, list) and all(isinstance(row, dict) for row in found)
        return str(reply.get("DatasetName", "")), found if is_table else None
    if _is_statement(text):
        return "", None
    try:
        root = ElementTree.fromstring(text)
    except (ParseError, ValueError, LookupError):
        return "", None
    return root.get("DatasetName", ""), [row.attrib for row in root] if root.tag == "OutboundData" else None


def _as_document(heading: dict[str, str], found: list[_Row]) -> bytes:
    # A row to a line, so that a person can find one.
    lines = ",\n".join(map(json.dumps, found))
    return f'{json.dumps(heading).removesuffix("}")}, "rows": [\n{lines}\n]}}\n'.encode()
