"""Synthetic logs in the Yahoo! A1 format: the made-up market's bids, with faults on request."""

import bz2
import gzip
import hashlib
import io
import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import date, datetime, time, timedelta
from functools import cache
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl
import zstandard

from pipeline.core.errors import SettingsError
from pipeline.core.units import PERIOD_MINUTES, PERIODS
from pipeline.logs import limits
from pipeline.logs.files.finding import synthetic_note
from pipeline.logs.synthetic.made_up_day import CENT_MICROS, FAULTS, SHUFFLE, random_stream, synthetic_day

_OUTAGE_PERIODS = 8
_SHUFFLE_BUCKET_ROWS = 2_000_000


def generate_log(
    path: Path,
    *,
    days: int,
    seed: int,
    rows_per_day: int = 50_000,
    start: date = date(2002, 6, 15),
    bad_row_share: float = 0.0,
    outages: int = 0,
    missing_days: int = 0,
    shuffle: bool = False,
    bid_changes: bool = False,
    on_day: Callable[[], None] | None = None,
) -> int:
    """Write a log and the note that marks it as synthetic. Returns the rows written, bad ones included."""
    _check_request(days, rows_per_day, start, bad_row_share, outages, missing_days)
    if path.exists() and not path.is_file():
        raise SettingsError(f"{path}: is a folder or a device; name a file to write")
    random = random_stream(seed, FAULTS)
    # The first and last day are always there, or no gap would show.
    missing = set(1 + random.permutation(max(days - 2, 0))[:missing_days])
    present = random.permutation([number for number in range(days) if number not in missing])
    with_outage = set(present[:outages])
    # Bad rows gather on a third of the days, or on more where that would put over 2% on a day.
    dirty = set(present[: math.ceil(len(present) * min(1, max(1 / 3, bad_row_share / 0.02)))])

    def daily_lines() -> Iterator[pl.Series]:
        for number in range(days):
            if number not in missing:
                day = start + timedelta(days=number)
                bids = synthetic_day(day, seed, rows_per_day, bid_changes=bid_changes)
                if number in with_outage:
                    bids = _with_outage(bids, day, random)
                share = bad_row_share * len(present) / len(dirty) if number in dirty else 0
                yield _with_bad_rows(_lines(bids, day), share, random)
            if on_day:
                on_day()

    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".generate-", dir=path.parent) as scratch:
        batches = daily_lines()
        if shuffle:
            buckets = math.ceil(days * rows_per_day / _SHUFFLE_BUCKET_ROWS)
            batches = _shuffled(batches, buckets, Path(scratch), random_stream(seed, SHUFFLE))
        draft, digest, rows = Path(scratch, "log"), hashlib.sha256(), 0
        with draft.open("wb") as file, _compressing(file, path.suffix.lower()) as stream:
            for lines in batches:
                content = _as_bytes(lines)
                digest.update(content)
                stream.write(content)
                rows += len(lines)
        synthetic_note(path).write_text(digest.hexdigest() + "\n")
        draft.replace(path)
    return rows


def _check_request(
    days: int, rows_per_day: int, start: date, bad_row_share: float, outages: int, missing_days: int
) -> None:
    if days < 1 or not 1 <= rows_per_day <= 50_000_000:
        raise SettingsError("a synthetic log needs at least one day, and 1 to 50,000,000 rows a day")
    if start.year < limits.FIRST_YEAR or days > (date(limits.LAST_YEAR, 12, 31) - start).days + 1:
        raise SettingsError(f"the days must lie in the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    if not 0 <= bad_row_share <= 1:
        raise SettingsError(f"the share of bad rows must be from 0 to 1, not {bad_row_share}")
    if not 0 <= missing_days <= max(days - 2, 0):
        raise SettingsError(f"{days} days leave room for 0 to {max(days - 2, 0)} missing days")
    if not 0 <= outages <= days - missing_days:
        raise SettingsError(f"{days} days leave room for 0 to {days - missing_days} outages")


@cache
def _clock_texts() -> pl.Series:
    """Every second of a day as text: looking one up is several times faster than formatting it."""
    return pl.time_range(time.min, time.max, "1s", eager=True).dt.strftime("%H:%M:%S")


def _lines(bids: pl.DataFrame, day: date) -> pl.Series:
    second = (pl.col("time") - datetime.combine(day, time.min)).dt.total_seconds()
    cents = pl.col("price_micros") // CENT_MICROS
    line = pl.format(
        f"{day:%m/%d/%Y} {{}}\t{{}}\t{{}}\t{{}}.{{}}{{}}\t{{}}",
        pl.lit(_clock_texts()).gather(second),
        "phrase_id",
        "account_id",
        cents // 100,
        cents // 10 % 10,
        cents % 10,
        pl.col("auto_bid").cast(pl.Int8),
    )
    return bids.select(line.alias("line")).to_series()


def _with_outage(bids: pl.DataFrame, day: date, random: np.random.Generator) -> pl.DataFrame:
    period = timedelta(minutes=PERIOD_MINUTES)
    begin = datetime.combine(day, time.min) + int(random.integers(PERIODS // 4, PERIODS * 3 // 4)) * period
    return bids.filter(~pl.col("time").is_between(begin, begin + _OUTAGE_PERIODS * period, closed="left"))


def _with_bad_rows(lines: pl.Series, share: float, random: np.random.Generator) -> pl.Series:
    # Rounding up on a thin day would spoil far more than the share asked for.
    count = math.ceil(share * len(lines)) if len(lines) >= 100 else int(share * len(lines))
    if count == 0:
        return lines
    places = np.sort(random.choice(len(lines), min(count, len(lines)), replace=False))
    spoilt = []
    for line in lines.gather(places):
        stamp, phrase, account, price, flag = line.split("\t")
        faults = (
            (stamp, phrase, account, "N/A", flag),
            (stamp, phrase, account, f"-{price}", flag),
            (f"{stamp[:11]}25:61:00", phrase, account, price, flag),
            (stamp, phrase),
        )
        spoilt.append("\t".join(faults[random.integers(len(faults))]))
    return lines.scatter(places, spoilt)


def _shuffled(
    batches: Iterator[pl.Series], buckets: int, scratch: Path, random: np.random.Generator
) -> Iterator[pl.Series]:
    """Put each line in a random bucket on disk, then shuffle each bucket in memory."""
    for lines in batches:
        assigned = lines.to_frame().with_columns(bucket=random.integers(0, buckets, len(lines)))
        for (bucket,), part in assigned.group_by("bucket"):
            with (scratch / f"bucket-{bucket}").open("ab") as file:
                file.write(_as_bytes(part["line"]))
    for bucket_path in sorted(scratch.glob("bucket-*")):
        lines = pl.read_lines(bucket_path.read_bytes()).to_series()
        bucket_path.unlink()
        yield lines.gather(random.permutation(len(lines)))


def _as_bytes(lines: pl.Series) -> bytes:
    buffer = io.BytesIO()
    lines.to_frame().write_csv(buffer, include_header=False, quote_style="never")
    return buffer.getvalue()


def _compressing(file: IO[bytes], suffix: str) -> AbstractContextManager[IO[bytes] | io.BufferedIOBase]:
    if suffix == ".gz":
        return gzip.GzipFile(filename="", mode="wb", compresslevel=3, fileobj=file, mtime=0)
    if suffix == ".bz2":
        return bz2.BZ2File(file, "wb")
    if suffix == ".zst":
        return zstandard.ZstdCompressor(write_checksum=True).stream_writer(file, closefd=False)
    return nullcontext(file)
