"""The record of what has been ingested. These models are part of the storage format."""

import re
import shlex
from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from typing import Any

from pydantic import BaseModel, field_serializer

from pipeline.lake.file_names import day_file

FORMAT_VERSION = 3


def overwritten_path(path: str, digest: str) -> str:
    """The path under which rows are listed once other logs have taken the place of their file."""
    return f"{path}~{digest[:8]}"


_OVERWRITTEN = re.compile(r"~[0-9a-f]{8}\Z")


class StoredFile(BaseModel):
    checksum: str
    stamp: str


class DayCounts(BaseModel):
    rows: int = 0
    rejected_rows: int = 0


class Source(BaseModel):
    """One log's content, and what became of its lines."""

    id: int = 0
    digest: str
    path: str
    member: str
    kind: str
    currency: str | None
    synthetic: bool
    options: dict[str, Any]
    """The `[log]` settings that were given when it was read."""
    read_as: str
    ingested_at: datetime
    lines: int
    header_lines: int
    accepted_rows: int
    rejected_rows: int
    unpriced_rows: int = 0
    """Lost bids with no clearing price. They are neither stored nor rejected."""
    left_out_rows: int = 0
    """Rows that set no price, such as clicks and blocked bids. They are neither stored nor rejected."""
    replaced_rows: int = 0
    """Lines that a later delivery to the same path had again. They count among `left_out_rows`."""
    has_values: bool = False
    """Whether any row has a value. Format version 1 did not record it."""
    has_clicks: bool = False
    """Whether any row has a count of clicks, even of 0."""
    first_time: datetime
    last_time: datetime
    days: dict[date, DayCounts]

    @property
    def name(self) -> str:
        return f"{self.path} ({self.member})" if self.member else self.path

    @property
    def delivered_to(self) -> str:
        return _OVERWRITTEN.sub("", self.path)

    @property
    def is_overwritten(self) -> bool:
        return self.delivered_to != self.path

    @property
    def optional_columns(self) -> set[str]:
        """Those that it fills, of the columns that a day's file may lack."""
        return {name for name, has in (("value", self.has_values), ("clicks", self.has_clicks)) if has}

    @property
    def unreconciled_lines(self) -> int:
        rows = self.accepted_rows + self.rejected_rows + self.unpriced_rows + self.left_out_rows
        return abs(self.lines - self.header_lines - rows)


class SeenFile(BaseModel):
    """A path that an ingest was given. While its stamp is the same, it need not be opened again."""

    stamp: str
    digests: dict[str, str]
    """The content of each log in it, by archive member, as last accepted."""
    refusal: str | None = None
    refused_by: str = ""
    """The `program_digest` of the code that refused it, since other code may be able to read it."""
    unreadable: bool = False
    """Whether it was refused for a failure to read it, which may pass, and not for its content."""
    options: dict[str, Any] = {}


class StoredDay(BaseModel):
    """What the manifest says about a day, added up over its sources."""

    rows: int = 0
    rejected_rows: int = 0
    unreconciled_lines: int = 0
    checksum: str | None = None
    """None for a day all of whose rows were rejected: it has no file."""

    @property
    def key(self) -> str:
        return f"{self.checksum}:{self.rows}:{self.rejected_rows}:{self.unreconciled_lines}"


class Manifest(BaseModel):
    """What has been ingested. Writing it is the step that commits an ingest."""

    format_version: int = FORMAT_VERSION
    sources: list[Source] = []
    files: dict[str, StoredFile] = {}
    """The bid and quarantine files, by name in the lake."""
    seen: dict[str, SeenFile] = {}
    superseded: dict[str, str] = {}
    """The digest of each log that a corrected version replaced, with the path of that version."""
    unmerged: dict[date, list[int]] = {}
    """Days that changed while their file was damaged, with the sources whose rows that file lacks."""

    @field_serializer("format_version")
    def _written_version(self, version: int) -> int:
        """Whatever version was read, what is written may hold fields that an older program would drop."""
        return max(version, FORMAT_VERSION)

    @property
    def kind(self) -> str | None:
        return self.sources[0].kind if self.sources else None

    @property
    def currency(self) -> str | None:
        return next((source.currency for source in self.sources if source.currency), None)

    def days(self) -> dict[date, StoredDay]:
        """Every day with an accepted or a rejected row, in order."""
        totals: dict[date, list[int]] = defaultdict(lambda: [0, 0, 0])
        for source in self.sources:
            unreconciled = source.unreconciled_lines
            for day, counts in source.days.items():
                total = totals[day]
                total[0] += counts.rows
                total[1] += counts.rejected_rows
                total[2] += unreconciled
        return {
            day: StoredDay(
                rows=rows,
                rejected_rows=rejected,
                # An unmerged day's file is out of date even if its row count matches, so it never reconciles.
                unreconciled_lines=unreconciled + (day in self.unmerged),
                checksum=file.checksum if (file := self.files.get(day_file("bids", day))) else None,
            )
            for day, (rows, rejected, unreconciled) in sorted(totals.items())
        }

    def how_to_mend(self, day: date) -> str:
        """Advice for a day whose file is damaged."""
        then = f" and run {self.how_to_merge(day)}" if day in self.unmerged else ""
        return f"Restore it from a backup{then}, or rebuild it with {self._rereading(day)}."

    def how_to_merge(self, day: date) -> str:
        """The command that brings an unmerged day's sound file up to date."""
        return self._rereading(day, self.unmerged[day])

    def _rereading(self, day: date, only: Collection[int] = ()) -> str:
        sources = [one for one in self.sources if day in one.days and (one.id in only or not only)]
        gone = sorted({one.path for one in sources if one.is_overwritten})
        present = sorted({one.path for one in sources}.difference(gone))
        steps = [f"`pacing forget {shlex.join(gone)}` and a new copy of those overwritten logs"] * bool(gone)
        steps += [f"`pacing run --force {shlex.join(present)}`"] * bool(present)
        return ", then ".join(steps)
