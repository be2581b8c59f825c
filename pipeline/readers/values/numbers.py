"""Numbers as people write them, rounded as their digits say."""

import re
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

import polars as pl

from pipeline.market import exact
from pipeline.market.schema import Kind
from pipeline.readers.containers.grid import TYPED
from pipeline.readers.options import DecimalMark

_SIGNS = {DecimalMark.POINT: (r"\.", ","), DecimalMark.COMMA: (",", r"\.")}
_CURRENCY = r"(?i)^([^0-9]*)(?:[€£]|EUR|GBP)|(?:[€£]|EUR|GBP)([^0-9]*)$"
_SPACE = "\u00a0\u202f\u2009"
_EITHER_WAY = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_NEVER_IN_THOUSANDS = 4  # a kind with so few digits is a factor or a flag
# All the digits of a text this short that could decide a rounding fit in `_wide`. A float's 17 digits do.
_SHORT = 24
# Below this, a scaled number's float is within 0.005 of it, so only what is near a half can round wrongly.
_FLOATS_UP_TO = 1e13
_CLEAR_OF_A_HALF = 0.49
_PLAIN = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")


@dataclass(frozen=True)
class Evidence:
    """What a column's numbers show of the decimal mark. Each is the position of the first such number."""

    proofs: dict[DecimalMark, int]
    doubts: dict[DecimalMark, int]  # like 1.234 and 1,234, by the sign that they have


def evidence(cells: pl.Series, kind: Kind) -> Evidence:
    rows = cells.arg_unique()
    rows = rows.filter(cells.gather(rows).str.contains(f"[.,][^{TYPED}]*$"))
    bare = _bare(cells.gather(rows)).str.strip_suffix("%")
    either = bare.str.contains(_EITHER_WAY) & (kind.digits > _NEVER_IN_THOUSANDS)
    fits = {mark: bare.str.contains(_pattern(mark, kind)) for mark in DecimalMark}
    proves = fits[DecimalMark.POINT] != fits[DecimalMark.COMMA]
    return Evidence(
        {mark: row for mark in DecimalMark for row in rows.filter(proves & fits[mark]).head(1)},
        {
            mark: row
            for mark in DecimalMark
            for row in rows.filter(either & bare.str.contains(_SIGNS[mark][0])).head(1)
        },
    )


def by_floats(cells: pl.Series, kind: Kind) -> pl.Series | None:
    """Read plain numbers the quickest way, or give None if a float's error could change one."""
    floats = cells.cast(pl.Float64, strict=False)
    if cells.dtype == pl.Float32 or floats.null_count() != cells.null_count() or floats.is_nan().any():
        return None
    scale = kind.scale or 0
    scaled = floats * 10**scale
    whole = scaled.round()
    if not (((scaled - whole).abs() < _CLEAR_OF_A_HALF) & (whole.abs() < _FLOATS_UP_TO)).all():
        return None
    return pl.select(exact.unscaled(pl.lit(whole), scale)).to_series()


def clean(cells: pl.Series, kind: Kind) -> pl.Series | None:
    """Read numbers that are all plain with a decimal point, or give None."""
    if (cells.str.len_bytes() > _SHORT).any():
        return None
    wide = cells.cast(_wide(kind), strict=False)
    if wide.null_count() != cells.null_count() or too_large(wide, kind).any():
        return None
    return _rounded(wide, kind)


def _wide(kind: Kind) -> pl.Decimal:
    return pl.Decimal(38, 37 - kind.digits)


def parsed(cells: pl.Series, kind: Kind, mark: DecimalMark) -> pl.Series:
    """A cell that is not a number becomes null."""
    bare = _bare(cells)
    percent = bare.str.ends_with("%") & (kind.digits <= _NEVER_IN_THOUSANDS)
    cell = pl.col("cell")
    number = pl.when("percent").then(cell.str.strip_suffix("%").str.strip_chars()).otherwise(cell)
    digits = number.str.replace_all(f"[ '’{_SIGNS[mark][1]}]", "").str.replace(",", ".", literal=True)
    texts = pl.DataFrame({"cell": bare, "percent": percent}).select(
        pl.when(cell.str.ends_with(TYPED))
        .then(cell.str.strip_suffix(TYPED))
        .when(number.str.contains(_pattern(mark, kind)))
        .then(pl.when("percent").then(digits + "e-2").otherwise(digits))
    )
    found = texts.to_series()
    if (quick := clean(found, kind)) is not None:
        return quick
    return pl.Series([_exactly(text, kind) for text in found], dtype=kind.dtype)


def _exactly(text: str | None, kind: Kind) -> Decimal | None:
    if text is None or not _PLAIN.fullmatch(text):
        return None
    # Too large a number need only stay too large.
    ceiling = Decimal(10**kind.digits)
    value = max(min(Decimal(text), ceiling), -ceiling)
    return value.quantize(Decimal(1).scaleb(-(kind.scale or 0)), ROUND_HALF_UP)


def _rounded(values: pl.Series, kind: Kind) -> pl.Series:
    return values.round(kind.scale or 0, "half_away_from_zero").cast(kind.dtype)


def too_large(values: pl.Series, kind: Kind) -> pl.Series:
    limit = Decimal(10**kind.digits)
    least, most = values.min(), values.max()
    if isinstance(least, Decimal) and isinstance(most, Decimal) and -limit < least and most < limit:
        return pl.Series(dtype=pl.Boolean)
    return values.abs() >= limit


def _bare(cells: pl.Series) -> pl.Series:
    """Strip currency signs and padding, and put a negative's sign in front."""
    return (
        cells.str.replace(_CURRENCY, "$1$2")
        .str.replace_all(f"[{_SPACE}]", " ")
        .str.replace("[−–]", "-")
        .str.strip_chars()
        .str.replace(r"^'?\+? *([-(0-9.,])", "$1")
        .str.replace(r"^\( *(.*?) *\)$", "-$1")
        .str.replace(r"^([0-9][^-]*?) *-$", "-$1")
        .str.replace("^- +", "-")
    )


def _pattern(mark: DecimalMark, kind: Kind) -> str:
    point, comma = _SIGNS[mark]
    whole = "[0-9]+"
    if kind.digits > _NEVER_IN_THOUSANDS:
        whole += "".join(f"|[1-9][0-9]{{0,2}}(?:{sign}[0-9]{{3}})+" for sign in (comma, " ", "['’]"))
    return f"^-?(?:(?:{whole})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?$"
