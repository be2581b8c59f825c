"""Parquet. A row's `line` is its number, from 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]

from pipeline.readers import limits
from pipeline.readers.containers.grid import LINE, Grid, Header
from pipeline.readers.refusal import Refusal

_CELLS_AT_A_TIME = 4_000_000


def grid(path: Path) -> Grid:
    with _damage_refused():
        metadata = pq.read_metadata(path)
        limits.require_rows(metadata.num_rows)
        limits.require_columns(metadata.num_columns, "it")
        unpacked = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
        limits.require_size(unpacked, limits.UNPACKED_BYTES, "unpacked, it")
        names = tuple(metadata.schema.to_arrow_schema().names)
    return Grid(partial(_blocks, path), header=Header(1, names))


def _blocks(path: Path) -> Iterator[pl.DataFrame]:
    with _damage_refused():
        schema = pq.read_schema(path)
        # As dictionaries, so that a long text which repeats is held once.
        texts = [at.name for at in schema if at.type in (pa.string(), pa.large_string(), pa.string_view())]
        line = 1
        with pq.ParquetFile(path, read_dictionary=texts, page_checksum_verification=True) as file:
            for batch in file.iter_batches(_CELLS_AT_A_TIME // max(len(schema), 1)):
                batch.validate(full=True)
                columns = (_cells(array).alias(str(at)) for at, array in enumerate(batch.columns))
                yield pl.DataFrame(columns).with_row_index(LINE, line)
                line += batch.num_rows


def _cells(array: pa.Array) -> pl.Series:
    if pa.types.is_dictionary(array.type):
        return _cells(array.dictionary).gather(pl.Series(array.indices))
    if pa.types.is_binary(array.type) or pa.types.is_large_binary(array.type):
        array = array.cast(pa.large_string(), safe=True) if _is_text(array) else pa.nulls(len(array))
    plain = (pa.types.is_primitive, pa.types.is_decimal128, pa.types.is_string, pa.types.is_large_string)
    if any(test(array.type) for test in plain) and not pa.types.is_duration(array.type):
        return pl.Series(array)
    if pa.types.is_decimal(array.type) or pa.types.is_string_view(array.type):
        return pl.Series(array.cast(pa.large_string()))
    # A list or the like: harmless in a column that is ignored, and refused by its type in any other.
    return pl.select(pl.when(pl.Series(array.is_valid())).then(pl.lit(f"#{array.type}"))).to_series()


def _is_text(array: pa.Array) -> bool:
    try:
        array.cast(pa.large_string())
    except pa.ArrowInvalid:
        return False
    return True


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, pl.exceptions.PolarsError) as error:
        cause = str(error).partition("\n")[0]
        raise Refusal(f"it is a Parquet file that is damaged or cut short ({cause}).") from None
