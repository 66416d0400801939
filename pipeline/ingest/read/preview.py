"""How a log would be ingested: its totals by day, first rows and rejections. Nothing is stored."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.logs.files.unpack import LogFile, naming_read_errors
from pipeline.logs.options import LogOptions
from pipeline.logs.reader import LineCounts, LogReader, open_log

FIRST_ROWS = 5


@dataclass(frozen=True)
class DayTotal:
    rows: int
    rejected_rows: int
    price_micros: int


@dataclass(frozen=True)
class Rejection:
    """A reason for which rows were rejected, with the first of them."""

    reason: str
    rows: int
    line: int
    text: str


@dataclass(frozen=True)
class Preview:
    name: str
    read_as: str
    currency: str | None
    counts: LineCounts
    first_rows: pl.DataFrame
    days: dict[date, DayTotal]
    rejections: list[Rejection]


def preview(file: LogFile, options: LogOptions) -> Preview:
    with naming_read_errors(file.name):
        return _preview(file.name, open_log(file, options))


def _preview(name: str, reader: LogReader) -> Preview:
    accepted: Counter[date] = Counter()
    rejected: Counter[date] = Counter()
    micros: Counter[date] = Counter()
    reasons: Counter[str] = Counter()
    examples: dict[str, tuple[int, str]] = {}
    first_rows = pl.DataFrame()
    for batch in reader.batches():
        if len(first_rows) < FIRST_ROWS:
            first_rows = pl.concat(
                [first_rows, batch.rows.head(FIRST_ROWS - len(first_rows))], how="diagonal"
            )
        by_day = batch.rows.group_by(pl.col("time").dt.date()).agg(
            pl.len(), pl.col("price_micros").cast(pl.Int128).sum()
        )
        for day, rows, total in by_day.iter_rows():
            accepted[day] += rows
            micros[day] += total
        by_reason = batch.rejected.group_by("reason", "day", maintain_order=True)
        for reason, day, rows, line, text in by_reason.agg(pl.len(), pl.first("line", "text")).iter_rows():
            rejected[day] += rows
            reasons[reason] += rows
            examples.setdefault(reason, (line, text))
    if second := reader.second_reading(accepted + rejected):
        return _preview(name, second)
    days = {day: DayTotal(accepted[day], rejected[day], micros[day]) for day in sorted(accepted + rejected)}
    rejections = [Rejection(reason, rows, *examples[reason]) for reason, rows in reasons.most_common()]
    return Preview(name, reader.description, reader.currency, reader.counts, first_rows, days, rejections)
