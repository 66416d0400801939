"""Which days have results, and from what: read from Parquet footers, without loading Polars."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.digest import checksum
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.lake.records import Receipt, day_file
from pipeline.parallel import map_in_order

log = logging.getLogger(__name__)

RECEIPT_KEY = "pacing.receipt"


@dataclass(frozen=True)
class StoredResults:
    receipt: Receipt
    parquet: bytes


def read_results(lake: Lake, day: date) -> StoredResults | None:
    """The day's results, or None if it has none."""
    data = lake.store.read(day_file("results", day))
    if data is None:
        return None
    try:
        footer = pq.read_metadata(pa.BufferReader(data)).metadata or {}
        receipt = Receipt.model_validate_json(footer[RECEIPT_KEY.encode()])
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise damaged_results(lake, day) from error
    if checksum(data[: receipt.rows_size]) != receipt.rows_checksum:
        raise damaged_results(lake, day)
    return StoredResults(receipt, data)


def damaged_results(lake: Lake, day: date) -> DamagedFileError:
    return DamagedFileError(
        f"{lake.store.locate(day_file('results', day))} is damaged. "
        f"`pacing backtest --force --from {day} --to {day}` rebuilds it."
    )


def sound_results(lake: Lake, days: Iterable[date]) -> dict[date, StoredResults]:
    """The results of those days that have some. A damaged file is named, and counts as none."""

    def read(day: date) -> tuple[date, StoredResults | None]:
        try:
            return day, read_results(lake, day)
        except DamagedFileError:
            log.warning("%s is damaged; a backtest rebuilds it.", lake.store.locate(day_file("results", day)))
            return day, None

    return {day: stored for day, stored in map_in_order(read, days) if stored}


def drop_results(lake: Lake, keep: Iterable[date]) -> None:
    """Remove the results and traces of every other day."""
    days = list(keep)
    for table in ("results", "traces"):
        kept = {day_file(table, day) for day in days}
        for name in lake.store.stamps(table):
            if name not in kept and name.endswith(f"/{table}.parquet"):
                lake.store.delete(name)
