"""Tables on standard output: aligned for a person, CSV for a program."""

import os
import sys
from collections.abc import Collection, Iterable, Iterator

import polars as pl

from pipeline.analysis import writers
from pipeline.cli.common import printable


def print_table(frame: pl.DataFrame, figures: Collection[str] = ()) -> None:
    """Print a table. `figures` names the columns of text that hold numbers."""
    if sys.stdout.isatty():
        _print(_aligned(frame, figures), sys.stdout.encoding)
    else:
        _print(writers.csv_blocks(frame), "utf-8")


def print_lines(lines: Iterable[str]) -> None:
    _print(
        (printable(line) + "\n" for line in lines), sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
    )


def _aligned(frame: pl.DataFrame, figures: Collection[str]) -> Iterator[str]:
    # Not a Rich table: that cuts figures short to fit the window, and takes minutes over a long result.
    columns = [
        _column(texts, right=dtype.is_numeric() or texts.name in figures)
        for texts, dtype in zip(writers.as_text(frame), frame.dtypes, strict=True)
    ]
    return ("  ".join(cells).rstrip() + "\n" for cells in zip(*columns, strict=True))


def _column(texts: pl.Series, *, right: bool) -> list[str]:
    from rich.cells import cell_len

    name, *cells = (_on_one_line(text or "") for text in (texts.name, *texts))
    width = max(map(cell_len, (name, *cells)))
    pad = str.rjust if right else str.ljust
    return [pad(cell, width + len(cell) - cell_len(cell)) for cell in (name, "-" * width, *cells)]


def _on_one_line(text: str) -> str:
    return text if text.isprintable() else printable(text).replace("\n", r"\n").replace("\t", r"\t")


def _print(blocks: Iterable[str], encoding: str) -> None:
    try:
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            # As bytes, so that the locale changes neither the CSV's encoding nor its line ends.
            sys.stdout.buffer.writelines(block.encode(encoding, "backslashreplace") for block in blocks)
        else:
            sys.stdout.writelines(blocks)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Python flushes once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
