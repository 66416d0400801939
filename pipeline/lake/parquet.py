"""Catalogue tables as Arrow schemas and Parquet bytes."""

import io
from collections.abc import Callable
from functools import cache

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.core.catalogue import TableSchema

_ARROW_TYPES = {
    "text": pa.large_string(),
    "int16": pa.int16(),
    "int32": pa.int32(),
    "int64": pa.int64(),
    "float": pa.float64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us"),
}


@cache
def arrow_schema(table: TableSchema) -> pa.Schema:
    return pa.schema([(column.name, _ARROW_TYPES[column.type]) for column in table.columns])


def with_every_column(frame: pl.DataFrame, table: TableSchema) -> pl.DataFrame:
    """Fill in the nullable columns that a log lacks, or that an earlier release did not store."""
    missing = [name for name in table.names if name in table.nullable and name not in frame.columns]
    if not missing:
        return frame
    types = pl.Schema(arrow_schema(table))
    return frame.with_columns(pl.lit(None, types[name]).alias(name) for name in missing)


def to_arrow(frame: pl.DataFrame, table: TableSchema) -> pa.Table:
    """Selecting and casting cost a small table more than writing it does, so they are done only if needed."""
    rows = (frame if frame.columns == table.names else frame.select(table.names)).to_arrow(
        compat_level=pl.CompatLevel.oldest()
    )
    return rows if rows.schema == arrow_schema(table) else rows.cast(arrow_schema(table))


def to_parquet(
    rows: pl.DataFrame | pa.Table, table: TableSchema, footer: Callable[[bytes], dict[str, str]] | None = None
) -> bytes:
    """A small table as one row group. `footer` makes the file's metadata from the bytes that precede it."""
    sink = io.BytesIO()
    repetitive = [column.name for column in table.columns if column.type in ("text", "date")]
    with pq.ParquetWriter(
        sink, arrow_schema(table), store_schema=False, use_dictionary=repetitive, write_statistics=repetitive
    ) as writer:
        writer.write_table(to_arrow(rows, table) if isinstance(rows, pl.DataFrame) else rows)
        if footer:
            writer.add_key_value_metadata(footer(sink.getvalue()))
    return sink.getvalue()


def open_parquet(data: bytes) -> pq.ParquetFile:
    """PyArrow on one thread takes half the CPU time that Polars does on many small row groups."""
    return pq.ParquetFile(pa.BufferReader(data), pre_buffer=False)


def from_parquet(data: bytes) -> pl.DataFrame:
    return pl.DataFrame(open_parquet(data).read(use_threads=False))
