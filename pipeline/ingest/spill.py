"""A scratch file that regroups rows by day, so that a log of any size and order needs little memory."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl
import pyarrow as pa

_BUFFER_BYTES = 32 * 2**20
"""Rows are gathered up to this size first; otherwise a shuffled log would leave very many tiny pieces."""


@dataclass(frozen=True, slots=True)
class _Piece:
    offset: int
    size: int


class Spill:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._buffer: list[pl.DataFrame] = []
        self._pieces: dict[date, list[_Piece]] = defaultdict(list)
        self._schema: pa.Schema = None
        self.rows_per_day: dict[date, int] = defaultdict(int)

    def add(self, rows: pl.DataFrame) -> None:
        if rows.height:
            self._buffer.append(rows)
        if sum(frame.estimated_size() for frame in self._buffer) > _BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        if not self._buffer:
            return
        rows = pl.concat(self._buffer)
        self._buffer = []
        days = rows["time"].dt.date()
        if not days.is_sorted():
            order = days.arg_sort()
            rows, days = rows[order], days[order]
        table = rows.to_arrow(compat_level=pl.CompatLevel.oldest())
        self._schema = table.schema
        start = 0
        with self._path.open("ab") as file:
            for length, day in days.rle().struct.unnest().iter_rows():
                for batch in table.slice(start, length).to_batches():
                    self._pieces[day].append(_Piece(file.tell(), file.write(batch.serialize())))
                self.rows_per_day[day] += length
                start += length

    def read(self, day: date) -> pl.DataFrame:
        batches = []
        with pa.OSFile(str(self._path)) as file:
            for piece in self._pieces[day]:
                file.seek(piece.offset)
                batches.append(pa.ipc.read_record_batch(file.read_buffer(piece.size), self._schema))
        return pl.DataFrame(pa.Table.from_batches(batches))
