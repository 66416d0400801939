"""A warning for a new log that is read without a setting that the dataset's other logs needed."""

import logging

from pipeline.lake.manifest import Manifest
from pipeline.logs.options import setting

log = logging.getLogger(__name__)

_NEVER_SILENT = ("format", "encoding", "delimiter")
"""A log that needs one of these and lacks it is refused, so no number can come out wrong."""


def warn_of_dropped_options(before: Manifest, after: Manifest) -> None:
    """A flag holds only for the files that it came with, and is easily forgotten on the next night."""
    known = {source.digest for source in before.sources}
    latest_with = {
        key: source for source in before.sources for key in source.options if key not in _NEVER_SILENT
    }
    for key, earlier in latest_with.items():
        if lacking := [one for one in after.sources if one.digest not in known and key not in one.options]:
            log.warning(
                "%s was read without %s, but %s was read with %r. If they are alike, name the new files "
                "again with that setting. Under [log] it holds for later logs too.",
                lacking[0].name + (f", like {len(lacking) - 1:,} more," if lacking[1:] else ""),
                setting(key),
                earlier.name,
                earlier.options[key],
            )
