"""A made-up statement in the operator's layout, for the demo, the tests and the benchmarks."""

from collections.abc import Iterator
from datetime import date
from typing import Literal
from xml.sax.saxutils import quoteattr

import polars as pl

from pipeline.market.periods import DAY, PERIOD


def statement(
    day: date,
    charges: pl.DataFrame | None,
    determinants: pl.DataFrame | None = None,
    *,
    published: date | None = None,
    stamps: Literal["start", "end"] = "start",
) -> bytes:
    """Each frame has resource_id, variable, period_start and value, and may have `unit`.

    A line with no resource is of the whole market, and one with no period is of the whole day.
    """
    given = {"CHARGE": charges, "DETERMINANT": determinants}
    lines = pl.concat(_elements(rows, tag, day, stamps) for tag, rows in given.items() if rows is not None)
    totals = (
        [] if charges is None else charges.group_by("variable").agg(pl.sum("value")).sort("variable").rows()
    )
    text = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        "<REPORT>",
        f'<REPORT_HEADER settlement_date="{day}" publication_date="{published or day + DAY}"/>',
        "<REPORT_SUMMARY>",
        *(
            f'<CHARGE_SUMMARY name={quoteattr(name)} date="{day}" amount="{total}"/>'
            for name, total in totals
        ),
        "</REPORT_SUMMARY>",
        "<REPORT_DETAIL>",
        *_detail(lines),
        "</REPORT_DETAIL>",
        "</REPORT>\n",
    ]
    return "\n".join(text).encode()


def _elements(rows: pl.DataFrame, tag: str, day: date, stamps: str) -> pl.DataFrame:
    time = pl.col("period_start") + PERIOD * (stamps == "end")
    when = time.dt.strftime('datetime="%Y-%m-%dT%H:%M:%S+00:00"').fill_null(f'date="{day}"')
    return rows.select(
        pl.col("resource_id", "variable").cast(pl.String),
        tag=pl.lit(tag),
        unit=pl.col("unit").cast(pl.String) if "unit" in rows else pl.lit(None, pl.String),
        element=pl.format('<VALUE {} amount="{}"/>', when, "value"),
    )


def _detail(lines: pl.DataFrame) -> Iterator[str]:
    for (resource,), own in lines.group_by("resource_id", maintain_order=True):
        if resource:
            yield f"<RESOURCE name={quoteattr(str(resource))}>"
        for tag, name, unit, elements in (
            own.group_by("tag", "variable", "unit", maintain_order=True).agg("element").rows()
        ):
            yield f"<{tag} name={quoteattr(name)}{f' unit={quoteattr(unit)}' if unit else ''}>"
            yield from elements
            yield f"</{tag}>"
        if resource:
            yield "</RESOURCE>"
