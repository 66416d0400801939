"""Which days have results, and from what: read from Parquet footers, without loading Polars."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.core.digest import checksum
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.lake.file_names import day_file
from pipeline.lake.provenance import Receipt

log = logging.getLogger(__name__)

RECEIPT_KEY = "pacing.receipt"


@dataclass(frozen=True)
class StoredResults:
    receipt: Receipt
    parquet: bytes


def read_results(lake: Lake, day: date) -> StoredResults | None:
    """The day's results, or None if it has none."""
    data = lake.store.read(day_file("results", day))
    return None if data is None else _checked(lake, day, data)


def _checked(lake: Lake, day: date, data: bytes) -> StoredResults:
    try:
        return StoredResults(lake.parsed(day_file("results", day), data, _receipt_in), data)
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise damaged_results(lake, day) from error


def _receipt_in(data: bytes) -> Receipt:
    footer = pq.read_metadata(pa.BufferReader(data)).metadata or {}
    receipt = Receipt.model_validate_json(footer[RECEIPT_KEY.encode()])
    if checksum(data[: receipt.rows_size]) != receipt.rows_checksum:
        raise ValueError("The rows are not those that were written.")
    return receipt


def damaged_results(lake: Lake, day: date) -> DamagedFileError:
    return DamagedFileError(
        f"{lake.store.locate(day_file('results', day))} is damaged. "
        f"`pacing backtest --force --from {day} --to {day}` rebuilds it."
    )


def sound_results(lake: Lake, days: Iterable[date]) -> dict[date, StoredResults]:
    """The results of those days that have some. A damaged file is named, and counts as none."""
    names = {day: day_file("results", day) for day in days}
    sound = {}
    for day, data in zip(names, lake.store.read_many(names.values()), strict=True):
        try:
            if data is not None:
                sound[day] = _checked(lake, day, data)
        except DamagedFileError:
            log.warning("%s is damaged; a backtest rebuilds it.", lake.store.locate(names[day]))
    return sound


def drop_results(lake: Lake, keep: Iterable[date]) -> None:
    """Remove the results and traces of every other day."""
    days = list(keep)
    for table in ("results", "traces"):
        kept = {day_file(table, day) for day in days}
        for name in lake.store.stamps(table):
            if name not in kept and name.endswith(f"/{table}.parquet"):
                lake.store.delete(name)
    for name in lake.store.stamps("auctions"):  # A cache that release 1.1.0 kept.
        lake.store.delete(name)
