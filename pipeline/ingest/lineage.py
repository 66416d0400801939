"""Which earlier sources a round of files keeps, renames or replaces.

Content has rows in the lake once, however many names it has been seen under.
"""

from collections.abc import Sequence

from pipeline.lake.records import Manifest, Source


def settle_sources(manifest: Manifest, arrived: Sequence[Source]) -> None:
    """Bring `manifest.sources` in line with `manifest.seen`, and give each arrival its id.

    A replacement inherits the id of what it replaces, so the days that it leaves alone keep their bytes.
    """
    holders = {
        content: (path, member)
        for path, seen in manifest.seen.items()
        for member, content in seen.digests.items()
    }
    known = {source.digest: source.id for source in manifest.sources}
    reread = {source.digest for source in arrived}
    next_id = max(known.values(), default=0) + 1
    kept, freed = [], {}
    for source in manifest.sources:
        if source.digest in reread:
            continue
        if manifest.seen[source.path].digests.get(source.member) == source.digest:
            kept.append(source)
            continue
        corrected = any(new.path == source.path and _covers(new, source) for new in arrived)
        still_there = source.digest in manifest.seen[source.path].digests.values()
        if still_there or (source.digest in holders and not corrected):
            path, member = holders[source.digest]
            kept.append(source.model_copy(update={"path": path, "member": member}))
            continue
        freed[source.path, source.member] = source.id
        if corrected:
            manifest.superseded[source.digest] = source.path
    for source in arrived:
        manifest.superseded.pop(source.digest, None)
        source.id = known.get(source.digest) or freed.get((source.path, source.member)) or next_id
        next_id = max(next_id, source.id + 1)
    manifest.sources = sorted([*kept, *arrived], key=lambda source: source.id)


def _covers(new: Source, old: Source) -> bool:
    """Tell a correction, which spans the same hours, from a rotated log, which carries on after them."""
    overlap = min(new.last_time, old.last_time) - max(new.first_time, old.first_time)
    return overlap >= (old.last_time - old.first_time) / 2
