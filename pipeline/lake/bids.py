"""A day's bids in the lake: one sorted file, with a row group for each period."""

from collections.abc import Collection, Iterator
from datetime import date

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.catalogue import BIDS, Table
from pipeline.lake.dataset import Lake
from pipeline.lake.parquet import arrow_schema, from_parquet, to_arrow
from pipeline.lake.records import Manifest, day_file, quarantine_file
from pipeline.units import PERIOD_MINUTES, PERIODS

_PERIOD_MICROSECONDS = PERIOD_MINUTES * 60 * 1_000_000
_ROWS_PER_SORT = 500_000

PERIOD_OF_TIME = (pl.col("time").cast(pl.Int64) // _PERIOD_MICROSECONDS % PERIODS).cast(pl.Int16)


def encode_bids(rows: pl.DataFrame, kind: str) -> bytes:
    """Rows are sorted on every column, so the same rows in any order give the same bytes."""
    table = BIDS[kind]
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink,
        arrow_schema(table),
        use_dictionary=["phrase", "advertiser_id"],
        write_statistics=["period"],
        compression="lz4",
        store_schema=False,
    ) as writer:
        for part in _sorted_parts(rows.with_columns(period=PERIOD_OF_TIME), table):
            arrow = to_arrow(part, table)
            start = 0
            for length in part["period"].rle().struct.field("len"):
                writer.write_table(arrow.slice(start, length), row_group_size=length)
                start += length
    return bytes(sink.getvalue())


def _sorted_parts(rows: pl.DataFrame, table: Table) -> Iterator[pl.DataFrame]:
    """Sort a dense day a few periods at a time, so that it is never in memory twice."""
    step = max(1, PERIODS * _ROWS_PER_SORT // rows.height)
    for first in range(0, PERIODS, step):
        part = rows if step >= PERIODS else rows.filter(pl.col("period").is_between(first, first + step - 1))
        yield part.sort([name for name in table.names if name != "period"])


def read_bids(
    lake: Lake, manifest: Manifest, day: date, columns: Collection[str] | None = None
) -> pl.DataFrame:
    """The day's rows, with those of `columns` that this kind of log has."""
    name = day_file("bids", day)
    stored = BIDS[manifest.sources[0].kind].names
    wanted = [column for column in stored if columns is None or column in columns]
    return from_parquet(lake.read(name, manifest.files[name]), wanted)


def read_quarantine(lake: Lake, manifest: Manifest, source_id: int) -> pl.DataFrame:
    """The rejected lines of a source that has some."""
    name = quarantine_file(source_id)
    return from_parquet(lake.read(name, manifest.files[name]))
