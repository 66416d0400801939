"""The user's own log: a time and a price, and perhaps a phrase, an auction id and a value."""

from collections.abc import Mapping, Sequence

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields import labels, price_units, roles
from pipeline.logs.fields.numbers import NumberColumn, parse_values
from pipeline.logs.fields.parsed import Parsed
from pipeline.logs.fields.prices import Prices
from pipeline.logs.fields.row_kinds import RowKinds, find_kind_fields, is_known_only_for_wins
from pipeline.logs.fields.times import Times
from pipeline.logs.fields.unit_column import find_unit_columns
from pipeline.logs.formats.layout import Layout
from pipeline.logs.formats.sampled import SampledLog, sample_delimited
from pipeline.logs.options import LogOptions, setting
from pipeline.logs.tables import headers
from pipeline.logs.tables.first_lines import SPACED_FIELDS, Grid, Row, filled_width, is_number_like
from pipeline.logs.tables.row_reader import Column
from pipeline.logs.tables.text import TextFile


def sample_under_header(grid: Grid, options: LogOptions) -> SampledLog | None:
    def is_header(row: Row) -> bool:
        # Between spaces, the words of a title or of "bid price" would pass for columns.
        fits = grid.delimiter not in SPACED_FIELDS or len(row) == grid.width
        return fits and headers.is_header(row, options)

    header = grid.find_header(lambda row: len(row) >= grid.width - 1 and is_header(row))
    header = grid.find_header(is_header) if header is None else header
    return None if header is None else sample_delimited(grid, header)


def sample_without_known_header(text: TextFile, grids: Sequence[Grid], options: LogOptions) -> SampledLog:
    """Columns that the settings give by number, or else a refusal with what is missing."""
    grid = next((grid for grid in grids if grid.width > 1), None)
    width = grid.width if grid else 0
    first = grid.find(lambda row: len(row) == width and 2 * filled_width(row) > width) if grid else None
    if grid and first is not None:
        if not any(map(is_number_like, grid.rows[first])):
            # A lone line of unknown words is refused below. As a header, it would pass for an empty log.
            tabular = grid.delimiter not in SPACED_FIELDS or any(map(is_number_like, grid.rows[-1]))
            if tabular and grid.rows[first + 1 :]:
                return sample_delimited(grid, first)
        elif (options.time_column or "").replace("+", "").isdigit() and (
            options.price_column or ""
        ).isdigit():
            return sample_delimited(grid, None)
    known = f"was read as {options.format}, but" if options.format else "is not a Yahoo! or iPinYou log, and"
    raise RefusedLogError(
        f"{text.name}: {known} has no header with a time and a price column; it "
        f"starts {text.head[0][:80]!r}. Give the columns by name or by number from 1 with "
        f"{setting('time_column')} and {setting('price_column')}"
    )


def layout_of(sampled: SampledLog, options: LogOptions) -> Layout:
    places = roles.assign_roles(sampled.name, sampled.columns, options)
    chosen = {role: sampled.columns[place] for role, place in places.items()}
    price = chosen["price"]
    unit = price_units.unit_of(sampled.name, price, sampled.columns, options)
    unit_columns = find_unit_columns(sampled.name, sampled.columns, places, unit, options)
    places |= {column.role: column.place for column in unit_columns}
    kind_fields = find_kind_fields(sampled.name, sampled.columns, places, options)
    reader = sampled.open(places | {field.role: field.place for field in kind_fields})
    stated = price_units.stated_currencies(price.heading, options)
    prices = Prices(reader, unit, options.decimal, stated, unit_columns=unit_columns)
    values = NumberColumn(reader, "value", options.decimal) if "value" in chosen else None
    id_roles = [role for role in chosen if role.startswith("auction")]

    def other_fields(records: pl.DataFrame) -> dict[str, Parsed]:
        def absent(dtype: type[pl.DataType]) -> Parsed:
            return Parsed(pl.repeat(None, len(records), dtype=dtype, eager=True))

        return {
            "phrase": labels.parse_phrases(records, reader) if "phrase" in chosen else absent(pl.String),
            "auction_id": labels.parse_auction_ids(records, reader, id_roles)
            if id_roles
            else absent(pl.String),
            "value": parse_values(records["value"], values) if values else absent(pl.Float64),
        }

    times = Times(reader, options, column_name=chosen["time"].name)
    kinds = RowKinds(reader, kind_fields, only_for_wins=is_known_only_for_wins(price, sampled.columns))
    return Layout(
        "own",
        "Own log",
        reader,
        times,
        prices,
        other_fields,
        kinds,
        _listed(chosen),
        clicks=sampled.clicks(places, options),
    )


def _listed(chosen: Mapping[str, Column]) -> str:
    parts = {
        role: repr(column.heading if role == "price" else column.name)
        for role, column in chosen.items()
        if role != "clicks"
    }
    if joined := [parts.pop(role) for role in chosen if role.startswith("auction ")]:
        parts["auction"] = " + ".join([parts["auction"], *joined])
    return ", ".join(f"{role} from {names}" for role, names in parts.items())
