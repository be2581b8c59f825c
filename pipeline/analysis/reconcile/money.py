"""How much of a statement's money was checked."""

from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Decimal

import polars as pl

from pipeline.analysis.reconcile.variables import IS_IN_TOTAL, TOTAL, among

NOT_CHECKED = "Not checked"

_DAY = ["resource_id", "settlement_day"]


def counted_once(charges: pl.DataFrame) -> pl.DataFrame:
    """A day's line stands for its periods' lines, and CDIFFCTOT for the three charges in it."""
    daily = pl.col("period_start").is_null()
    charges = charges.filter(daily | ~daily.any().over(*_DAY, "variable"))
    totalled = (pl.col("variable") == TOTAL).any().over(_DAY)
    return charges.filter(~(totalled & IS_IN_TOTAL))


def shares(lines: pl.DataFrame) -> Iterator[str]:
    """Two sentences for each currency. The lines are a statement's, each `checked` or not."""
    cash = among(lambda variable: variable.is_cash) | (~among(bool) & pl.col("is_money"))
    theirs = pl.col("theirs")
    amounts = counted_once(lines.filter(cash).drop_nulls("own_currency")).filter(theirs != 0)
    sums = amounts.group_by("variable", "checked", currency=pl.coalesce("asked", "own_currency")).agg(
        net=theirs.sum(), size=theirs.abs().sum()
    )
    for (currency,), own in sums.sort("currency", "variable").group_by("currency", maintain_order=True):
        checked, whole = (Decimal(each["size"].sum()) for each in (own.filter("checked"), own))
        share = (100 * checked / whole).quantize(Decimal("0.1"), ROUND_HALF_UP)
        yield (
            f"Checked {share if checked == whole else min(share, Decimal('99.9'))}% of the listed resources' "
            f"money: {checked:,.2f} of {whole:,.2f} {currency}, by absolute value."
        )
        rest = [
            f"{name} {net:,.2f}" + (f" ({size:,.2f} by absolute value)" if abs(net) != size else "")
            for name, net, size in own.filter(checked=False).select("variable", "net", "size").rows()
        ]
        if rest:
            yield f"{NOT_CHECKED}, in {currency}: {'; '.join(rest)}."
