"""Which rows, newly read or already stored, go into each day's file."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from pipeline.ingest.read.spill import Segment
from pipeline.ingest.reconcile.change import LakeChange
from pipeline.ingest.reconcile.repeats import Trim
from pipeline.lake.file_names import day_file


@dataclass(frozen=True)
class DayRecipe:
    """The inputs of a day's file."""

    day: date
    kind: str
    rows: int
    optional_columns: list[str]
    added: dict[int, list[Segment]]
    """The newly read rows, by source id."""
    kept: list[int]
    """The sources whose stored rows are kept."""
    trims: list[Trim]
    """Those of their rows that a later delivery replaces."""
    stored_checksum: str | None
    """Of the file that holds those rows, if there are any."""
    unmerged: list[int]
    """Sources that were ingested while the day's file was damaged, so that it lacks their rows."""


def day_recipes(change: LakeChange) -> list[DayRecipe]:
    """A recipe for each day that an added or removed source touches, in order."""
    before, after, parsed_logs = change.before, change.after, change.parsed_logs
    kept_ids = {source.id for source in after.sources} - {parsed.source.id for parsed in parsed_logs}
    removed = [source for source in before.sources if source.id not in kept_ids]
    days = sorted({day for source in [*removed, *(new.source for new in parsed_logs)] for day in source.days})
    kept: dict[date, list[int]] = defaultdict(list)
    unmerged: dict[date, list[int]] = defaultdict(list)
    rows: dict[date, int] = defaultdict(int)
    optional: dict[date, set[str]] = defaultdict(set)
    for source in after.sources:
        columns = source.optional_columns
        for day, counts in source.days.items():
            optional[day] |= columns
            rows[day] += counts.rows
            if counts.rows and source.id in kept_ids:
                (unmerged if source.id in before.unmerged.get(day, ()) else kept)[day].append(source.id)
    added: dict[date, dict[int, list[Segment]]] = defaultdict(dict)
    for parsed in parsed_logs:
        for day, segments in parsed.segments.items():
            added[day][parsed.source.id] = segments
    return [
        DayRecipe(
            day=day,
            kind=after.kind or "",
            rows=rows[day],
            optional_columns=sorted(optional[day]),
            added=added[day],
            kept=kept[day],
            trims=change.trims.get(day, []) if kept[day] else [],
            stored_checksum=before.files[day_file("bids", day)].checksum if kept[day] else None,
            unmerged=unmerged[day],
        )
        for day in days
    ]
