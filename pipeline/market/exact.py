"""Exact numbers.

Files, the store and users see decimals. The rules see *scaled integers*, 1.234 MWh as 1234, because
polars rounds a product of decimals half to even without being asked. All rounding is `divide`.
"""

from decimal import Decimal

import polars as pl
import polars.selectors as cs

PRECISION = 18


def decimal_type(scale: int) -> pl.Decimal:
    return pl.Decimal(PRECISION, scale)


def scaled(frame: pl.DataFrame) -> pl.DataFrame:
    """Every decimal column as a scaled integer."""
    return frame.with_columns(cs.decimal().to_physical().cast(pl.Int64))


def unscaled(integer: pl.Expr, scale: int) -> pl.Expr:
    """A scaled integer as a decimal."""
    return integer.cast(pl.Int128).reinterpret(dtype=decimal_type(scale))


def divide(numerator: pl.Expr, denominator: pl.Expr | int) -> pl.Expr:
    """The quotient of two integers, rounded half away from zero. The denominator is positive."""
    size = (numerator.abs() + denominator // 2) // denominator
    return pl.when(numerator < 0).then(0 - size).otherwise(size)  # polars cannot negate an Int128


def total(values: pl.Expr) -> pl.Expr:
    """Add the values up. The sum is empty if one of them is, which polars would skip."""
    return pl.when(~values.has_nulls()).then(values.sum())


def power_of_ten(exponent: int) -> pl.Expr:
    return pl.lit(10**exponent, pl.Int64 if exponent <= PRECISION else pl.Int128)


def as_decimal(integer: int, scale: int) -> Decimal:
    # From text, because Decimal's own arithmetic keeps only 28 digits.
    return Decimal(f"{integer}e-{scale}")


def as_scaled(value: Decimal, scale: int) -> int:
    numerator, denominator = value.as_integer_ratio()
    size: int = (abs(numerator) * 10**scale + denominator // 2) // denominator
    return -size if numerator < 0 else size
