"""A workbook's sheets as grids.

Parsed here because the fast libraries read an error cell, or a formula with no saved value, as empty,
and set aside memory for every cell up to the furthest one.
"""

import posixpath
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from xml.parsers import expat
from zipfile import BadZipFile, ZipFile

from pipeline.readers import limits
from pipeline.readers.containers import markup, worksheet
from pipeline.readers.containers.grid import Grid, held
from pipeline.readers.refusal import Refusal, quoted

_BUILT_IN_DATES = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_NOT_A_CODE = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general', re.IGNORECASE)
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
_CALCULATED = re.compile(rb"</f><v>(?!0?<)")
_MOST_ELEMENTS = 500_000


def grids(path: Path) -> Iterator[Grid]:
    with _damage_refused(), ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.require_size(unpacked, limits.UNPACKED_BYTES, "unpacked, it")
        book = _Workbook(archive)
        for name, part, hidden in book.sheets:
            warnings = (f"sheet {quoted(name)} is hidden, and was read all the same.",) if hidden else ()
            yield Grid(held(book.sheet(name, part).rows(book.pieces(part))), sheet=name, warnings=warnings)


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (
        BadZipFile,
        zlib.error,
        expat.ExpatError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,  # zipfile's, for a password or an unknown compression
        ValueError,
    ) as error:
        raise Refusal(f"it is a workbook or zip file that is damaged or cut short ({error}).") from None


class _Elements(markup.Handler):
    """A small part's elements, each with the tag of its parent."""

    def __init__(self) -> None:
        super().__init__()
        self._found: list[tuple[str, str, dict[str, str]]] = []
        self._path = [""]

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("Relationship", "sheet", "workbookPr", "calcPr", "numFmt", "xf"):
            self._found.append(
                (self._path[-1], tag, {name.rpartition(":")[2]: value for name, value in attributes.items()})
            )
            if len(self._found) > _MOST_ELEMENTS:
                raise ValueError("it has too many sheets or styles")
        self._path.append(tag)

    def closed(self, tag: str) -> None:
        self._path.pop()

    def of(self, parent: str, tag: str) -> list[dict[str, str]]:
        return [attributes for above, name, attributes in self._found if (above, name) == (parent, tag)]


class _Workbook:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._members = {member.filename.replace("\\", "/").lower(): member for member in archive.infolist()}
        main = self._main_part()
        self._related = self._relations(main)
        book = self._elements(main)
        self.sheets = [
            (sheet["name"], self._related[sheet["id"]][1], sheet.get("state", "visible") != "visible")
            for sheet in book.of("sheets", "sheet")
            if self._related.get(sheet["id"], ("",))[0] == "worksheet"
        ]
        mac = any(each.get("date1904") in ("1", "true") for each in book.of("workbook", "workbookPr"))
        self._epoch = datetime(1904, 1, 1) if mac else datetime(1899, 12, 30)  # noqa: DTZ001
        self._stale = any(
            each.get("fullCalcOnLoad") in ("1", "true") for each in book.of("workbook", "calcPr")
        )
        self._date_styles = self._read_date_styles()
        self._texts = self._read_texts()

    def pieces(self, part: str) -> Iterator[bytes]:
        with self._archive.open(self._members[part.lower()]) as stream:
            yield from iter(lambda: stream.read(markup.FEED_BYTES), b"")

    def sheet(self, name: str, part: str) -> worksheet.Sheet:
        """A first, quick pass finds what a row's cells depend on, which follows them, and counts them."""
        merged: dict[tuple[int, int], int] = {}
        calculated, tail = not self._stale, b""
        cells = 0
        for piece in self.pieces(part):
            for letters, top, bottom in _MERGED.findall(tail + piece):
                if top != bottom:
                    merged[int(top), worksheet.column_of(letters.decode())] = int(bottom)
            cells += piece.count(b"</c>")
            limits.require_cells(max(cells, len(merged) * 10))
            calculated = calculated or bool(_CALCULATED.search(tail + piece[:-2]))
            tail = piece[-60:]
        return worksheet.Sheet(name, self._texts, self._date_styles, self._epoch, merged, calculated)

    def _main_part(self) -> str:
        if "_rels/.rels" in self._members:
            for kind, part in self._relations("").values():
                if (
                    kind == "officeDocument"
                    and part.endswith(".xml")
                    and not part.startswith(("word", "ppt"))
                ):
                    return part
        raise Refusal("it is a zip file, and not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")

    def _elements(self, part: str) -> _Elements:
        elements = _Elements()
        self._parse(part, elements)
        return elements

    def _parse(self, part: str, handler: markup.Handler) -> None:
        limits.require_size(
            self._members[part.lower()].file_size, limits.IN_MEMORY_BYTES, f"unpacked, its part {part}"
        )
        for _ in handler.feed(self.pieces(part)):
            pass

    def _relations(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to, by id."""
        folder, name = posixpath.split(part)
        found = self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
        return {
            each["Id"]: (
                posixpath.basename(each["Type"]),
                posixpath.normpath(posixpath.join(folder, each["Target"])).lstrip("/"),
            )
            for each in found.of("Relationships", "Relationship")
        }

    def _parts(self, kind: str) -> list[str]:
        return [part for found, part in self._related.values() if found == kind][:1]

    def _read_date_styles(self) -> dict[str, str]:
        """The styles that show a number as a date, each with "Z" if it shows the time as UTC."""
        found = {}
        for styles in map(self._elements, self._parts("styles")):
            codes = {int(each["numFmtId"]): each["formatCode"] for each in styles.of("numFmts", "numFmt")}
            for style, each in enumerate(styles.of("cellXfs", "xf")):
                number = int(each.get("numFmtId", 0))
                code = codes.get(number, "d" if number in _BUILT_IN_DATES else "")
                if re.search("[dmyhs]", _NOT_A_CODE.sub("", code), re.IGNORECASE):
                    found[str(style)] = "Z" if code.rstrip('"').endswith("Z") else ""
        return found

    def _read_texts(self) -> list[str]:
        texts = worksheet.SharedTexts()
        for part in self._parts("sharedStrings"):
            self._parse(part, texts)
        return texts.found
