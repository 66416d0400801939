"""Which earlier sources an ingest keeps, renames or replaces.

A log's rows are stored once, however many copies of its file there are. Its source has the path of one.
"""

from collections.abc import Sequence
from pathlib import Path

from pipeline.lake.manifest import Manifest, Source

Place = tuple[str, str]
"""A path, and a member of it if it is an archive."""


def follow_renames(manifest: Manifest) -> None:
    """Point a source whose file is gone at an existing copy, so that correcting the copy replaces it."""
    copies = _existing_copies(manifest)
    left = set()
    for source in manifest.sources:
        if source.digest in copies and not Path(source.path).exists():
            left.add(source.path)
            source.path, source.member = copies[source.digest]
    for path in left - {source.path for source in manifest.sources}:
        manifest.seen.pop(path, None)


def reconcile_sources(manifest: Manifest, added: Sequence[Source]) -> list[str]:
    """Bring `manifest.sources` in line with `manifest.seen`, give each added one an id, and return warnings.

    A replacement inherits the id of what it replaces, so days whose rows are the same keep their bytes.
    """
    copies = _existing_copies(manifest)
    known = {source.digest: source for source in manifest.sources}
    reread = {source.digest for source in added}
    kept, freed, warnings = [], {}, []
    for source in manifest.sources:
        if source.digest in reread:
            continue
        if place := _place_of(source, manifest, added, known, copies.get(source.digest)):
            kept.append(source.model_copy(update={"path": place[0], "member": place[1]}))
        else:
            freed[source.path, source.member] = source.id
            if copy := copies.get(source.digest):
                warnings.append(old_copy_warning(copy[0], copy[0], source.path))
    next_id = max((source.id for source in known.values()), default=0) + 1
    for source in added:
        manifest.superseded.pop(source.digest, None)
        same = known.get(source.digest)
        source.id = same.id if same else freed.get((source.path, source.member), next_id)
        if source.id == next_id:
            next_id += 1
            warnings += _same_start_warning(source, kept)
    manifest.sources = sorted([*kept, *added], key=lambda source: source.id)
    follow_renames(manifest)
    return warnings


def old_copy_warning(name: str, path: str, correction: str) -> str:
    return (
        f"Left out {name}: it is an earlier version of {correction}. If it is a log of its own, run "
        f"`pacing forget {path}` and ingest it again."
    )


def _place_of(
    source: Source,
    manifest: Manifest,
    added: Sequence[Source],
    known: dict[str, Source],
    copy: Place | None,
) -> Place | None:
    """Where the source now belongs, or None if its rows are replaced."""
    seen = manifest.seen.get(source.path)
    if seen is None or seen.digests.get(source.member) == source.digest:
        return source.path, source.member
    for member, content in seen.digests.items():
        if content == source.digest:
            return source.path, member
    if any(new.path == source.path and _covers(new, source) for new in added):
        manifest.superseded[source.digest] = source.path
        return None
    if copy:
        return copy
    # A stored log of other hours was renamed over this one. That only deletes a file, so its rows stay.
    successor = known.get(seen.digests.get(source.member, ""))
    if successor and not _covers(successor, source):
        return f"{source.path}~{source.digest[:8]}", source.member
    return None


def _existing_copies(manifest: Manifest) -> dict[str, Place]:
    return {
        content: (path, member)
        for path, seen in manifest.seen.items()
        if Path(path).exists()
        for member, content in seen.digests.items()
    }


def _covers(new: Source, old: Source) -> bool:
    """Tell a correction, which spans the same hours, from a rotated log, which carries on after them."""
    overlap = min(new.last_time, old.last_time) - max(new.first_time, old.first_time)
    return overlap >= (old.last_time - old.first_time) / 2


def _same_start_warning(new: Source, stored: Sequence[Source]) -> list[str]:
    """A file that was moved and changed in most rows looks like a separate log, so it only gets a warning."""
    return [
        f"{new.name} starts at the same moment as {old.name}, and their rows add up. If it is a later "
        f"version of that file, run `pacing forget {old.path}`."
        for old in stored
        if old.first_time == new.first_time
        and (old.last_time == new.last_time or Path(old.path).name == Path(new.path).name)
    ][:1]
