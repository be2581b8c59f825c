"""Input tables from short CSV text, without the readers."""

import io
from datetime import UTC, datetime
from decimal import Decimal
from textwrap import dedent

import polars as pl

from pipeline.market import exact
from pipeline.market.periods import MARKET_OPENING, TIME
from pipeline.market.tables import DELIVERED_TABLES


def at(text):
    """A UTC time, from `2020-11-26T17:00`."""
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def _value(kind, text):
    if text is None:
        return None
    if kind.scale is not None:
        return exact.as_decimal(exact.as_scaled(Decimal(text), kind.scale), kind.scale)
    if kind.dtype == TIME:
        return at(text)
    return at(text).date() if kind.dtype == pl.Date else text


def typed(name, text):
    """Clean CSV text as a reader would give it."""
    table = DELIVERED_TABLES[name]
    raw = pl.read_csv(io.StringIO(dedent(text).strip()), infer_schema=False)
    frame = pl.DataFrame(
        pl.Series(column, [_value(table[column].kind, v) for v in raw[column]], table[column].kind.dtype)
        for column in raw.columns
    )
    frame = frame.with_columns(
        pl.lit(None, table[k].kind.dtype).alias(k) for k in table.key if k not in frame
    )
    if name == "units":
        frame = frame.with_columns(pl.col("valid_from").fill_null(MARKET_OPENING))
    return frame.with_row_index("line", offset=2)


def deliver(store, **texts):
    """A delivery for each `table="csv text"`, in order. Returns the snapshot after them."""
    for name, text in texts.items():
        with store.deliveries.receiving(io.BytesIO(text.encode())) as receipt:
            store.deliveries.add(
                receipt, {name: typed(name, text)}, name=f"{name}.csv", source="", again=True
            )
    return store.snapshot()


def deliver_folder(store, folder):
    """A folder of clean files, each named after its table."""
    return deliver(store, **{path.stem: path.read_text() for path in sorted(folder.glob("*.csv"))})
