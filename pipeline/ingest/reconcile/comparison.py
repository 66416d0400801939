"""Comparing what a path held with what it holds now: a correction of the same hours, or a later delivery."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.ingest.read.spill import Fetch, Segment, read_segments
from pipeline.ingest.reconcile.repeats import Matches, Trim
from pipeline.lake.bids import StoredBids, period_ranges
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.lake.manifest import Manifest, Source

_STRAYS = 0.1
"""Up to this share of a delivery's rows may lie among another's hours, as rows that were logged late do."""
_SAMPLE_ROWS = 10_000
_FEWEST_ROWS = 30
"""A smaller log has too few rows to show how dense it is."""
_ENDS_APART = timedelta(hours=2)
"""Two versions of a log that share no rows may start or end this far apart, or a quarter of their span."""
_MOST_OF_A_DAY = timedelta(hours=12)
_LONGEST_SHIFT = timedelta(hours=26)
"""Between two time zones."""
_AMOUNTS = ("price_micros", "value")
_NOT_COMPARED = ("period", "source_id", "clicks")


class Delivery:
    """The logs of one file, archive or export, as they were at one time."""

    def __init__(
        self,
        sources: Sequence[Source],
        segments: dict[str, dict[date, list[Segment]]],
        lake: Lake,
        manifest: Manifest,
        fetch: Fetch,
    ) -> None:
        """`segments` has the rows of the logs that were just read, by digest. The others' are in the lake."""
        self.sources, self.fetch = sources, fetch
        self._segments = [segments[one.digest] for one in sources if one.digest in segments]
        self._stored = [one for one in sources if one.digest not in segments]
        self._lake, self._manifest = lake, manifest
        self.first = min(one.first_time for one in sources)
        self.last = max(one.last_time for one in sources)
        self.days: dict[date, int] = {}
        for source in sources:
            for day, counts in source.days.items():
                if counts.rows:
                    self.days[day] = self.days.get(day, 0) + counts.rows
        self.size = sum(self.days.values())

    def segments(self, day: date) -> list[Segment]:
        return [segment for days in self._segments for segment in days.get(day, ())]

    def parts(self, day: date, rows: int = 0) -> Iterator[pl.DataFrame]:
        """Its rows in each of the `period_ranges` of a day of that many rows."""
        ids = [one.id for one in self._stored if day in one.days and one.days[day].rows]
        if set(ids).intersection(self._manifest.unmerged.get(day, ())):
            raise DamagedFileError(f"The stored file of {day} lacks some rows.")
        stored = StoredBids(self._lake, self._manifest, day) if ids else None
        rows = rows or self.days[day]
        for periods in period_ranges(rows):
            frames = read_segments(self.segments(day), periods, self.fetch)
            if stored:
                frames.append(stored.read(periods=periods).filter(pl.col("source_id").is_in(ids)))
            yield pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()

    @cached_property
    def sample(self) -> pl.DataFrame:
        """The times of evenly spaced rows, each with the number of rows that it stands for."""
        step = 1 + self.size // _SAMPLE_ROWS
        return pl.concat(
            part.select(pl.col("time").sort().gather_every(step), rows=part.height / -(-part.height // step))
            for day in self.days
            for part in self.parts(day)
            if part.height
        ).sort("time")

    def rows_between(self, first: datetime, last: datetime) -> float:
        return float(self.sample.filter(pl.col("time").is_between(first, last))["rows"].sum())

    @property
    def core(self) -> tuple[datetime, datetime]:
        """Its span without the strays at either end."""
        running = self.sample["rows"].cum_sum().to_numpy()
        first, last = running.searchsorted([_STRAYS * self.size, (1 - _STRAYS) * self.size]).tolist()
        return self.sample["time"][first], self.sample["time"][last]

    def prices(self) -> pl.DataFrame:
        """How often each price occurs. Of a large log, only a share of the prices, the same in any log."""
        chosen = pl.col("price_micros").hash() % 2 ** (self.size // 10**6).bit_length() == 0
        parts = (part for day in self.days for part in self.parts(day) if part.height)
        counts = pl.concat(part.filter(chosen).group_by("price_micros").len() for part in parts)
        return counts.group_by("price_micros").agg(pl.col("len").cast(pl.Int64).sum())


@dataclass
class _SharedDay:
    """What two deliveries have on one day, in the time that both span."""

    old_rows: int = 0
    new_rows: int = 0
    old_hours: set[int] = field(default_factory=set)
    new_hours: set[int] = field(default_factory=set)
    columns: list[str] = field(default_factory=list)
    whole_rows: Matches = field(default_factory=Matches)
    """Among the rows at moments that both have."""
    but_for_amounts: Matches = field(default_factory=Matches)

    @property
    def repeats(self) -> list[str]:
        """The columns in which the new delivery repeats rows of the old, if it does."""
        if self.but_for_amounts.most and self.but_for_amounts.beyond_chance and not self.whole_rows.most:
            return [name for name in self.columns if name not in _AMOUNTS]
        return self.columns if self.whole_rows.most else []

    @property
    def is_as_full(self) -> bool:
        """Whether the new delivery has the hours that the old one has, and about as many rows in them."""
        lacking = self.old_hours - self.new_hours
        return self.new_rows >= self.old_rows / 2 and len(lacking) <= len(self.old_hours) / 4


class Comparison:
    """Raises `DamagedFileError` where it needs stored rows that cannot be read."""

    def __init__(self, old: Delivery, new: Delivery) -> None:
        self.old, self.new = old, new
        self._first, self._last = max(old.first, new.first), min(old.last, new.last)
        self.shared_days = sorted(old.days.keys() & new.days.keys()) if self._first <= self._last else []
        self._days: dict[date, _SharedDay] = {}

    def is_correction(self, *, may_shrink: bool) -> bool:
        """Whether the new one is a version of the old: it spans that, lies within it, or is that shifted."""
        if not self.shared_days:
            return False
        if self._lies_within(self.old, self.new):
            return True
        # A later delivery starts later. One that starts over and has most of the days again is a version.
        again = sum(min(self.old.days[day], self.new.days[day]) for day in self.shared_days)
        if may_shrink and self.old.first == self.new.first and again > self.old.size / 2:
            return True
        # A few rows that are all new are more likely to be late ones than all that is left of a log.
        if may_shrink and self._lies_within(self.new, self.old):
            return self.new.size >= _STRAYS * self.old.size or self._has_same_rows()
        return self._is_shifted()

    def trim(self, day: date) -> Trim | None:
        """What the old one loses on a shared day, if the new one is no correction."""
        shared, ids = self._shared(day), [source.id for source in self.old.sources]
        start, end = datetime.combine(day, time.min), datetime.combine(day, time.max)
        first, last = max(start, self.new.first), min(end, self.new.last)
        if shared.is_as_full and min(last, self._last) - max(first, self._first) >= _MOST_OF_A_DAY:
            if not shared.repeats:  # Two versions of a whole day, with other first and last rows.
                first = start if first - start < _ENDS_APART else first
                last = end if end - last < _ENDS_APART else last
            return Trim(ids, (first, last), [], [])
        return Trim(ids, None, self.new.segments(day), shared.repeats) if shared.repeats else None

    def _lies_within(self, inner: Delivery, outer: Delivery) -> bool:
        beyond = max(outer.first - inner.first, inner.last - outer.last)
        if beyond > min(_ENDS_APART, (inner.last - inner.first) / 4):
            return False
        # A spill over midnight is no version of the whole day.
        fuller = [day for day, rows in inner.days.items() if outer.days.get(day, 0) < _STRAYS * rows]
        if sum(inner.days[day] for day in fuller) > _STRAYS * inner.size:
            return False
        if beyond <= timedelta(0) and (inner.first == outer.first or inner.last == outer.last):
            return True
        try:
            if beyond > timedelta(0) and self._is_sliding():
                return False
            first, last = inner.core
            if inner.size < _FEWEST_ROWS:
                return outer.core[0] <= last and first <= outer.core[1]
            return outer.rows_between(first, last) >= inner.rows_between(first, last) / 2
        except DamagedFileError:
            return True

    def _is_sliding(self) -> bool:
        """Whether both ends have moved the same way, around rows that are the same."""
        old, new = self.old, self.new
        moved = (old.first < new.first and old.last < new.last) or (
            new.first < old.first and new.last < old.last
        )
        return moved and self._has_same_rows()

    def _has_same_rows(self) -> bool:
        return any(self._shared(day).whole_rows.most for day in self.shared_days)

    def _is_shifted(self) -> bool:
        """Whether the same prices come at other times, as when a log is exported in another time zone."""
        old, new = self.old, self.new
        if abs(old.size - new.size) > old.size / 50 or abs(old.first - new.first) > _LONGEST_SHIFT:
            return False
        if max(old.core[0], new.core[0]) >= min(old.core[1], new.core[1]) or self._is_sliding():
            return False
        counts = old.prices().join(new.prices(), on="price_micros", how="full").fill_null(0)
        one, other = counts["len"].to_numpy(), counts["len_right"].to_numpy()
        # For two separate logs of one market, the squares sum to about the number of rows.
        return counts.height > 1 and bool(((one - other) ** 2).sum() < (one + other).sum() / 10)

    def _shared(self, day: date) -> _SharedDay:
        if day in self._days:
            return self._days[day]
        shared, rows = _SharedDay(), self.old.days[day] + self.new.days[day]
        both_span = pl.col("time").is_between(self._first, self._last)
        for parts in zip(self.old.parts(day, rows), self.new.parts(day, rows), strict=True):
            old, new = (part.filter(both_span) if part.height else part for part in parts)
            shared.old_rows += old.height
            shared.new_rows += new.height
            for hours, part in ((shared.old_hours, old), (shared.new_hours, new)):
                hours.update(part["time"].dt.hour().unique() if part.height else ())
            if not (old.height and new.height):
                continue
            shared.columns = shared.columns or [
                column.name
                for column in old.drop(_NOT_COMPARED, strict=False)
                if column.count() and column.name in new.columns and new[column.name].count()
            ]
            others = [name for name in shared.columns if name not in _AMOUNTS]
            shared.but_for_amounts.add(_keys(old, others), _keys(new, others))
            old, new = old.join(new, on="time", how="semi"), new.join(old, on="time", how="semi")
            shared.whole_rows.add(_keys(old, shared.columns), _keys(new, shared.columns))
        self._days[day] = shared
        return shared


def _keys(rows: pl.DataFrame, columns: Sequence[str]) -> np.ndarray:
    return rows.select(name for name in columns if name in rows.columns).hash_rows().to_numpy()
