"""Reading the logs in one file: one log, or several if it is an archive."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from pipeline.core.progress import Advance
from pipeline.ingest.find.changed import file_stamp
from pipeline.ingest.read.parse import ParsedLog, parse_log
from pipeline.logs.files.finding import EmptyLogError
from pipeline.logs.files.unpack import UnreadableLogError, naming_read_errors, unpack
from pipeline.logs.options import LogOptions

OptionsFor = Callable[[str, str], LogOptions | None]
"""How to read the log with this member name and digest, or None if it need not be read."""


@dataclass(frozen=True)
class LogEntry:
    """One log in a file."""

    name: str
    member: str
    digest: str
    options: str | None = None
    """The settings that it was read with, as JSON. None if it was not read."""
    parsed: ParsedLog | None = None
    """None if it did not have to be read, is empty, or repeats an earlier member."""
    why_empty: str | None = None


class FileReader:
    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch

    def read(self, path: Path, stamp: str, options_for: OptionsFor, advance: Advance) -> list[LogEntry]:
        """Refuses the file unless it still has this stamp at the end."""
        self.scratch.mkdir(parents=True, exist_ok=True)
        entries: list[LogEntry] = []
        read: set[str] = set()
        with naming_read_errors(str(path), self.scratch), closing(unpack(path, self.scratch)) as files:
            for file in files:
                used = parsed = why_empty = None
                if file.digest not in read and (options := options_for(file.member, file.digest)) is not None:
                    used = options.model_dump_json()
                    try:
                        parsed = parse_log(path, file, options, self.scratch, advance)
                        read.add(file.digest)
                    except EmptyLogError as empty:
                        why_empty = str(empty)
                entries.append(LogEntry(file.name, file.member, file.digest, used, parsed, why_empty))
            path.stat()  # A stamp that cannot be taken is empty, and would pass for a change.
        if file_stamp(path) != stamp:
            raise UnreadableLogError(f"{path}: it changed while it was read. Try again once it is complete.")
        return entries

    def fetch(self, file: str) -> Path:
        """The local path of a file that a `ParsedLog` names."""
        return Path(file)


@contextmanager
def naming_the_folder(scratch: Path) -> Iterator[None]:
    """An error from a write names no file, so the user could not tell which disk is full."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, cause, error.filename or scratch) from error
