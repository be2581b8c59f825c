"""Why a file is not read. A message says where in the file; the caller adds the file's name."""

from pipeline.errors import SettlementError

_LONGEST_QUOTE = 60


class Refusal(SettlementError):
    """The file cannot be taken as it is."""

    unknown: tuple[str, ...] = ()  # the headers that a mapping could name, where the header fits no table


class Unrecognised(Refusal):
    """Nothing in the file, or in a sheet of it, looks like a table."""


class Unused(SettlementError):
    """The file is sound, and holds nothing that settlement needs."""


def place(line: int, sheet: str | None = None) -> str:
    return f"line {line}" if sheet is None else f"sheet {quoted(sheet)}, line {line}"


def quoted(value: object) -> str:
    text = str(value)
    return f'"{text}"' if len(text) <= _LONGEST_QUOTE else f'"{text[:_LONGEST_QUOTE]}…"'
