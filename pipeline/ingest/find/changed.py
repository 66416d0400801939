"""Telling from the manifest and each file's size and times which files have to be read."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pipeline.core.source_digest import program_digest
from pipeline.lake.manifest import Manifest
from pipeline.workspace import Workspace


def file_stamp(path: Path) -> str:
    """Includes the change time, because tools that copy files can restore the modification time."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def given_options(workspace: Workspace) -> dict[str, Any]:
    return workspace.log_options(stored_too=False)


def changed_files(
    workspace: Workspace, manifest: Manifest, files: Iterable[Path], *, retry_refused: bool = True
) -> list[Path]:
    """The files that are new, changed, or to be read with other settings.

    Without `retry_refused`, a file that was refused for its content counts only if it, the settings or the
    program has changed.
    """
    options = given_options(workspace)
    known = {source.digest for source in manifest.sources} | manifest.superseded.keys()

    def unchanged(path: Path) -> bool:
        seen = manifest.seen.get(str(path))
        if seen is None or seen.stamp != file_stamp(path) or seen.options != options:
            return False
        if seen.refusal:
            return not (retry_refused or seen.unreadable) and seen.refused_by == program_digest()
        return known.issuperset(seen.digests.values())

    return [path for path in files if not unchanged(path)]
