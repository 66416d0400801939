"""A day's results and period traces in the lake."""

from datetime import date
from functools import reduce
from operator import and_

import polars as pl
import pyarrow as pa

from pipeline.core.catalogue import RESULTS, TRACES, TableSchema
from pipeline.core.digest import checksum
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.lake.file_names import day_file
from pipeline.lake.manifest import StoredFile
from pipeline.lake.parquet import arrow_schema, from_parquet, to_parquet, with_every_column
from pipeline.lake.provenance import InputDigests, Receipt, Run
from pipeline.lake.receipts import RECEIPT_KEY, StoredResults, damaged_results


def write_results(
    lake: Lake,
    day: date,
    results: pl.DataFrame,
    traces: pl.DataFrame | None,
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

    lake.store.write(
        day_file("results", day),
        to_parquet(results, RESULTS, footer),
    )


def as_stored(results: pl.DataFrame) -> pl.DataFrame:
    """With the columns and types of the file. It is quicker done for many days than for each."""
    return results.select(RESULTS.names).cast(pl.Schema(arrow_schema(RESULTS)))


def result_rows(lake: Lake, day: date, stored: StoredResults, inputs: InputDigests) -> pl.DataFrame:
    """The day's results for the campaigns and variants in `inputs`."""
    try:
        return _within(_in_full(from_parquet(stored.parquet), RESULTS), stored, inputs)
    except (pa.ArrowException, OSError, pl.exceptions.PolarsError) as error:
        raise damaged_results(lake, day) from error


def trace_rows(lake: Lake, day: date, stored: StoredResults, inputs: InputDigests) -> pl.DataFrame | None:
    """The day's period rows for the campaigns and variants in `inputs`, if its traces are stored."""
    if stored.receipt.traces is None:
        return None
    try:
        rows = from_parquet(lake.read(day_file("traces", day), stored.receipt.traces))
        return _within(_in_full(rows, TRACES), stored, inputs)
    except DamagedFileError as error:
        raise DamagedFileError(
            f"{error} `pacing backtest --force --from {day} --to {day}` rebuilds it."
        ) from error


def _within(rows: pl.DataFrame, stored: StoredResults, inputs: InputDigests) -> pl.DataFrame:
    stale = {
        "campaign": stored.receipt.inputs.campaigns.keys() - inputs.campaigns.keys(),
        "variant": stored.receipt.inputs.variants.keys() - inputs.variants.keys(),
    }
    masks = [~rows[column].is_in(list(names)) for column, names in stale.items() if names]
    return rows.filter(reduce(and_, masks)) if masks else rows


def _in_full(rows: pl.DataFrame, table: TableSchema) -> pl.DataFrame:
    return rows if rows.columns == table.names else with_every_column(rows, table).select(table.names)
