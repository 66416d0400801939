"""The rows of a Parquet file. A row's number from 1 stands for its line."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.core.errors import RefusedLogError
from pipeline.logs import limits
from pipeline.logs.files.finding import EmptyLogError
from pipeline.logs.files.unpack import LogFile
from pipeline.logs.tables.row_reader import CHUNK_ROWS, Chunk, Column, Records, RowReader
from pipeline.logs.tables.text import SAMPLE_ROWS

_PRINTABLE_TIMES = (datetime(1000, 1, 1), datetime(9000, 1, 1))
_LINE = "\0line"  # No column of a file has this name.


def sample_columns(file: LogFile) -> list[Column]:
    """Each column that holds single values, also within structs and lists of structs."""
    with _opened(file) as parquet:
        if len(parquet.schema_arrow) > limits.MAX_COLUMNS:
            raise RefusedLogError(f"{file.name}: has more than the limit of {limits.MAX_COLUMNS:,} columns")
        schema = parquet.schema_arrow
        names = [
            field.name for field in schema if not pa.types.is_nested(field.type) or _has_fields(field.type)
        ]
        first = next(parquet.iter_batches(SAMPLE_ROWS, columns=names), None)
        if first is None:
            raise EmptyLogError(f"{file.name}: has no rows")
        return [
            Column(path, _sampled(leaf), list_path, secondary=path != name)
            for name, column in zip(first.schema.names, first.columns, strict=True)
            for path, list_path, leaf in _leaves(name, column, "")
        ]


class ParquetReader(RowReader):
    """Where the price lies in a list, each item of that list is a row."""

    def __init__(self, file: LogFile, columns: Mapping[str, Column]) -> None:
        self.name = file.name
        self.description = "Parquet"
        self.sample = {role: column.values for role, column in columns.items()}
        self._file = file
        self._names = {role: column.name for role, column in columns.items()}
        with _opened(file) as parquet:
            fields = [field for field in parquet.schema_arrow if self._is_wanted(field.name, field.type)]
            empty = self._flat({field.name: pa.array([], field.type) for field in fields})
        self._top_names = [field.name for field in fields]
        self.has_typed_times = "date" not in columns and pa.types.is_timestamp(
            empty[self._names["time"]].type
        )

    def chunks(self) -> Iterator[Chunk]:
        with _opened(self._file) as parquet:
            done = 0
            for batch in parquet.iter_batches(CHUNK_ROWS, columns=self._top_names):
                lines = pl.int_range(done + 1, done + 1 + batch.num_rows, dtype=pl.UInt32, eager=True)
                flat = self._flat(
                    {_LINE: lines.to_arrow(), **{name: batch[name] for name in self._top_names}}
                )
                frame = pl.DataFrame({role: _series(flat[name]) for role, name in self._names.items()})
                frame = frame.with_columns(
                    _as_text(column) for column in frame if not self._is_timestamp(column)
                )
                done += batch.num_rows
                frame = frame.insert_column(0, pl.Series("line", flat[_LINE]))
                yield Chunk(frame, lines=len(frame), last=done == parquet.metadata.num_rows)
            if done != parquet.metadata.num_rows:
                raise EOFError(f"{done:,} of its {parquet.metadata.num_rows:,} rows are there")

    def records(self, chunk: Chunk) -> Records:
        return Records(chunk.frame)

    def _is_timestamp(self, column: pl.Series) -> bool:
        return column.name == "time" and "date" not in self._names and column.dtype == pl.Datetime

    def _is_wanted(self, name: str, kind: pa.DataType) -> bool:
        if _has_fields(kind):
            return any(wanted.startswith(f"{name}.") for wanted in self._names.values())
        return name in self._names.values()

    def _flat(self, arrays: dict[str, pa.Array]) -> dict[str, pa.Array]:
        """Open the structs and lists around the wanted columns. An empty list gives one row of nulls."""
        while nested := [name for name, array in arrays.items() if _has_fields(array.type)]:
            name = nested[0]
            array = arrays.pop(name)
            if pa.types.is_struct(array.type):
                inner = {
                    f"{name}.{field.name}": leaf
                    for field, leaf in zip(array.type, array.flatten(), strict=True)
                }
                arrays |= {path: leaf for path, leaf in inner.items() if self._is_wanted(path, leaf.type)}
                continue
            lengths = array.value_lengths().fill_null(0).to_numpy()
            rows = np.repeat(np.arange(len(array)), np.maximum(lengths, 1))
            filled = lengths[rows] > 0
            arrays = {other: values.take(rows) for other, values in arrays.items()}
            arrays[name] = array.flatten().take(pa.array(np.cumsum(filled) - 1, mask=~filled))
        return arrays


def _has_fields(kind: pa.DataType) -> bool:
    """A struct, or a list of them."""
    listed = pa.types.is_list(kind) or pa.types.is_large_list(kind)
    return bool(pa.types.is_struct(kind.value_type if listed else kind))


def _leaves(name: str, array: pa.Array, list_path: str) -> Iterator[tuple[str, str, pa.Array]]:
    """Each array of single values, after its name and the list that it lies in."""
    if pa.types.is_struct(array.type):
        for field, inner in zip(array.type, array.flatten(), strict=True):
            yield from _leaves(f"{name}.{field.name}", inner, list_path)
    elif _has_fields(array.type):
        yield from _leaves(name, array.flatten()[:SAMPLE_ROWS], name)
    elif not pa.types.is_nested(array.type):
        yield name, list_path, array


def _series(column: pa.Array) -> pl.Series:
    column.validate(full=True)  # Polars trusts Arrow's buffers, which a corrupt file can make inconsistent.
    if pa.types.is_timestamp(column.type) and (column.type.tz or "").startswith(("+", "-")):
        column = column.cast(pa.string())  # Polars has no zone for an offset such as +05:30.
    if pa.types.is_decimal(column.type):
        # Polars has no decimal over 38 digits. An id or a time must not end in the zeros of the scale.
        texts = pl.Series(column.cast(pa.string()))
        return texts.str.replace(r"(\.[0-9]*?)0+$", "$1").str.strip_suffix(".")
    series = pl.Series(column)
    if series.dtype == pl.Date or (isinstance(series.dtype, pl.Datetime) and series.dtype.time_unit != "ns"):
        # Polars panics on formatting a time that is hundreds of thousands of years away.
        bounds = pl.Series(_PRINTABLE_TIMES).cast(series.dtype).to_physical()
        return series.to_physical().clip(*bounds).cast(series.dtype)
    return series


def _sampled(column: pa.Array) -> list[str]:
    try:
        return [str(value).strip() for value in _as_text(_series(column)).drop_nulls() if value]
    except (pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return []  # A column of a strange type does no harm unless it is used.


def _as_text(column: pl.Series) -> pl.Series:
    """Numbers go through their shortest text, so that they are read exactly as in a CSV file."""
    if column.dtype.is_float():
        return column.cast(pl.String).str.strip_suffix(".0")
    if column.dtype == pl.Binary:
        texts = [None if value is None else _binary_text(value) for value in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    if column.dtype.is_temporal():
        return column.dt.to_string()
    return column.cast(pl.String, strict=False)


def _binary_text(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.hex()


@contextmanager
def _opened(file: LogFile) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(
            file.path, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
        ) as parquet:
            yield parquet
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        pa.ArrowException,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ) as error:
        cause = str(error).strip().partition("\n")[0]
        raise RefusedLogError(f"{file.name}: is a truncated or corrupt Parquet file ({cause})") from error
