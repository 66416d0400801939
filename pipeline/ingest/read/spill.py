"""A scratch file that regroups rows by day and period, so that any log needs little memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.core.units import PERIODS
from pipeline.lake.bids import PERIOD_OF_TIME, PERIODS_SINCE_EPOCH

_BUFFER_BYTES = 8 * 2**20
"""Rows out of time order are gathered up to this size, and as much again for each thousand days of the log.

Each write adds a segment to every day that it touches, so a shuffled log would otherwise leave very many.
"""

_SEGMENT_ROWS = 8_000
"""Days are cut between periods about this often, since a dense day is read a few periods at a time."""

Fetch = Callable[[str], Path]
"""Gives the local path of a spill file, which another machine may have written."""


class Segment(NamedTuple):
    """An Arrow stream inside a file, with rows of one day."""

    file: str
    offset: int
    size: int
    first_period: int
    last_period: int


class Spill:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._buffer: list[pl.DataFrame] = []
        self.segments: dict[date, list[Segment]] = defaultdict(list)
        self.rows_per_day: dict[date, int] = defaultdict(int)

    def add(self, rows: pl.DataFrame) -> None:
        if not rows.height:
            return
        in_order = not self._buffer and rows["time"].is_sorted()
        self._buffer.append(rows)
        limit = _BUFFER_BYTES * (1 + len(self.rows_per_day) // 1_000)
        if in_order or sum(frame.estimated_size() for frame in self._buffer) > limit:
            self.flush()

    def discard(self) -> None:
        self._path.unlink(missing_ok=True)

    def flush(self) -> None:
        if not self._buffer:
            return
        rows = pl.concat(self._buffer, how="diagonal")
        self._buffer = []
        epoch_periods = rows.select(PERIODS_SINCE_EPOCH).to_series()
        if not epoch_periods.is_sorted():
            order = epoch_periods.arg_sort()
            rows, epoch_periods = rows[order], epoch_periods[order]
        table = rows.to_arrow(compat_level=pl.CompatLevel.oldest())
        name, periods = str(self._path), (epoch_periods % PERIODS).to_numpy()
        start = 0
        with self._path.open("ab") as file:
            for length, day in (epoch_periods // PERIODS).cast(pl.Date).rle().struct.unnest().iter_rows():
                self.rows_per_day[day] += length
                for first, end in pairwise(start + _cuts(periods[start : start + length])):
                    offset = file.tell()
                    with pa.ipc.new_stream(file, table.schema) as stream:
                        stream.write_table(table.slice(first, end - first))
                    self.segments[day].append(
                        Segment(
                            name, offset, file.tell() - offset, int(periods[first]), int(periods[end - 1])
                        )
                    )
                start += length


def _cuts(periods: np.ndarray) -> np.ndarray:
    """Where the segments of these sorted periods start, and where the last one ends."""
    return np.append(np.unique(periods.searchsorted(periods[::_SEGMENT_ROWS])), len(periods))


def read_segments(segments: Iterable[Segment], periods: range, fetch: Fetch) -> list[pl.DataFrame]:
    """Their rows in those periods: one frame, or none if no segment reaches them."""
    wanted = [one for one in segments if one.first_period < periods.stop and one.last_period >= periods.start]
    if not wanted:
        return []
    tables, sizes = [], np.cumsum([segment.size for segment in wanted])
    # Segments may hold many times the rows that are wanted, so a few at a time are read and filtered.
    for _, numbered in groupby(enumerate(wanted), lambda each: sizes[each[0]] // _BUFFER_BYTES):
        some = [segment for _, segment in numbered]
        table = pa.concat_tables((_read(segment, fetch) for segment in some), promote_options="default")
        if not all(one.first_period in periods and one.last_period in periods for one in some):
            times = pl.DataFrame(table.select(["time"]))
            inside = times.select(PERIOD_OF_TIME.is_between(periods[0], periods[-1])).to_series()
            table = table.filter(inside.to_arrow())
        tables.append(table)
    return [pl.DataFrame(pa.concat_tables(tables, promote_options="default"))]


def _read(segment: Segment, fetch: Fetch) -> pa.Table:
    with pa.OSFile(str(fetch(segment.file))) as file:
        file.seek(segment.offset)
        return pa.ipc.open_stream(file.read_buffer(segment.size)).read_all()
