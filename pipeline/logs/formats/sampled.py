"""A log's columns before any has a role, whatever container holds them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from pipeline.core.errors import RefusedLogError
from pipeline.logs import limits
from pipeline.logs.fields import price_units, roles, unit_column
from pipeline.logs.fields.clicks import Clicks
from pipeline.logs.fields.row_words import KIND_COLUMNS
from pipeline.logs.fields.times import has_date_and_clock
from pipeline.logs.files.finding import EmptyLogError
from pipeline.logs.files.unpack import LogFile
from pipeline.logs.options import LogOptions
from pipeline.logs.tables.delimited import DelimitedReader
from pipeline.logs.tables.first_lines import Grid, Row, filled_width, has_numbers, is_number_like
from pipeline.logs.tables.json_lines import JsonLinesReader, sample_objects
from pipeline.logs.tables.row_reader import Column, RowReader
from pipeline.logs.tables.text import TextFile

_SAMPLED_ROWS = 30
_TYPE_NAMES = ("Date", "Int", "UInt", "Float", "Decimal", "String", "Nullable(", "LowCardinality(")


@dataclass(frozen=True)
class SampledLog:
    """`open` takes the position of each role's column."""

    name: str
    columns: Sequence[Column]
    open: Callable[[Mapping[str, int]], RowReader]

    def clicks(self, places: Mapping[str, int], options: LogOptions) -> Clicks | None:
        named = bool(options.click_column)
        return Clicks(self.columns[places["clicks"]].name, named) if "clicks" in places else None


def sample_json(text: TextFile, options: LogOptions) -> SampledLog:
    kinds = (name for table in KIND_COLUMNS for name in table.names)
    columns = sample_objects(text, [*roles.sought_names(options), *kinds, *unit_column.NAMES])
    if len(columns) > limits.MAX_COLUMNS:
        raise RefusedLogError(f"{text.name}: has more keys than the limit of {limits.MAX_COLUMNS:,} columns")
    return SampledLog(text.name, columns, lambda places: JsonLinesReader(text, _by_role(columns, places)))


def sample_parquet(file: LogFile) -> SampledLog:
    from pipeline.logs.tables.parquet_file import (
        ParquetReader,  # PyArrow is slow to import.
        sample_columns,
    )

    columns = sample_columns(file)
    return SampledLog(file.name, columns, lambda places: ParquetReader(file, _by_role(columns, places)))


def sample_delimited(grid: Grid, header: int | None) -> SampledLog:
    names = [f"column {place + 1}" for place in range(grid.width)] if header is None else grid.rows[header]
    below = grid.rows[0 if header is None else header + 1 :]
    if not below and not any(has_numbers(row, 1) for row in grid.rows):
        raise EmptyLogError(f"{grid.text.name}: has a header but no rows")
    rows = [row for row in below if len(row) >= len(names)][:_SAMPLED_ROWS]
    # A column without a name counts if it has values, but not if it is only a trailing separator.
    filled = sorted(filled_width(row[: len(names)]) for row in rows)
    width = max(filled_width(names), filled[len(filled) // 2] if filled else 0)
    columns = sampled_columns(names[:width], below)
    # Under the names, a spreadsheet may have a row of units and ClickHouse a row of types.
    wordy = header is not None and below and len(below[0]) >= width and not any(map(is_number_like, below[0]))
    notes = below[0] if wordy else [""] * width
    columns = [
        replace(column, unit_note=note) if price_units.names_a_unit(note) else column
        for column, note in zip(columns, notes, strict=False)
    ]

    def reader(positions: Mapping[str, int]) -> RowReader:
        def is_data(row: Row) -> bool:
            time, price = (row[positions[role]] if len(row) >= width else "" for role in ("time", "price"))
            return (has_date_and_clock(time) or is_number_like(time)) and is_number_like(price)

        # Rows above the header are titles, unless sorting has moved the header down among the data.
        titles = grid.find(lambda row: len(row) == grid.width) if header is None else header + 1
        first_data = grid.find(is_data)
        titles = min(titles or 0, limits.MAX_TITLE_LINES + 1 if first_data is None else first_data)
        typed = all(notes[positions[role]].startswith(_TYPE_NAMES) for role in ("time", "price"))
        if header is not None and titles == header + 1 and (typed or columns[positions["price"]].unit_note):
            titles += 1
        return DelimitedReader(grid, positions, width=width, titles=titles, header=header, quoting=True)

    return SampledLog(grid.text.name, columns, reader)


def sampled_columns(names: Sequence[str], rows: Sequence[Row]) -> list[Column]:
    whole = [row for row in rows if len(row) >= len(names)][:_SAMPLED_ROWS]
    return [Column(name, [row[place] for row in whole if row[place]]) for place, name in enumerate(names)]


def _by_role(columns: Sequence[Column], places: Mapping[str, int]) -> dict[str, Column]:
    return {role: columns[place] for role, place in places.items()}
