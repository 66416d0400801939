"""One dataset's part of the lake: its records, its lock, and changes that are all or nothing."""

import hashlib
import io
import json
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO, TypeVar, cast

from pydantic import BaseModel, ValidationError

from pipeline.core.digest import checksum
from pipeline.core.errors import LakeError, SettingsError
from pipeline.core.parallel import map_in_order
from pipeline.lake.addresses import open_store
from pipeline.lake.link import Link
from pipeline.lake.manifest import FORMAT_VERSION, Manifest, StoredFile
from pipeline.lake.provenance import Definitions
from pipeline.lake.stamps import add_stamps, read_stamps
from pipeline.lake.store import MANIFEST, Store
from pipeline.lake.verdicts import Verdicts

Record = TypeVar("Record", bound=BaseModel)

VERDICTS = "verdicts.json"
DEFINITIONS = "definitions.json"
STAGING = "staging"
_INGESTED = ("bids", "quarantine")


class DamagedFileError(LakeError):
    """A lake file is missing, or is not what was written."""


class Lake:
    """Ingest stages new files beside the old, commits by writing the manifest, then moves them in.

    Whoever takes the lock next finishes or discards what a dead run left staged.

    A linked dataset reads another's manifest, bids and quarantine, and keeps all else in its own `store`.
    """

    def __init__(self, store: Store, link: Link | None = None) -> None:
        self.store = store
        self._link = link
        self._origin_manifest: Manifest | None = None
        self._locked = False
        self._parsed: dict[str, tuple[bytes, BaseModel]] = {}

    @cached_property
    def _origin(self) -> "tuple[str, Lake] | None":
        """The name and the lake of the dataset whose bids a linked one reads."""
        found = self._link and self._link.follow(self.store, _has_bids)
        return (found[0], Lake(found[1])) if found else None

    @property
    def bids_from(self) -> str | None:
        """The other dataset whose bids this one reads."""
        return self._origin[0] if self._origin else None

    def require_own_bids(self) -> None:
        """Refuse to change the bids of a dataset that reads another's."""
        if self.bids_from and self._link:
            raise SettingsError(
                f"Dataset {self._link.dataset} takes its bids from {self.bids_from} and has none of its own. "
                f"Ingest and forget with --dataset {shlex.quote(self.bids_from)}; this one follows."
            )

    def _store_of(self, name: str) -> Store:
        origin = name.partition("/")[0] in _INGESTED and self._origin
        return origin[1].store if origin else self.store

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Be the only writer of bids, verdicts and definitions. The holder may take it again."""
        if self._locked:
            yield
            return
        if self._link and self._link.asked:
            self.require()  # A link that is refused leaves no folder behind.
        with self.store.lock():
            self._locked = True
            try:
                self._recover(after_another=True)
                self._follow_link()
                yield
            except BaseException:
                with suppress(LakeError, OSError):  # Give a full disk its space back now, if we can.
                    self._recover()
                raise
            finally:
                self._locked = False
                self._origin_manifest = None

    def _follow_link(self) -> None:
        """Read the origin's manifest once for the whole run. Taking its lock would mean writing to it."""
        vars(self).pop("_origin", None)  # The run that we waited for may have ingested, or made the link.
        if self._link and self._origin:
            self._origin_manifest = self._origin[1].manifest()
            self._link.remember(self.store)

    def manifest(self) -> Manifest:
        """What has been ingested; empty for a dataset that does not exist yet."""
        if self._origin:
            return self._origin_manifest or self._origin[1].manifest()
        return self._own_manifest()

    def _own_manifest(self) -> Manifest:
        data = self.store.read(MANIFEST)
        if data is None and not self.store.stamps("bids"):
            return Manifest()
        try:
            return self.parsed(MANIFEST, data or b"", self._parse_manifest)
        except (ValueError, KeyError, TypeError) as error:
            raise DamagedFileError(
                f"{self.store.locate(MANIFEST)} is {'missing' if data is None else 'damaged'}. Restore it "
                "from a backup, or move its folder aside and ingest the logs again."
            ) from error

    def _parse_manifest(self, data: bytes) -> Manifest:
        fields = json.loads(data)
        if fields["format_version"] > FORMAT_VERSION:
            raise LakeError(
                f"The lake at {self.store.locate('')} has format version {fields['format_version']}, newer "
                f"than the version {FORMAT_VERSION} that this program knows. Upgrade pacing-backtest."
            )
        return Manifest.model_validate(fields)

    def parsed(self, name: str, data: bytes, parse: Callable[[bytes], Record]) -> Record:
        """Parse a file, unless it holds the same bytes as last time. The record is shared: never edit it."""
        known = self._parsed.get(name)
        if known is None or known[0] != data:
            known = self._parsed[name] = (data, parse(data))
        return cast(Record, known[1])

    def exists(self) -> bool:
        return bool(self._origin) or self.store.read(MANIFEST) is not None or bool(self.store.stamps("bids"))

    def require(self) -> None:
        """Refuse to go on where nothing was ever ingested, which usually means a mistyped option."""
        if not self.exists():
            raise LakeError(
                f"Nothing has been ingested into {self.store.locate('')}. Start with `pacing run LOG` or "
                "`pacing demo`, or check --home, --lake and --dataset."
            )

    def verdicts(self) -> Verdicts:
        return self._derived(VERDICTS, Verdicts, "pacing validate")

    def definitions(self) -> Definitions:
        return self._derived(DEFINITIONS, Definitions, "pacing backtest")

    def _derived(self, name: str, model: type[Record], command: str) -> Record:
        try:
            return self.parsed(name, self.store.read(name) or b"{}", model.model_validate_json)
        except ValidationError as error:
            raise DamagedFileError(
                f"{self.store.locate(name)} is damaged. `{command}` rebuilds it."
            ) from error

    def save(self, name: str, record: BaseModel) -> None:
        self.store.write(name, record.model_dump_json().encode())

    def read(self, name: str, file: StoredFile) -> bytes:
        """A file's content, checked against its checksum."""
        # A committed file may still be staged, or be moved into place between the first two reads.
        for place in (name, f"{STAGING}/{name}", name):
            data = self._store_of(name).read(place)
            if data is not None and checksum(data) == file.checksum:
                return data
        raise self._unreadable(name, file, missing=data is None)

    def open(self, name: str, file: StoredFile) -> BinaryIO:
        """Like `read`, for a file of any size: it is open on the local disk, and the caller closes it."""
        for place in (name, f"{STAGING}/{name}", name):
            if (opened := self._store_of(name).open(place)) is not None:
                if checksum_of(opened) == file.checksum:
                    opened.seek(0)
                    return opened
                opened.close()
        raise self._unreadable(name, file, missing=opened is None)

    def _unreadable(self, name: str, file: StoredFile, *, missing: bool) -> LakeError:
        store = self._store_of(name)
        if self._origin and store is not self.store and self._origin[1].manifest().files.get(name) != file:
            return LakeError(
                f"The bids of dataset {self.bids_from} changed while they were read. Run this again."
            )
        return DamagedFileError(f"{store.locate(name)} is {'missing' if missing else 'damaged'}.")

    def damaged(self, files: dict[str, StoredFile], *, thorough: bool = False) -> dict[str, str]:
        """Say what is wrong with each bad file. Unless thorough, read only those whose stamp has changed."""
        if thorough:
            return self._faults(files)
        staged = self._store_of("bids").stamps(STAGING)
        stamps: dict[str, str] = {}
        for folder in {name.partition("/")[0] for name in files}:
            stamps |= self._store_of(folder).stamps(folder)
        changed = {
            name: StoredFile(checksum=file.checksum, stamp=stamps.get(name, ""))
            for name, file in files.items()
            if stamps.get(name) != file.stamp
        }
        for store in {self.store, self._store_of("bids")}:  # A linked dataset's origin has a record too.
            known = read_stamps(store) if changed else {}
            changed = {name: file for name, file in changed.items() if known.get(name) != file}
        faults = self._faults({name: files[name] for name in changed})
        # A file that is still staged may have passed there, which says nothing of the one in its place.
        sound = {name for name in changed.keys() - faults if f"{STAGING}/{name}" not in staged}
        if self._locked:
            add_stamps(self.store, {name: changed[name] for name in sorted(sound & stamps.keys())})
        return faults

    def _faults(self, files: dict[str, StoredFile]) -> dict[str, str]:
        def fault(name: str) -> str | None:
            try:
                self.open(name, files[name]).close()
            except DamagedFileError as error:
                return str(error)
            return None

        return {name: why for name, why in zip(files, map_in_order(fault, files), strict=True) if why}

    def stage(self, name: str, data: bytes | memoryview) -> StoredFile:
        self.require_own_bids()
        return StoredFile(checksum=checksum(data), stamp=self.store.write(f"{STAGING}/{name}", data))

    def stage_file(self, name: str, path: Path, unless: StoredFile | None = None) -> StoredFile:
        """Stage a local file of any size, and delete it. If `unless` has its content, return that instead."""
        self.require_own_bids()
        with path.open("rb") as file:
            content = checksum_of(file)
        if unless and unless.checksum == content:
            path.unlink()
            return unless
        return StoredFile(checksum=content, stamp=self.store.write_file(f"{STAGING}/{name}", path))

    def stage_removal(self, name: str) -> None:
        """A commit deletes each file that is staged but not listed in its manifest."""
        self.stage(name, b"")

    def commit(self, manifest: Manifest) -> None:
        self.require_own_bids()
        before, staged = self._own_manifest().files, self.store.stamps(STAGING)
        for name, file in manifest.files.items():
            is_new = name not in before or before[name].checksum != file.checksum
            # On S3, a run that stalled while discarding its own staged file can wake and delete ours, if
            # the two have the same content and so the same ETag.
            if is_new and f"{STAGING}/{name}" not in staged:
                raise LakeError(
                    f"{self.store.locate(STAGING)} lost {name}. Nothing was changed; run this again."
                )
        self.save(MANIFEST, manifest)
        self._apply_staged(manifest)

    def _recover(self, *, after_another: bool = False) -> None:
        """Finish or undo an interrupted ingest: this run's, or one that another run left behind."""
        if self.store.stamps(STAGING):
            if after_another:  # That run may only have stalled, and must not commit files that we discard.
                self.store.fence(MANIFEST, self._own_manifest().model_dump_json().encode())
            self._apply_staged(self._own_manifest())

    def _apply_staged(self, manifest: Manifest) -> None:
        """Move in each staged file that the manifest lists, and drop the rest."""
        restamped: dict[str, StoredFile] = {}

        def place(entry: tuple[str, str]) -> None:
            staged, stamp = entry
            name = staged.removeprefix(f"{STAGING}/")
            listed = manifest.files.get(name)
            if listed is None:
                self.store.delete(name)
            elif listed.stamp == stamp or listed.checksum == self._stored_checksum(staged):
                if (moved := self.store.move(staged, name)) != listed.stamp:
                    restamped[name] = StoredFile(checksum=listed.checksum, stamp=moved)
                return
            self.store.delete(staged)

        list(map_in_order(place, self.store.stamps(STAGING).items()))
        add_stamps(self.store, restamped)

    def _stored_checksum(self, name: str) -> str:
        with self.store.open(name) or io.BytesIO() as file:
            return checksum_of(file)


def checksum_of(file: BinaryIO) -> str:
    """What `checksum` gives for the file's content, which is never in memory whole."""
    return hashlib.file_digest(cast(io.BufferedReader, file), "sha256").hexdigest()[:32]


def _has_bids(store: Store) -> bool:
    return bool(Lake(store).manifest().sources)


def open_lake(url: str, dataset: str, home: Path, bids_from: str | None = None) -> Lake:
    """`url` is a folder, `file://…` or `s3://bucket/prefix`. `bids_from` names another dataset in it."""
    store_of = partial(open_store, url, home)
    return Lake(store_of(dataset), Link(dataset, bids_from, store_of))
