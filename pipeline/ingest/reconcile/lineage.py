"""Which earlier sources an ingest keeps, renames or replaces.

A log's rows are stored once, however many copies of its file there are. Its source has the path of one.
"""

import logging
from collections.abc import Sequence
from pathlib import Path

from pipeline.ingest.reconcile.deliveries import Note, Overwrites
from pipeline.lake.manifest import Manifest, Source

Place = tuple[str, str]
"""A path, and a member of it if it is an archive."""


def follow_renames(manifest: Manifest) -> None:
    """Point a source whose file is gone at an existing copy, so that correcting the copy replaces it."""
    copies = existing_copies(manifest)
    left = set()
    for source in manifest.sources:
        if source.digest in copies and not source.replaced_rows and not Path(source.path).exists():
            left.add(source.path)
            source.path, source.member = copies[source.digest]
    for path in left - {source.path for source in manifest.sources}:
        manifest.seen.pop(path, None)


def reconcile_sources(manifest: Manifest, added: Sequence[Source], overwrites: Overwrites) -> list[Note]:
    """Bring `manifest.sources` in line with `manifest.seen`, and give each added one an id.

    A replacement inherits the id of what it replaces, so days whose rows are the same keep their bytes.
    """
    copies = existing_copies(manifest)
    known = {source.digest: source for source in manifest.sources}
    reread = {source.digest for source in added}
    kept, freed, warnings = [], {}, []
    for source in manifest.sources:
        if source.digest in reread:
            continue
        if correction := overwrites.replaced.get(source.digest):
            freed[source.delivered_to, source.member] = source.id
            if any(new.path == correction for new in added):
                manifest.superseded[source.digest] = correction
                if copy := copies.get(source.digest):
                    warnings.append(old_copy_warning(copy[0], copy[0], correction))
        else:
            kept.append(overwrites.kept.get(source.digest) or _where_it_is(source, manifest, copies))
    next_id = max((source.id for source in known.values()), default=0) + 1
    for source in added:
        manifest.superseded.pop(source.digest, None)
        same = known.get(source.digest)
        source.id = same.id if same else freed.pop((source.path, source.member), next_id)
        if source.id == next_id:
            next_id += 1
            warnings += _same_start_warning(source, kept)
    manifest.sources = sorted([*kept, *added], key=lambda source: source.id)
    follow_renames(manifest)
    return [*overwrites.notes, *((logging.WARNING, warning) for warning in warnings)]


def old_copy_warning(name: str, path: str, correction: str) -> str:
    return (
        f"Left out {name}: it is an earlier version of {correction}. If it is a log of its own, run "
        f"`pacing forget {path}` and ingest it again."
    )


def _where_it_is(source: Source, manifest: Manifest, copies: dict[str, Place]) -> Source:
    """The source, under the member or the file that has its content now."""
    seen = manifest.seen.get(source.path)
    if seen is None or seen.digests.get(source.member) == source.digest:
        return source
    here = [(source.path, member) for member, content in seen.digests.items() if content == source.digest]
    path, member = here[0] if here else copies[source.digest]
    return source.model_copy(update={"path": path, "member": member})


def existing_copies(manifest: Manifest) -> dict[str, Place]:
    return {
        content: (path, member)
        for path, seen in manifest.seen.items()
        if Path(path).exists()
        for member, content in seen.digests.items()
    }


def _same_start_warning(new: Source, stored: Sequence[Source]) -> list[str]:
    """A file that was moved and changed in most rows looks like a separate log, so it only gets a warning."""
    return [
        f"{new.name} starts at the same moment as {old.name}, and their rows add up. If it is a later "
        f"version of that file, run `pacing forget {old.path}`."
        for old in stored
        if old.first_time == new.first_time
        and old.delivered_to != new.path
        and (old.last_time == new.last_time or Path(old.path).name == Path(new.path).name)
    ][:1]
