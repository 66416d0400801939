"""Parsing one log into scratch space. Nothing is stored yet, since its last line may still get it refused."""

import uuid
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.core.progress import Advance
from pipeline.ingest.read.spill import Segment, Spill
from pipeline.lake.manifest import DayCounts, Source
from pipeline.logs.files.finding import is_synthetic
from pipeline.logs.files.unpack import LogFile
from pipeline.logs.options import LogOptions
from pipeline.logs.reader import Batch, LogReader, open_log

MAX_DAYS = 10_000
"""The most days that one log may cover."""


@dataclass(frozen=True)
class ParsedLog:
    source: Source
    segments: dict[date, list[Segment]]
    """Where the accepted rows are."""
    rejected: list[str]
    """Arrow files of the rejected lines."""


def parse_log(
    path: Path,
    file: LogFile,
    options: LogOptions,
    scratch: Path,
    advance: Advance,
) -> ParsedLog:
    name = uuid.uuid4().hex
    try:
        return _parse(path, file, options, scratch, name, advance, open_log(file, options))
    except Exception:
        for left in scratch.glob(f"{name}*"):  # If the disk is full, the other files need the room.
            left.unlink()
        raise


def _parse(
    path: Path,
    file: LogFile,
    options: LogOptions,
    scratch: Path,
    name: str,
    advance: Advance,
    reader: LogReader,
) -> ParsedLog:
    accepted = Spill(scratch / name)
    rejected: list[Path] = []
    rejected_per_day: Counter[date] = Counter()
    times: list[datetime] = []
    filled: set[str] = set()
    for batch in _spilled(reader.batches(), accepted):
        if batch.rows.height:
            times += batch.rows.select(first=pl.col("time").min(), last=pl.col("time").max()).row(0)
            filled.update(column.name for column in batch.rows if column.count())
        if batch.rejected.height:
            rejected.append(scratch / f"{name}-rejected-{len(rejected)}")
            rejected[-1].write_bytes(batch.rejected.write_ipc(None).getvalue())
            rejected_per_day.update(dict(batch.rejected["day"].value_counts().iter_rows()))
        _check_span(file, accepted)
        advance(batch.rows.height)
    accepted.flush()
    _check_span(file, accepted)
    if second := reader.second_reading(rejected_per_day + Counter(accepted.rows_per_day)):
        accepted.discard()
        return _parse(path, file, options, scratch, name, advance, second)
    if not times:
        raise RefusedLogError(f"{file.name}: it has no usable row.")
    source = Source(
        digest=file.digest,
        path=str(path),
        member=file.member,
        kind=reader.kind,
        currency=reader.currency,
        synthetic=is_synthetic(path, file.digest),
        options=options.model_dump(mode="json", exclude_none=True),
        read_as=reader.description,
        ingested_at=datetime.now(UTC),
        lines=reader.counts.lines,
        header_lines=reader.counts.header_lines,
        accepted_rows=sum(accepted.rows_per_day.values()),
        rejected_rows=rejected_per_day.total(),
        unpriced_rows=reader.counts.unpriced_rows,
        left_out_rows=reader.counts.left_out_rows,
        has_values="value" in filled,
        has_clicks="clicks" in filled,
        first_time=min(times),
        last_time=max(times),
        days={
            day: DayCounts(rows=accepted.rows_per_day.get(day, 0), rejected_rows=rejected_per_day[day])
            for day in sorted({*accepted.rows_per_day, *rejected_per_day})
        },
    )
    return ParsedLog(source, dict(accepted.segments), [str(file) for file in rejected])


def _spilled(batches: Iterable[Batch], spill: Spill) -> Iterator[Batch]:
    """Yields each batch once it is in the spill. A second thread writes it while the next is parsed."""
    with ThreadPoolExecutor(1, thread_name_prefix="spill") as thread:
        writing = None
        for batch in batches:
            if writing:
                yield writing.result()
            writing = thread.submit(_add, spill, batch)
        if writing:
            yield writing.result()


def _add(spill: Spill, batch: Batch) -> Batch:
    spill.add(batch.rows)
    return batch


def _check_span(file: LogFile, accepted: Spill) -> None:
    if len(accepted.rows_per_day) > MAX_DAYS:
        raise RefusedLogError(
            f"{file.name}: its rows fall on more than {MAX_DAYS:,} days, which is the limit. "
            "Check that the right column is read as the time."
        )
