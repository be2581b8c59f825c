"""A text file as blocks of whole lines in UTF-8, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pipeline.readers import limits
from pipeline.readers.refusal import Refusal

BLOCK_BYTES = 8 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}|\xef\xbb\xbf")
_OTHER_ALPHABET = re.compile(rb"[\xa1-\xff]{4}")  # no Western word has four accents in a row


def opening(path: Path) -> str:
    """Decode the first characters loosely, to tell what kind of file this is."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
    return start.decode(_wide_encoding(start) or "utf-8", "replace").lstrip("\ufeff \t\r\n")


def pieces(path: Path, size: int = 1 << 18) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(size), b"")


def whole(path: Path, what: str) -> str:
    limits.require_size(path.stat().st_size, limits.IN_MEMORY_BYTES, what)
    return b"".join(block for _, _, block in blocks(path, limits.IN_MEMORY_BYTES)).decode()


def blocks(path: Path, longest_line: int = limits.LINE_BYTES) -> Iterator[tuple[int, int, bytes]]:
    """Give each block's first line number, its count of lines, and its bytes. Every line ends in LF."""
    line, rest = 1, b""
    for chunk in _chunks(path):
        # A CR at the very end may be the first half of a CRLF.
        end = (chunk.rfind(b"\n") + 1) or (chunk.rfind(b"\r", 0, -1) + 1)
        if end:
            block = _tidied(b"".join((rest, memoryview(chunk)[:end])), line)
            count = block.count(b"\n")
            yield line, count, block
            line, rest = line + count, b""
        rest += chunk[end:]
        if len(rest) > longest_line:
            raise limits.long_line(f"line {line}", longest_line)
    if rest.rstrip(b"\x1a"):  # DOS's end-of-file mark
        block = _tidied(rest.rstrip(b"\x1a") + b"\n", line)
        yield line, block.count(b"\n"), block


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 with no mark: every other byte of Latin text is zero.
    even, odd = start[0:200:2], start[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) * 0.8 and 0 not in letters:
            return encoding
    return None


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        encoding = _wide_encoding(file.read(200))
        file.seek(0)
        chunks = iter(lambda: file.read(BLOCK_BYTES), b"")
        if encoding is None:
            yield from chunks
            return
        try:
            yield from (text.encode() for text in codecs.iterdecode(chunks, encoding))
        except UnicodeError:
            raise Refusal(f"it begins as {encoding.upper()} text, and is damaged or cut short.") from None


def _tidied(block: bytes, line: int) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in block:
        raise Refusal(f"{_place(block, block.index(0), line)} has a zero byte: it is damaged, or not text.")
    if block.isascii():
        return block
    try:
        block.decode()
    except UnicodeDecodeError as error:
        return _from_windows(block, _place(block, error.start, line))
    # Files that were joined keep their marks.
    return block.replace(codecs.BOM_UTF8, b"")


def _from_windows(block: bytes, where: str) -> bytes:
    if _UTF8_LETTER.search(block):
        raise Refusal(f"{where} is not UTF-8, though other parts of the file are. Save it all as UTF-8.")
    with suppress(UnicodeDecodeError):
        if not _OTHER_ALPHABET.search(block):
            return block.decode("cp1252").encode()
    raise Refusal(f"{where}: the encoding is not UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _place(block: bytes, offset: int, line: int) -> str:
    before = block.count(b"\n", 0, offset)
    return f"line {line + before}"
