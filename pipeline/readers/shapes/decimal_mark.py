"""Whether a file writes 1.5 or 1,5. One file has one way, and 1,234 alone does not show which."""

from collections.abc import Iterable
from dataclasses import dataclass

from pipeline.market.schema import Kind
from pipeline.readers.options import DecimalMark
from pipeline.readers.refusal import Refusal
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.values import numbers

_WAY_OUT = "--decimal point or --decimal comma"
_GLANCE = 200  # rows; most files show their mark at once


@dataclass(frozen=True)
class Decision:
    mark: DecimalMark
    reason: str = ""  # for the refusal of a number that is written the other way
    warning: str | None = None


@dataclass(frozen=True)
class _Doubt:
    sign: DecimalMark
    three_decimals: bool  # are usual in its column
    cell: str


def decide(
    columns: Iterable[tuple[Cells, dict[str, Kind]]], separator: str | None, given: DecimalMark | None
) -> Decision:
    """The first number that can be read only one way decides. Each block comes with its number fields."""
    doubts: dict[tuple[DecimalMark, bool], _Doubt] = {}
    for block, fields in columns:
        if not len(block):
            continue
        if fields and all(block.raw(field).dtype.is_numeric() for field in fields):
            break
        for cells in (block.head(_GLANCE), block):
            for field, kind in fields.items():
                found = numbers.evidence(cells.texts(field), kind)
                if found.proofs:
                    mark = min(found.proofs, key=found.proofs.__getitem__)
                    return Decision(mark, f"{cells.describe(found.proofs[mark], field)} has a decimal {mark}")
                for sign, row in found.doubts.items():
                    usual = (kind.scale or 0) >= 3
                    doubts.setdefault((sign, usual), _Doubt(sign, usual, cells.describe(row, field)))
    if given:
        return Decision(given, f"--decimal {given} was given")
    return _by_custom(list(doubts.values()), separator)


def _by_custom(doubts: list[_Doubt], separator: str | None) -> Decision:
    """With no proof, the separator and the column must both speak for one reading."""
    signs = {doubt.sign for doubt in doubts}
    if not doubts or (signs == {DecimalMark.POINT} and separator != ";"):
        return Decision(DecimalMark.POINT)
    doubt = next((doubt for doubt in doubts if doubt.sign is DecimalMark.COMMA), doubts[0])
    if separator == "," and (DecimalMark.POINT in signs or not any(each.three_decimals for each in doubts)):
        return Decision(DecimalMark.POINT, warning=_assumed(doubt, "separates thousands"))
    if separator == ";" and len(signs) == 1 and all(each.three_decimals for each in doubts):
        return Decision(doubt.sign, warning=_assumed(doubt, "marks decimals"))
    raise Refusal(
        f"{doubt.cell} is ambiguous: its {doubt.sign} may mark decimals or separate thousands, and no other "
        f"number shows which. Say which is the decimal mark, with {_WAY_OUT}."
    )


def _assumed(doubt: _Doubt, role: str) -> str:
    return (
        f"{doubt.cell} was read as if its {doubt.sign} {role}; no other number shows it. "
        f"If that is wrong, ingest the file with --again and {_WAY_OUT}."
    )
