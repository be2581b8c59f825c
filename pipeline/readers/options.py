"""What a user may say about a file that the file does not say itself."""

from enum import StrEnum


class DecimalMark(StrEnum):
    """What stands before the decimals."""

    POINT = "point"
    COMMA = "comma"
