"""A day's bids in the lake: one sorted file, with a row group for each period."""

import weakref
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.core.catalogue import BIDS
from pipeline.core.units import PERIOD_MINUTES, PERIODS
from pipeline.lake.dataset import Lake
from pipeline.lake.file_names import day_file, quarantine_file
from pipeline.lake.manifest import Manifest
from pipeline.lake.parquet import arrow_schema, from_parquet, open_parquet, to_arrow, with_every_column

_ROWS_AT_ONCE = 500_000
_ADDED_COLUMNS = {"ipinyou": {"value", "clicks"}, "own": {"clicks"}}
"""Days of earlier format versions lack these columns, and Polars will not scan days whose columns differ.

So a day has one only if its logs do.
"""

WHOLE_DAY = range(PERIODS)
PERIODS_SINCE_EPOCH = pl.col("time").cast(pl.Int64) // (PERIOD_MINUTES * 60 * 1_000_000)
PERIOD_OF_TIME = (PERIODS_SINCE_EPOCH % PERIODS).cast(pl.Int16)


def period_ranges(rows: int) -> list[range]:
    """Cut a day of this many rows into ranges of periods, so that a dense one is never in memory whole."""
    step = max(1, PERIODS * _ROWS_AT_ONCE // max(rows, 1))
    return [WHOLE_DAY[first : first + step] for first in range(0, PERIODS, step)]


@contextmanager
def writing_bids(
    path: Path, kind: str, logged: Collection[str]
) -> Iterator[Callable[[pl.DataFrame], pl.DataFrame]]:
    """Gives the function that appends a day's next range of periods, and returns its rows as they are stored.

    Sorting on every column gives the same bytes for any order of rows. `logged` has the
    `Source.optional_columns` of the day's logs.
    """
    table = BIDS[kind]
    absent = _ADDED_COLUMNS.get(kind, set()).difference(logged)
    table = replace(table, columns=tuple(column for column in table.columns if column.name not in absent))
    order = [name for name in table.names if name != "period"]

    def write(part: pl.DataFrame) -> pl.DataFrame:
        rows = with_every_column(part, table).sort(order).with_columns(period=PERIOD_OF_TIME)
        arrow = to_arrow(rows, table)
        start = 0
        for length in rows["period"].rle().struct.field("len"):
            writer.write_table(arrow.slice(start, length), row_group_size=length)
            start += length
        return rows

    path.touch()  # Python's error names the file and the cause; PyArrow's does not.
    with (
        pa.output_stream(path, compression=None, buffer_size=2**20) as file,
        pq.ParquetWriter(
            file,
            arrow_schema(table),
            use_dictionary=["phrase", "advertiser_id"],
            write_statistics=["period"],
            compression="lz4",
            store_schema=False,
        ) as writer,
    ):
        yield write


class StoredBids:
    """A day's file, checked against its checksum. A dense day's stays on disk."""

    def __init__(self, lake: Lake, manifest: Manifest, day: date) -> None:
        name = day_file("bids", day)
        if sum(source.days[day].rows for source in manifest.sources if day in source.days) <= _ROWS_AT_ONCE:
            self._file = open_parquet(lake.read(name, manifest.files[name]))
        else:
            opened = lake.open(name, manifest.files[name])
            weakref.finalize(self, opened.close)
            self._file = pq.ParquetFile(opened, pre_buffer=False)
        # Not `metadata.schema`: it makes a cycle that keeps the footer alive until a garbage collection.
        self.columns: list[str] = self._file.schema_arrow.names

    def read(self, columns: Collection[str] | None = None, periods: range = WHOLE_DAY) -> pl.DataFrame:
        """The rows of those periods, with those of `columns` that this kind of log has."""
        footer = self._file.metadata
        groups = [
            group
            for group in range(footer.num_row_groups)
            if periods == WHOLE_DAY or footer.row_group(group).column(0).statistics.min in periods
        ]
        wanted = [name for name in self.columns if columns is None or name in columns]
        return pl.DataFrame(self._file.read_row_groups(groups, wanted, use_threads=False))


def read_quarantine(lake: Lake, manifest: Manifest, source_id: int) -> pl.DataFrame:
    """The rejected lines of a source that has some."""
    name = quarantine_file(source_id)
    return from_parquet(lake.read(name, manifest.files[name]))
