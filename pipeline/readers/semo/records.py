"""SEMO's reports as XML and JSON: rows of named fields."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from xml.parsers import expat

from pipeline.readers import limits
from pipeline.readers.containers import markup, text
from pipeline.readers.containers.grid import Grid, Header, Row, held, typed_number
from pipeline.readers.refusal import Refusal, Unused, quoted
from pipeline.readers.semo.reports import DATASETS

_Record = tuple[int, Mapping[str, str | None]]  # its line, and its fields
_HEAD = re.compile(r'(?=<).*?<(?:\w+:)?OutboundData\b[^>]*|\{.*?(?="rows"|"items")', re.DOTALL)
_STATED = re.compile(r"""\b(DatasetName|PublishTime)"?\s*[=:]\s*["']([^"']*)""")
_JSON_LANDMARK = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?|[{}\n]')


@dataclass(frozen=True)
class Edition:
    """Which report a file says that it is, and when that version of it was published."""

    dataset: str
    published: datetime


def edition(path: Path) -> Edition | None:
    """Only the file's first lines are read, so that a folder's files can be put in order quickly."""
    head = _HEAD.match(text.opening(path))
    stated = dict(_STATED.findall(head[0])) if head else {}
    try:
        published = datetime.fromisoformat(stated["PublishTime"])
        return Edition(stated["DatasetName"], published.replace(tzinfo=published.tzinfo or UTC))
    except (KeyError, ValueError):
        return None


def _grid(records: Iterable[_Record]) -> Grid:
    """The header is every field that any row has, since an empty field may be left out."""
    places: dict[str, int] = {}

    def rows() -> Iterator[Row]:
        for line, fields in records:
            if not fields.keys() <= places.keys():
                for name in fields:
                    places.setdefault(name, len(places))
                limits.require_columns(len(places), f"line {line}")
            yield line, [fields.get(name) for name in places]

    blocks = held(rows())
    if not places:
        raise Unused("it is a report with no rows.")
    return Grid(blocks, has_points=True, header=Header(next(blocks())["line"][0], tuple(places)))


class _Report(markup.Handler):
    def __init__(self) -> None:
        super().__init__("utf-8")
        self.dataset: str | None = None
        self._found: list[_Record] = []

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber
        if self.depth == 1 and tag != "OutboundData":
            raise Refusal(
                f"line {line}: its root is {quoted(tag)}. Only SEMO's OutboundData and REPORT are read."
            )
        if self.depth == 1:
            self.dataset = attributes.get("DatasetName")
        elif self.depth == 2:
            self._found.append((line, attributes))
        elif self.dataset in DATASETS:
            raise Refusal(f"line {line}: {quoted(tag)} is inside a row, whose fields should be attributes.")

    def records(self, path: Path) -> Iterator[_Record]:
        for _ in parsed(self, path):
            yield from self._found
            self._found.clear()


def parsed(handler: markup.Handler, path: Path) -> Iterator[None]:
    """Feed a file to the handler, with a pause after each piece. Damage and excess are refused."""
    # Counting takes a moment, and parsing that many would take minutes.
    limits.require_cells(sum(piece.count(b'="') for piece in text.pieces(path)))
    # A declaration must come first, and is of no use once the text is decoded.
    pieces = (
        re.sub(rb"\A(\s*)<\?xml[^>\n]*>", rb"\1", block) if line == 1 else block
        for line, _, block in text.blocks(path, limits.IN_MEMORY_BYTES)
    )
    try:
        yield from handler.feed(pieces)
    except expat.ExpatError as error:
        raise Refusal(
            f"line {error.lineno}, column {error.offset + 1}: the XML is damaged or cut short "
            f"({expat.ErrorString(error.code)})."
        ) from None


def xml_grid(path: Path) -> Grid:
    report = _Report()
    grid = _grid(report.records(path))
    return replace(grid, dataset=report.dataset)


class _Object(dict[str, Any]):
    __slots__ = ("line",)
    line: int


def json_grid(path: Path) -> Grid:
    reply = _parsed(text.whole(path, "as JSON, it"))
    about = reply if isinstance(reply, dict) else {}
    rows = about.get("rows", about.get("items")) if about else reply
    if rows is None and "errorMessage" in about:
        raise Refusal("it is the API's reply for a report that is not published, and holds no data.")
    if isinstance(rows, list) and rows and isinstance(rows[0], list):
        theirs = about.get("DPuG_ID") == "EA-001" or re.search(
            "SEM-(DA|IDA)|Index prices", str(rows[0])[:9999]
        )
        if theirs or "MarketResult" in str(about.get("ResourceName")):
            raise Refusal("it is a SEMOpx auction result as JSON, and only its CSV is read. Download that.")
        raise Refusal("its JSON has rows that are lists, and a SEMO report's rows have named fields.")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise Refusal('its JSON has no list of rows under "rows" or "items", as a SEMO report has.')
    if rows and all("PublishTime" in row and "StartTime" not in row and _names_a_file(row) for row in rows):
        raise Unused("it is a listing of SEMO's reports, and not a report.")
    grid = _grid((row.line, {name: _cell(value) for name, value in row.items()}) for row in rows)
    dataset, paging = about.get("DatasetName"), about.get("pagination")
    pages = paging.get("totalPages") if isinstance(paging, dict) else None
    return replace(
        grid,
        dataset=dataset if isinstance(dataset, str) else None,
        warnings=(f"It is one page of {pages:g}. Ingest the others too.",)
        if isinstance(pages, float) and pages > 1
        else (),
    )


def _names_a_file(row: Mapping[str, Any]) -> bool:
    return "DPuG_ID" in row or "." in str(row.get("ResourceName"))


def _parsed(content: str) -> Any:
    lines = _object_lines(content)

    def located(pairs: list[tuple[str, Any]]) -> _Object:
        found = _Object(pairs)
        found.line = next(lines)
        if len(found) < len(pairs):
            raise Refusal(f"line {found.line}: an object has one field twice.")
        return found

    limits.require_json_values(content.count("{") + content.count("["))
    try:
        return json.loads(content, object_pairs_hook=located, parse_int=float, parse_constant=_constant)
    except json.JSONDecodeError as error:
        raise Refusal(
            f"line {error.lineno}, column {error.colno}: the JSON is damaged or cut short ({error.msg})."
        ) from None
    except RecursionError:
        raise Refusal("its JSON is nested too deeply to be a report.") from None


def _constant(name: str) -> str | None:
    """Python writes a missing number as NaN."""
    return None if name == "NaN" else name


def _object_lines(content: str) -> Iterator[int]:
    """Give the line on which each object opens, in the order of closing, as `json` makes them."""
    line, opened = 1, []
    for match in _JSON_LANDMARK.finditer(content):
        sign = content[match.start()]
        if sign == "\n":
            line += 1
        elif sign == "{":
            opened.append(line)
        elif sign == "}":
            yield opened.pop()


def _cell(value: object) -> str | None:
    if isinstance(value, float):
        return typed_number(value)
    if isinstance(value, list | dict):
        return "#list" if isinstance(value, list) else "#object"
    # JSON can spell half of a character, which UTF-8 cannot hold.
    return None if value is None else str(value).encode(errors="replace").decode()
