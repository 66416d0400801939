"""Deciding whether each log in a file is skipped or accepted, or the whole file is refused."""

import logging
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from pipeline.core.errors import RefusedLogError
from pipeline.core.progress import Advance
from pipeline.core.source_digest import program_digest
from pipeline.ingest.find.changed import file_stamp, given_options
from pipeline.ingest.find.export_parts import export_of
from pipeline.ingest.read.file_reader import FileReader, LogEntry
from pipeline.ingest.read.parse import ParsedLog
from pipeline.ingest.reconcile.lineage import old_copy_warning
from pipeline.lake.manifest import Manifest, SeenFile, Source
from pipeline.logs.files.unpack import UnreadableLogError
from pipeline.logs.options import LogOptions
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_KINDS = {"yahoo": "Yahoo!", "ipinyou": "iPinYou", "own": "own-format"}


class FileOutcomes:
    """Records each file's outcome in `manifest.seen`, and keeps what was read in `parsed_logs`."""

    def __init__(
        self,
        workspace: Workspace,
        manifest: Manifest,
        reader: FileReader,
        named: Collection[Path],
        *,
        force: bool,
    ) -> None:
        self._manifest = manifest
        self._reader = reader
        self._named = named
        self._force = force
        self._given = given_options(workspace)
        self._for_new_logs = workspace.log_options(stored_too=True)
        self._earlier = dict(manifest.seen)
        self._by_content = {source.digest: source for source in manifest.sources}
        self._by_place = {
            (source.delivered_to, source.member): source
            for source in sorted(manifest.sources, key=lambda source: not source.is_overwritten)
        }
        self.parsed_logs: dict[str, ParsedLog] = {}

    def add(self, path: Path, advance: Advance) -> None:
        seen = self._manifest.seen[str(path)] = SeenFile(
            stamp=file_stamp(path), digests={}, options=self._given
        )
        try:
            seen.digests = self._accept(
                path, self._reader.read(path, seen.stamp, partial(self._options_for, path), advance)
            )
        except RefusedLogError as refusal:
            self.refuse(str(path), str(refusal), unreadable=isinstance(refusal, UnreadableLogError))

    def refuse(self, path: str, why: str, *, unreadable: bool = False) -> None:
        """Drop what was read from the file. Rows stored from an earlier version of it stay."""
        seen, earlier = self._manifest.seen[path], self._earlier.get(path)
        seen.refusal, seen.digests = why, earlier.digests if earlier else {}
        seen.refused_by, seen.unreadable = program_digest(), unreadable
        self.parsed_logs = {
            digest: one for digest, one in self.parsed_logs.items() if one.source.path != path
        }

    def _accept(self, path: Path, logs: Sequence[LogEntry]) -> dict[str, str]:
        digests: dict[str, str] = {}
        parsed_logs: dict[str, ParsedLog] = {}
        for entry in logs:
            if entry.why_empty:
                digests |= self._skip_empty(path, entry.member, entry.why_empty)
                continue
            # An archive may hold two logs under one name.
            digests[entry.member if entry.member not in digests else entry.digest] = entry.digest
            if correction := self._corrected_by(path, entry.digest):
                log.warning("%s", old_copy_warning(entry.name, str(path), correction))
            elif entry.parsed and self._options_for(path, entry.member, entry.digest) is not None:
                self._check_kind_and_currency(entry.parsed.source, list(parsed_logs.values()))
                parsed_logs[entry.digest] = entry.parsed
        self.parsed_logs |= parsed_logs
        return digests

    def _skip_empty(self, path: Path, member: str, why: str) -> dict[str, str]:
        """Exports often have empty parts, so only an empty file named by the user is refused.

        Log rotation empties a file in place, so rows that were stored from it stay.
        """
        if path in self._named and not member and export_of(str(path)) is None:
            raise RefusedLogError(why)
        earlier = self._earlier.get(str(path))
        if earlier and member in earlier.digests:
            log.warning("Passed over %s. Its earlier rows stay; `pacing forget` takes them out.", why)
            return {member: earlier.digests[member]}
        log.info("Passed over %s.", why)
        return {}

    def _corrected_by(self, path: Path, digest: str) -> str | None:
        same = self._by_content.get(digest)
        correction = (
            same.delivered_to if same and same.replaced_rows else self._manifest.superseded.get(digest)
        )
        return None if correction == str(path) or digest in self.parsed_logs else correction

    def _options_for(self, path: Path, member: str, digest: str) -> LogOptions | None:
        """A file keeps the settings that it was read with, unless they are given anew.

        Otherwise a later run without the flags could read its prices in another unit.
        """
        if digest in self.parsed_logs or self._corrected_by(path, digest):
            return None
        same = self._by_content.get(digest)
        earlier = same or self._by_place.get((str(path), member))
        options = (earlier.options if earlier else self._for_new_logs) | self._given
        if same and options == same.options and not (self._force or same.replaced_rows):
            return None
        return LogOptions.model_validate(options)

    def _check_kind_and_currency(self, source: Source, siblings: Sequence[ParsedLog]) -> None:
        added = [parsed.source for parsed in (*self.parsed_logs.values(), *siblings)]
        for other in (*self._manifest.sources, *added):
            if other.kind != source.kind:
                raise RefusedLogError(
                    f"{source.name}: this dataset holds {_KINDS[other.kind]} logs and cannot take "
                    f"{_KINDS[source.kind]} ones too. Use another --dataset."
                )
            # Whether a log replaces the one at its path is known only once they have been compared.
            replaced = other.digest == source.digest or other.delivered_to == source.path
            if not replaced and (refusal := _other_currency(source, other)):
                raise RefusedLogError(refusal)


def other_currencies(manifest: Manifest, added: Sequence[Source]) -> dict[str, str]:
    """The refusal for each file whose currency is not that of the rows that stay."""
    by_currency = {source.currency: source for source in reversed(manifest.sources)}
    return {
        source.path: refusal
        for source in added
        for other in by_currency.values()
        if (refusal := _other_currency(source, other))
    }


def _other_currency(source: Source, other: Source) -> str | None:
    if other.currency and source.currency and other.currency != source.currency:
        return (
            f"{source.name}: its prices are in {source.currency}, but those of {other.name} are in "
            f"{other.currency}. Use another --dataset."
        )
    return None
