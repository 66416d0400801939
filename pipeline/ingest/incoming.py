"""Files read and days written by workers before an ingest, and left in the lake under `incoming/`.

Workers take no lock and change no record. Each result is stored after the files that it names, under a digest
of its inputs and of the program's code. The ingest uses the results that it finds, and does the rest itself.
"""

import shutil
import threading
import uuid
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from pydantic import TypeAdapter

from pipeline.core.digest import digest
from pipeline.core.errors import LakeError
from pipeline.core.progress import Advance
from pipeline.core.source_digest import program_digest
from pipeline.ingest.commit.day_recipes import DayRecipe
from pipeline.ingest.commit.day_writer import DayWriter
from pipeline.ingest.read.file_reader import FileReader, LogEntry, OptionsFor
from pipeline.ingest.read.parse import ParsedLog
from pipeline.ingest.read.spill import Segment
from pipeline.lake.dataset import STAGING, Lake, checksum_of
from pipeline.lake.file_names import day_file
from pipeline.lake.local import LocalStore
from pipeline.lake.manifest import Manifest, StoredFile
from pipeline.lake.verdicts import Profile

_UPLOAD_BYTES = 16 * 2**20
"""A log's days are packed into files of about this size, so that a worker fetches little but its own days."""


@dataclass(frozen=True)
class _WrittenDay:
    name: str
    checksum: str
    profile: Profile


_ENTRIES, _DAY = TypeAdapter(list[LogEntry]), TypeAdapter(_WrittenDay)


class Incoming:
    """One run's folder under `incoming/`, with a reader and a writer that look there first."""

    def __init__(self, lake: Lake, scratch: Path, folder: str) -> None:
        self.store = lake.store
        self.present = self.store.stamps(folder).keys()
        self._folder = folder
        self.reader = IncomingReader(self, scratch)
        self.writer = IncomingWriter(self, lake)

    def record_name(self, kind: str, *inputs: object) -> str:
        return f"{self._folder}/{kind}-{digest(program_digest(), *inputs)}.json"

    def upload(self, path: Path) -> str:
        """Move a local file into the folder, and return its name in the lake."""
        name = f"{self._folder}/{path.name}"
        self.store.write_file(name, path)
        return name


class IncomingReader(FileReader):
    def __init__(self, incoming: Incoming, scratch: Path) -> None:
        super().__init__(scratch)
        self._incoming = incoming
        self._store = incoming.store
        self._fetching = threading.Lock()

    def read(self, path: Path, stamp: str, options_for: OptionsFor, advance: Advance) -> list[LogEntry]:
        record = self._incoming.record_name("logs", str(path), stamp)
        data = self._store.read(record)
        if data and self._is_usable(entries := _ENTRIES.validate_json(data), options_for):
            return entries
        entries = [
            replace(entry, parsed=entry.parsed and self._upload(entry.parsed))
            for entry in super().read(path, stamp, options_for, advance)
        ]
        self._store.write(record, _ENTRIES.dump_json(entries))
        return entries

    def _is_usable(self, entries: list[LogEntry], options_for: OptionsFor) -> bool:
        """Whether each log that has to be read was read with these settings, and its rows are still there."""
        read = {entry.digest: entry for entry in entries if entry.options is not None}
        for entry in entries:
            if (options := options_for(entry.member, entry.digest)) is None:
                continue
            if entry.digest not in read or read[entry.digest].options != options.model_dump_json():
                return False
            if parsed := read[entry.digest].parsed:
                files = {segment.file for segments in parsed.segments.values() for segment in segments}
                if not files.union(parsed.rejected) <= self._incoming.present:
                    return False
        return True

    def _upload(self, parsed: ParsedLog) -> ParsedLog:
        """The same log, with its rows moved from this machine to the lake."""
        uploaded: dict[date, list[Segment]] = defaultdict(list)
        [spill] = {Path(segment.file) for segments in parsed.segments.values() for segment in segments}
        days = sorted(parsed.segments, reverse=True)
        with spill.open("rb") as rows:
            while days:
                path, packed = self.scratch / uuid.uuid4().hex, []
                with path.open("wb") as file:
                    while days and file.tell() < _UPLOAD_BYTES:
                        for segment in parsed.segments[day := days.pop()]:
                            packed.append((day, segment._replace(offset=file.tell())))
                            rows.seek(segment.offset)
                            file.write(rows.read(segment.size))
                name = self._incoming.upload(path)
                for day, segment in packed:
                    uploaded[day].append(segment._replace(file=name))
        spill.unlink()
        rejected = [self._incoming.upload(Path(file)) for file in parsed.rejected]
        return ParsedLog(parsed.source, dict(uploaded), rejected)

    def fetch(self, file: str) -> Path:
        if isinstance(self._store, LocalStore):
            return Path(self._store.locate(file))
        path = self.scratch / f"fetched-{file.rpartition('/')[2]}"
        with self._fetching:
            if not path.exists():
                if (opened := self._store.open(file)) is None:
                    raise LakeError(f"{self._store.locate(file)} is gone. The next run reads its log again.")
                with opened, path.with_suffix(".part").open("wb") as copy:
                    shutil.copyfileobj(opened, copy)
                path.with_suffix(".part").rename(path)
        return path


class IncomingWriter(DayWriter):
    def __init__(self, incoming: Incoming, lake: Lake) -> None:
        super().__init__(lake, incoming.reader)
        self._incoming = incoming

    def prepare(self, before: Manifest, recipe: DayRecipe) -> None:
        """Write the day into the folder, for `stage` to find."""
        record = self._incoming.record_name("day", vars(recipe))
        if record in self._incoming.present:
            return
        path, profile = self.write(before, recipe)
        with path.open("rb") as file:
            content = checksum_of(file)
        written = _WrittenDay(self._incoming.upload(path), content, profile)
        self.lake.store.write(record, _DAY.dump_json(written))

    def stage(
        self, before: Manifest, recipe: DayRecipe, unless: StoredFile | None
    ) -> tuple[StoredFile, Profile]:
        data = self.lake.store.read(self._incoming.record_name("day", vars(recipe)))
        if data is None or (written := _DAY.validate_json(data)).name not in self._incoming.present:
            return super().stage(before, recipe, unless)
        if unless and unless.checksum == written.checksum:
            return unless, written.profile
        stamp = self.lake.store.move(written.name, f"{STAGING}/{day_file('bids', recipe.day)}")
        return StoredFile(checksum=written.checksum, stamp=stamp), written.profile
