"""What becomes of a path's stored rows when the file there is overwritten.

A correction replaces them. Any other content is a new delivery: the earlier rows stay, under a path of their
own, but for those that it delivers again.
"""

import logging
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time

import polars as pl

from pipeline.core.day_range import describe_days
from pipeline.ingest.find.export_parts import export_of
from pipeline.ingest.read.parse import ParsedLog
from pipeline.ingest.read.spill import Fetch
from pipeline.ingest.reconcile.comparison import Comparison, Delivery
from pipeline.ingest.reconcile.repeats import Trim
from pipeline.lake.bids import period_ranges
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.lake.manifest import Manifest, Source, overwritten_path

Note = tuple[int, str]
"""A message for the user, after its logging level."""


@dataclass
class Overwrites:
    replaced: dict[str, str] = field(default_factory=dict)
    """The digests of the sources that go, each with the path of what replaces it."""
    kept: dict[str, Source] = field(default_factory=dict)
    """Those that stay although no file has their content, as they are to be recorded, by digest."""
    trims: dict[date, list[Trim]] = field(default_factory=lambda: defaultdict(list))
    notes: list[Note] = field(default_factory=list)
    undecided: dict[str, str] = field(default_factory=dict)
    """Why a file cannot be compared with the rows stored from its path, by that path."""


def place_of(source: Source) -> str:
    """Where its successor would arrive. An export's parts are one place, since rows move between them."""
    return export_of(source.delivered_to, surely=True) or source.delivered_to


class OverwriteJudge:
    """`manifest` has the sources as they are stored, and what each file holds now."""

    def __init__(
        self,
        lake: Lake,
        before: Manifest,
        manifest: Manifest,
        parsed_logs: Sequence[ParsedLog],
        copies: Iterable[str],
        fetch: Fetch,
    ) -> None:
        """`copies` are the digests that some file still holds."""
        self._lake, self._before, self._manifest, self._fetch = lake, before, manifest, fetch
        self._copies = set(copies)
        self._segments = {parsed.source.digest: parsed.segments for parsed in parsed_logs}
        self._sources = {one.digest: one for one in [*manifest.sources, *(log.source for log in parsed_logs)]}
        whole = {one.digest for one in manifest.sources if not one.replaced_rows}
        self._arrived: dict[str, list[Source]] = defaultdict(list)
        for parsed in parsed_logs:
            if parsed.source.digest not in whole:
                self._arrived[place_of(parsed.source)].append(parsed.source)
        self._outcome = Overwrites()
        self._ends: dict[tuple[int, date], list[datetime]] = {}
        """Among the times left to a source on a trimmed day are its first and its last."""

    def judge(self) -> Overwrites:
        gone: dict[str, list[Source]] = defaultdict(list)
        earlier: dict[str, list[Source]] = defaultdict(list)
        for source in self._manifest.sources:
            if source.digest in self._segments:
                continue
            if source.is_overwritten:
                earlier[source.path].append(source)
            elif source.digest not in self._held_at(source.path, [source.digest]):
                gone[place_of(source)].append(source)
        for place, sources in gone.items():
            self._judge_latest(sources, self._arrived[place])
        for sources in earlier.values():
            place, arrived = place_of(sources[0]), self._arrived[place_of(sources[0])]
            if place not in gone:  # An export's late part is no new version of its other parts.
                arrived = [one for one in arrived if one.path == sources[0].delivered_to]
            if arrived:
                self._compare(sources, arrived, arrived, latest=False)
        self._warn_of_other_settings([source for sources in earlier.values() for source in sources])
        return self._outcome

    def _warn_of_other_settings(self, earlier: list[Source]) -> None:
        """Reading a file again with other settings mends only the delivery that it holds now."""
        for was in self._manifest.sources:
            now = self._sources[was.digest]
            if now.options != was.options and (
                others := [
                    one for one in earlier if one.delivered_to == now.path and one.options != now.options
                ]
            ):
                message = (
                    f"Earlier deliveries to {now.path}, on {describe_days(_days(others))}, keep the log "
                    "settings that they were read with. To change those, forget each by its path in the "
                    "table source_files, and ingest a copy."
                )
                self._outcome.notes.append((logging.WARNING, message))

    def _held_at(self, path: str, otherwise: Iterable[str] = (), *, before: bool = False) -> set[str]:
        seen = (self._before if before else self._manifest).seen.get(path)
        return set(seen.digests.values() if seen else otherwise)

    def _judge_latest(self, old: list[Source], arrived: list[Source]) -> None:
        paths = sorted({source.path for source in old})
        now = {digest for path in paths for digest in self._held_at(path)}
        newcomers = now.difference(*(self._held_at(path, before=True) for path in paths))
        # Stored content comes to a path when logs are rotated. A delivery that is put back replaces nothing.
        known = (self._sources[digest] for digest in sorted(newcomers & self._sources.keys()))
        moved_in = [source for source in known if not source.is_overwritten]
        if not arrived and not (old := [source for source in old if source.digest not in self._copies]):
            return
        if new := arrived or moved_in:
            self._compare(old, new, arrived, latest=True)
        elif now and not newcomers:  # An archive has lost members, and is otherwise the same.
            self._replace(old, paths[0], ())
        else:
            self._keep(old, old, paths[0], shares_time=False)

    def _compare(self, old: list[Source], new: list[Source], arrived: list[Source], *, latest: bool) -> None:
        comparison = Comparison(self._delivery(old), self._delivery(new))
        path = old[0].delivered_to
        left = {source.id: source.model_copy(deep=True) for source in old}
        # A rolling window also moves on when no row has been logged since it was last delivered.
        rolls_on = comparison.new.first > comparison.old.first and any(
            one.replaced_rows and one.delivered_to == path for one in self._manifest.sources
        )
        try:
            if comparison.is_correction(may_shrink=latest and not rolls_on):
                self._replace(old, path, comparison.new.days)
                return
            for day in comparison.shared_days if arrived else ():
                if trim := comparison.trim(day):
                    self._apply(trim, day, comparison.old, left)
        except DamagedFileError as error:
            for source in arrived:
                self._outcome.undecided[source.path] = (
                    f"{source.name}: it cannot be compared with that path's earlier rows of the same "
                    f"hours. {error} Restore that day from a backup, or run {_forgetting(old)}."
                )
            if not arrived:
                self._keep(old, old, path, shares_time=True)
            return
        for source in left.values():
            # Lines that were rejected on a day go once the day has been delivered in their stead.
            for day in source.days.keys() & comparison.new.days.keys() if arrived else ():
                if not source.days[day].rows:
                    source.rejected_rows -= (rejected := source.days.pop(day).rejected_rows)
                    source.left_out_rows += rejected
                    source.replaced_rows += rejected
        if latest or list(left.values()) != old or comparison.shared_days:
            self._keep(old, list(left.values()), path, shares_time=bool(comparison.shared_days))

    def _delivery(self, sources: list[Source]) -> Delivery:
        return Delivery(sources, self._segments, self._lake, self._before, self._fetch)

    def _apply(self, trim: Trim, day: date, old: Delivery, left: dict[int, Source]) -> None:
        """Note the trim, and take its rows off the counts of the sources."""
        remaining: Counter[int] = Counter()
        ends: dict[int, list[datetime]] = defaultdict(list)
        summary = pl.len(), pl.min("time").alias("first"), pl.max("time")
        for periods, part in zip(period_ranges(old.days[day]), old.parts(day), strict=True):
            by_source = trim.apply(part, periods, self._fetch).group_by("source_id").agg(summary)
            for source_id, rows, *times in by_source.rows():
                remaining[source_id] += rows
                ends[source_id] += times
        if remaining.total() < old.days[day]:
            self._outcome.trims[day].append(trim)
        for source in left.values():
            if day in source.days:
                lost = source.days[day].rows - remaining[source.id]
                source.days[day].rows -= lost
                source.accepted_rows -= lost
                source.left_out_rows += lost
                source.replaced_rows += lost
                self._ends[source.id, day] = ends[source.id]

    def _replace(self, old: list[Source], path: str, new_days: Iterable[date]) -> None:
        self._outcome.replaced |= {source.digest: path for source in old}
        message = f"{path} has changed: its {_rows(old):,} earlier rows are replaced."
        if not new_days:
            message = (
                f"{path} has lost {', '.join(one.member for one in old)}: {_rows(old):,} rows are removed."
            )
        if dropped := _days(old).difference(new_days):
            message += (
                f" That takes away its rows on {describe_days(dropped)}. To have them back, ingest them from "
                "a file of another name."
            )
        self._outcome.notes.append((logging.WARNING if dropped else logging.INFO, message))

    def _keep(self, old: list[Source], left: list[Source], path: str, *, shares_time: bool) -> None:
        kept = []
        for was, source in zip(old, left, strict=True):
            if not source.accepted_rows:
                self._outcome.replaced[source.digest] = path
            elif source != was or source.digest not in self._copies:
                kept.append(self._as_overwritten(source, old[0].digest))
        self._outcome.kept |= {source.digest: source for source in kept}
        said = []
        if lost := _rows(old) - _rows(left):
            days = {
                day
                for was, now in zip(old, left, strict=True)
                for day in was.days
                if was.days[day] != now.days.get(day)
            }
            said.append(f"It replaces {lost:,} earlier rows on {describe_days(days)}, which it has again.")
        if kept:
            said.append(
                f"{_rows(kept):,} earlier rows on {describe_days(_days(kept))} stay. If it was meant to "
                f"replace those, run {_forgetting(kept)}."
            )
        if said:
            level = logging.WARNING if shares_time and not lost else logging.INFO
            self._outcome.notes.append((level, " ".join([f"{path} holds a new delivery.", *said])))

    def _as_overwritten(self, source: Source, digest: str) -> Source:
        times = [
            moment
            for day in _days([source])
            for moment in self._ends.get((source.id, day))
            or (datetime.combine(day, time.min), datetime.combine(day, time.max))
        ]
        return source.model_copy(
            update={
                "path": source.path if source.is_overwritten else overwritten_path(source.path, digest),
                "first_time": max(source.first_time, min(times)),
                "last_time": min(source.last_time, max(times)),
            }
        )


def _rows(sources: Iterable[Source]) -> int:
    return sum(source.accepted_rows for source in sources)


def _days(sources: Iterable[Source]) -> set[date]:
    return {day for source in sources for day, counts in source.days.items() if counts.rows}


def _forgetting(sources: Iterable[Source]) -> str:
    return f"`pacing forget {shlex.join(sorted({source.path for source in sources}))}`"
