"""Streaming XML for reports and workbooks. A DOCTYPE is refused, so no entity is ever expanded."""

from collections.abc import Iterable, Iterator
from typing import NoReturn
from xml.parsers import expat

from pipeline.readers import limits
from pipeline.readers.refusal import Refusal

FEED_BYTES = 1 << 18
_DEEPEST = 50


class Handler:
    """A subclass overrides `opened`, `closed` and `text`. Tags come without a namespace prefix."""

    def __init__(self, encoding: str | None = None) -> None:
        self.depth = 0
        self.parser = expat.ParserCreate(encoding)
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = _refuse_doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.text

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        pass

    def closed(self, tag: str) -> None:
        pass

    def text(self, text: str) -> None:
        pass

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise Refusal(
                f"line {self.parser.CurrentLineNumber}: its XML is nested too deeply to be a table."
            )
        self.opened(tag.rpartition(":")[2] if ":" in tag else tag, attributes)

    def _end(self, tag: str) -> None:
        self.depth -= 1
        self.closed(tag.rpartition(":")[2] if ":" in tag else tag)

    def feed(self, blocks: Iterable[bytes]) -> Iterator[None]:
        """Parse piece by piece, and pause for the caller to take what was found. Damage raises ExpatError."""
        fed = 0
        for block in blocks:
            for start in range(0, len(block), FEED_BYTES):
                piece = block[start : start + FEED_BYTES]
                self.parser.Parse(piece)
                fed += len(piece)
                if fed - self.parser.CurrentByteIndex > 2 * limits.LINE_BYTES:
                    raise limits.long_cell(f"line {self.parser.CurrentLineNumber} of its XML")
                yield
        self.parser.Parse(b"", True)
        yield


def _refuse_doctype(*declaration: object) -> NoReturn:
    raise Refusal("its XML has a DOCTYPE, which may declare entities. No report has one, and none is read.")
