"""Taking wrongly ingested files back out of the lake."""

import logging
import shlex
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path

from pipeline.core.day_range import describe_days
from pipeline.core.errors import PacingError, RefusedLogError
from pipeline.ingest.commit.day_writer import DayWriter
from pipeline.ingest.commit.rewrite import commit_change
from pipeline.ingest.read.file_reader import FileReader
from pipeline.ingest.reconcile.change import LakeChange
from pipeline.lake.manifest import Manifest
from pipeline.logs.files.unpack import unpack
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)


def forget(workspace: Workspace, files: Iterable[Path]) -> list[date]:
    """Remove the files' rows, and return the days that lost some. The files need not exist any more.

    Of a path that was overwritten, only the latest delivery goes. Each earlier one has a path of its own.
    """
    lake = workspace.lake
    lake.require_own_bids()
    lake.require()
    with lake.lock():
        before = lake.manifest()
        paths = {_recorded_path(before, file) for file in files}
        contents = {content for path in paths for content in _contents(workspace, before, path)}
        removed = [source for source in before.sources if source.digest in contents]
        paths |= {source.path for source in removed}
        after = before.model_copy(deep=True)
        after.sources = [source for source in after.sources if source.digest not in contents]
        owners = {source.path for source in after.sources}
        after.seen = {path: seen for path, seen in after.seen.items() if path in owners or path not in paths}
        after.superseded = {
            old: path for old, path in after.superseded.items() if path in after.seen and old not in contents
        }
        for seen in after.seen.values():
            if seen.refusal and any(source.name in seen.refusal for source in removed):
                seen.stamp = ""  # The file that it clashed with is gone, so the next run reads it again.
        writer = DayWriter(lake, FileReader(lake.store.scratch))
        rewritten = commit_change(workspace, LakeChange(before, after, [], []), writer)
    for message in rewritten.damage:
        log.warning("%s", message)
    for source in removed:
        log.info(
            "Forgot %s: %s rows on %s.", source.name, f"{source.accepted_rows:,}", describe_days(source.days)
        )
    for path in sorted(paths):
        if advice := _earlier_deliveries(after, path):
            log.info("%s", advice)
    return rewritten.days


def _earlier_deliveries(manifest: Manifest, path: str) -> str | None:
    earlier = [source for source in manifest.sources if source.is_overwritten and source.delivered_to == path]
    if not earlier:
        return None
    days = describe_days({day for source in earlier for day in source.days})
    return (
        f"Earlier deliveries to {path} stay, on {days}. The table source_files lists them, and "
        f"`pacing forget {shlex.quote(earlier[-1].path)}` takes out the last."
    )


def _recorded_path(manifest: Manifest, file: Path) -> str:
    """A bare name will do for a file that is gone, if only one ingested file had it."""
    same_name = [path for path in manifest.seen if Path(path).name == str(file)]
    return same_name[0] if len(same_name) == 1 and not file.exists() else str(file.resolve())


def _contents(workspace: Workspace, manifest: Manifest, path: str) -> set[str]:
    if path in manifest.seen:
        return set(manifest.seen[path].digests.values())
    if rotated_out := {source.digest for source in manifest.sources if source.path == path}:
        return rotated_out
    scratch = workspace.lake.store.scratch
    scratch.mkdir(parents=True, exist_ok=True)
    with suppress(RefusedLogError):  # It may have been moved or copied since.
        contents = {file.digest for file in unpack(Path(path), scratch)}
        if any(source.digest in contents for source in manifest.sources):
            return contents
    raise PacingError(
        _earlier_deliveries(manifest, path)
        or f"{path} was not ingested into dataset {workspace.dataset}. The table source_files lists what was."
    )
