"""The sheets of an xlsx workbook as grids. docs/inputs.md says why no library reads them."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from zipfile import ZipFile

from pipeline.readers import limits
from pipeline.readers.containers import archive, markup, sheets, worksheet
from pipeline.readers.containers.grid import Grid, Row
from pipeline.readers.refusal import Refusal

_BUILT_IN_FORMATS = {
    **dict.fromkeys((*range(14, 18), *range(27, 37), *range(50, 59)), "d"),
    **dict.fromkeys((*range(18, 22), *range(45, 48)), "h"),
    22: "d h",
}
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
_MOST_ELEMENTS = 500_000


def grids(path: Path) -> Iterator[Grid]:
    with archive.opened(path) as zipped:
        book = _Workbook(zipped)
        for name, part, hidden in book.sheets:
            yield sheets.grid(name, book.rows(name, part), book.merged(part), hidden=hidden)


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
    def __init__(self, zipped: ZipFile) -> None:
        self._archive = zipped
        self._members = {member.filename.replace("\\", "/").lower(): member for member in zipped.infolist()}
        main = self._main_part()
        self._related = self._relations(main)
        book = self._elements(main)
        self.sheets = [
            (sheet["name"], self._related[sheet["id"]][1], sheet.get("state", "visible") != "visible")
            for sheet in book.of("sheets", "sheet")
            if self._related.get(sheet["id"], ("",))[0] == "worksheet"
        ]
        mac = any(each.get("date1904") in ("1", "true") for each in book.of("workbook", "workbookPr"))
        self._stale = any(
            each.get("fullCalcOnLoad") in ("1", "true") for each in book.of("workbook", "calcPr")
        )
        self._date_styles = self._read_date_styles(mac)
        self._texts = self._read_texts()

    def pieces(self, part: str) -> Iterator[bytes]:
        with self._archive.open(self._members[part.lower()]) as stream:
            yield from iter(lambda: stream.read(markup.FEED_BYTES), b"")

    def rows(self, name: str, part: str) -> Iterator[Row]:
        return worksheet.Sheet(name, self._texts, self._date_styles, self._stale).rows(self.pieces(part))

    def merged(self, part: str) -> sheets.Merged:
        """A sheet lists its merged cells after its rows, so a first pass finds them and counts all cells."""
        merged: dict[tuple[int, int], int] = {}
        cells, tail = 0, b""
        for piece in self.pieces(part):
            for letters, top, bottom in _MERGED.findall(tail + piece):
                if top != bottom:
                    merged[int(top), worksheet.column_of(letters.decode())] = int(bottom)
            cells += piece.count(b"</c>")
            limits.require_cells(max(cells, len(merged) * 10))
            tail = piece[-60:]
        return merged

    def _main_part(self) -> str:
        for kind, part in self._relations("").values():
            if kind == "officeDocument" and part.endswith(".xml") and not part.startswith(("word", "ppt")):
                return part
        raise Refusal("it is an Office document, and not an xlsx workbook. Save its table as xlsx or CSV.")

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
        """Give the kind and the name of each part that this one refers to, by id."""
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

    def _read_date_styles(self, from_1904: bool) -> dict[str, sheets.DateStyle]:
        found = {}
        for styles in map(self._elements, self._parts("styles")):
            codes = {int(each["numFmtId"]): each["formatCode"] for each in styles.of("numFmts", "numFmt")}
            for style, each in enumerate(styles.of("cellXfs", "xf")):
                number = int(each.get("numFmtId", 0))
                code = codes.get(number) or _BUILT_IN_FORMATS.get(number, "")
                if shown := sheets.date_style(code, from_1904=from_1904):
                    found[str(style)] = shown
        return found

    def _read_texts(self) -> list[str]:
        texts = worksheet.SharedTexts()
        for part in self._parts("sharedStrings"):
            self._parse(part, texts)
        return texts.found
