"""A day's results and period traces in the lake.

They are handled as Arrow tables: on so few rows, converting to Polars and back costs more than the work.
"""

from datetime import date

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.catalogue import RESULTS, TRACES, TableSchema
from pipeline.core.digest import checksum
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.lake.file_names import day_file
from pipeline.lake.manifest import StoredFile
from pipeline.lake.parquet import arrow_schema, open_parquet, to_parquet
from pipeline.lake.provenance import InputDigests, Receipt, Run
from pipeline.lake.receipts import RECEIPT_KEY, StoredResults, damaged_results


def write_results(
    lake: Lake,
    day: date,
    results: pa.Table,
    traces: pa.Table | None,
    inputs: InputDigests,
    runs: list[Run],
) -> None:
    """Replace the day with rows that are sorted by key.

    The results go last and name their traces, so a half-done day is seen as stale.
    """
    stored = None
    if traces is None:
        lake.store.delete(day_file("traces", day))
    else:
        data = to_parquet(traces, TRACES)
        stored = StoredFile(checksum=checksum(data), stamp=lake.store.write(day_file("traces", day), data))

    def footer(rows: bytes) -> dict[str, str]:
        receipt = Receipt(
            inputs=inputs, rows_size=len(rows), rows_checksum=checksum(rows), traces=stored, runs=runs
        )
        return {RECEIPT_KEY: receipt.model_dump_json()}

    lake.store.write(day_file("results", day), to_parquet(results, RESULTS, footer))


def result_rows(lake: Lake, day: date, stored: StoredResults, inputs: InputDigests) -> pa.Table:
    """The day's results for the campaigns and variants in `inputs`."""
    try:
        return _within(_read(stored.parquet, RESULTS), stored, inputs)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise damaged_results(lake, day) from error


def trace_rows(lake: Lake, day: date, stored: StoredResults, inputs: InputDigests) -> pa.Table | None:
    """The day's period rows for the campaigns and variants in `inputs`, if its traces are stored."""
    if stored.receipt.traces is None:
        return None
    try:
        rows = _read(lake.read(day_file("traces", day), stored.receipt.traces), TRACES)
        return _within(rows, stored, inputs)
    except DamagedFileError as error:
        raise DamagedFileError(
            f"{error} `pacing backtest --force --from {day} --to {day}` rebuilds it."
        ) from error


def _within(rows: pa.Table, stored: StoredResults, inputs: InputDigests) -> pa.Table:
    stale = {
        "campaign": stored.receipt.inputs.campaigns.keys() - inputs.campaigns.keys(),
        "variant": stored.receipt.inputs.variants.keys() - inputs.variants.keys(),
    }
    for column, names in stale.items():
        if names:
            # By way of Polars, since `pa.array` imports pandas.
            listed = pl.Series(list(names)).to_arrow(compat_level=pl.CompatLevel.oldest())
            rows = rows.filter(pc.invert(pc.is_in(rows[column], listed)))
    return rows


def _read(data: bytes, table: TableSchema) -> pa.Table:
    """A nullable column that an earlier release did not store is all NULL."""
    rows, schema = open_parquet(data).read(use_threads=False), arrow_schema(table)
    absent = set(table.nullable).difference(rows.column_names)
    columns = [pa.nulls(len(rows), one.type) if one.name in absent else rows[one.name] for one in schema]
    return pa.Table.from_arrays(columns, schema=schema)
