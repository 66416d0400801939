"""Finding a log that repeats another's rows, such as a corrected copy under a new name."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import reduce
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.core.units import PERIOD_MINUTES
from pipeline.ingest.find.export_parts import export_of
from pipeline.ingest.read.parse import ParsedLog
from pipeline.ingest.read.spill import Fetch, read_segments
from pipeline.ingest.reconcile.deliveries import place_of
from pipeline.ingest.reconcile.repeats import Matches
from pipeline.lake.bids import StoredBids, period_ranges
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.lake.manifest import Manifest, Source

_LEAST_SHARED_TIME = 0.01
"""Logs that share less of the shorter one's time span are left to the `duplicate_rows` check."""
_MOST_COMPARISONS = 20
"""A log is compared with this many others: those that start or end nearest to where it does."""
_SAMPLE_ROWS = 2_000
_SAMPLES = 5
_FEWEST_ROWS = 3
_PARTS_ENDS_IN_ROWS = 10
"""Parts that were dealt their rows start and end within a period and this many rows of each other."""
_PERIOD_MICROSECONDS = PERIOD_MINUTES * 60 * 1_000_000

DayPeriods = tuple[date, range]


def find_overlaps(
    lake: Lake, before: Manifest, after: Manifest, parsed_logs: Sequence[ParsedLog], fetch: Fetch
) -> dict[str, str]:
    """The refusal for each file with new content that repeats rows of another source in `after`."""
    pairs = list(_pairs(before, after))
    rows = {day: stored.rows for day, stored in after.days().items()} if pairs else {}
    samples: dict[DayPeriods, list[tuple[Source, Source, datetime]]] = defaultdict(list)
    for new, old in pairs:
        for moment in _moments(new, old):
            period = (moment.hour * 60 + moment.minute) // PERIOD_MINUTES
            periods = next(periods for periods in period_ranges(rows[moment.date()]) if period in periods)
            samples[moment.date(), periods].append((new, old, moment))
    refusals: dict[str, str] = {}
    for day_periods, comparisons in samples.items():
        ids = {source.id for new, old, _ in comparisons for source in (new, old)}
        loaded = _load(lake, before, parsed_logs, fetch, day_periods, ids)
        for new, old, moment in comparisons:
            if new.path in refusals or old.path in refusals or not {new.id, old.id} <= loaded.keys():
                continue
            if finding := _compare(loaded[new.id], loaded[old.id], new, old, moment):
                refusals[new.path] = f"{new.name}: {finding} {_advice(new, old)}"
    return refusals


def _pairs(before: Manifest, after: Manifest) -> Iterator[tuple[Source, Source]]:
    """Each source of new content, with the earlier ones that cover some of the same hours."""
    known = {source.digest for source in before.sources if not source.replaced_rows}
    known |= {source.digest for source in after.sources if source.is_overwritten}
    sources = sorted(after.sources, key=lambda source: source.digest not in known)
    spans = np.array([(source.first_time, source.last_time) for source in sources], "datetime64[us]")
    starts, ends = spans.reshape(-1, 2).astype(np.int64).T
    names = [f"{one.path}/{one.member}".rstrip("/") for one in sources]
    exports = np.array([export_of(name) or name for name in names], object)
    # A path's earlier deliveries have been compared with its new one in full.
    overwritten_at = np.array([place_of(one) if one.is_overwritten else "" for one in sources], object)
    for at, new in enumerate(sources):
        if new.digest in known:
            continue
        shared = np.minimum(ends[:at], ends[at]) - np.maximum(starts[:at], starts[at])
        shorter = np.minimum(ends[:at] - starts[:at], ends[at] - starts[at])
        # Parts of one export are not compared: a tool that deals rows out in turn puts equal rows in each.
        siblings = exports[:at] == exports[at]
        if not export_of(names[at], surely=True):
            # Where the name leaves doubt, the times decide: such parts all start and end together.
            apart = np.maximum(abs(starts[:at] - starts[at]), abs(ends[:at] - ends[at]))
            siblings &= apart <= _PARTS_ENDS_IN_ROWS * shorter / new.accepted_rows + _PERIOD_MICROSECONDS
            siblings &= apart <= shared / 2
        siblings |= overwritten_at[:at] == place_of(new)
        candidates = np.flatnonzero((shared >= _LEAST_SHARED_TIME * shorter) & ~siblings)
        distance = np.minimum(abs(starts[candidates] - starts[at]), abs(ends[candidates] - ends[at]))
        for candidate in candidates[distance.argsort(kind="stable")[:_MOST_COMPARISONS]]:
            yield new, sources[candidate]


def _window(new: Source, old: Source) -> tuple[datetime, datetime]:
    return max(new.first_time, old.first_time), min(new.last_time, old.last_time)


def _moments(new: Source, old: Source) -> list[datetime]:
    """The times at which to compare the logs, spread over the days on which both have rows."""
    first, last = _window(new, old)
    days = sorted(
        day for day in new.days.keys() & old.days.keys() if new.days[day].rows and old.days[day].rows
    )
    moments = []
    for share in np.linspace(0, 1, _SAMPLES).tolist() if days else ():
        midnight = datetime.combine(days[round(share * (len(days) - 1))], datetime.min.time())
        start, end = max(first, midnight), min(last, midnight + timedelta(days=1, microseconds=-1))
        moments.append(start + share * (end - start))
    return moments


class _Rows:
    """One source's rows in some periods of a day, by time, with a hash for each value."""

    def __init__(self, rows: pl.DataFrame) -> None:
        # Clicks come in late, so a row that is exported again may have more of them.
        rows = rows.drop("period", "source_id", "clicks", strict=False).sort("time")
        self.times = rows["time"].to_numpy()
        self.prices = rows["price_micros"].to_numpy()
        self.hashes = {
            column.name: column.hash().to_numpy() for column in rows if column.null_count() < len(column)
        }

    def between(self, first: np.datetime64, last: np.datetime64) -> slice:
        return slice(self.times.searchsorted(first), self.times.searchsorted(last, "right"))

    def keys(self, rows: slice, columns: Sequence[str]) -> np.ndarray:
        hashes = (self.hashes[name][rows] for name in columns)
        return reduce(lambda key, more: key * np.uint64(1_000_003) + more, hashes)


def _load(
    lake: Lake,
    before: Manifest,
    parsed_logs: Sequence[ParsedLog],
    fetch: Fetch,
    day_periods: DayPeriods,
    ids: set[int],
) -> dict[int, _Rows]:
    day, periods = day_periods
    added = {parsed.source.id: parsed for parsed in parsed_logs if parsed.source.id in ids}
    frames = {
        source_id: rows
        for source_id, parsed in added.items()
        for rows in read_segments(parsed.segments[day], periods, fetch)
    }
    if kept := ids - added.keys():
        with suppress(DamagedFileError):  # The commit step reports the damage.
            stored = StoredBids(lake, before, day).read(periods=periods)
            frames |= {source_id: stored.filter(source_id=source_id) for source_id in kept}
    return {source_id: _Rows(rows) for source_id, rows in frames.items() if rows.height}


def _compare(ours: _Rows, theirs: _Rows, new: Source, old: Source, moment: datetime) -> str | None:
    """A message if the logs' rows around this moment are the same, else None."""
    first, last = (np.datetime64(end, "us") for end in _window(new, old))
    for rows in (ours, theirs):
        at = int(rows.times.searchsorted(np.datetime64(moment, "us")))
        if at > _SAMPLE_ROWS // 2:
            first = max(first, rows.times[at - _SAMPLE_ROWS // 2])
        if at + _SAMPLE_ROWS // 2 < len(rows.times):
            last = min(last, rows.times[at + _SAMPLE_ROWS // 2])
    here, there = ours.between(first, last), theirs.between(first, last)
    shorter_log = min(new.accepted_rows, old.accepted_rows)
    columns = [name for name in ours.hashes if name in theirs.hashes]
    sample = f"{len(ours.times[here]):,} rows compared on {moment.date()}"
    if repeated := _repeated(ours.keys(here, columns), theirs.keys(there, columns), shorter_log):
        return f"it repeats rows of {old.name} ({repeated:,} of {sample}), which would count twice."
    if Path(old.path).exists():
        return None
    # The old file is gone, so the new one may be the same log with its prices converted or corrected.
    columns.remove("price_micros")
    our_keys, their_keys = ours.keys(here, columns), theirs.keys(there, columns)
    repeated = _repeated(our_keys, their_keys, shorter_log)
    if repeated and _correlated(our_keys, ours.prices[here], their_keys, theirs.prices[there]):
        return f"but for their prices, it repeats rows of {old.name} ({repeated:,} of {sample})."
    return None


def _repeated(ours: np.ndarray, theirs: np.ndarray, shorter_log: int) -> int:
    """How many rows the samples share, if that is beyond chance and half of the smaller; else 0."""
    matches = Matches()
    one, other = matches.add(ours, theirs)
    # A tiny log has too few rows for statistics.
    tiny = (one + other).max(initial=0) <= 2 and matches.excess >= max(_FEWEST_ROWS, shorter_log / 2)
    if matches.most and (matches.beyond_chance or tiny):
        return int(np.minimum(one, other).sum())
    return 0


def _correlated(our_keys: np.ndarray, ours: np.ndarray, their_keys: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether the prices of matching rows rise and fall together."""
    our_order, their_order = np.lexsort((ours, our_keys)), np.lexsort((theirs, their_keys))
    _, here, there = np.intersect1d(our_keys[our_order], their_keys[their_order], return_indices=True)
    matched = np.array([ours[our_order][here], theirs[their_order][there]], float)
    return bool(np.ptp(matched, axis=1).all() and np.corrcoef(matched)[0, 1] > 0.99)


def _advice(new: Source, old: Source) -> str:
    if new.path == old.path:
        return "Take one of the two out of the archive."
    put_away = " move that file away," if Path(old.path).exists() else ""
    return (
        f"If it is a later version of that file,{put_away} run `pacing forget {shlex.quote(old.path)}` and "
        "ingest this one again. If each has rows of its own, take the repeated rows out of one."
    )
