"""The folder that logs are dropped into."""

import logging
import time
from contextlib import suppress
from pathlib import Path

from pipeline.core.errors import SettingsError
from pipeline.ingest.find.changed import changed_files
from pipeline.ingest.find.paths import FoundFiles, find_logs
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)


def ready_logs(
    workspace: Workspace, inbox: Path, settle_seconds: float, *, force: bool = False
) -> list[Path]:
    """The new or changed logs that nobody has written to lately.

    One that was refused for its content waits for a change.
    """
    if not inbox.is_dir():
        raise SettingsError(f"The inbox {inbox} is not a folder. Create it, or set PACING_INBOX.")
    files = find_logs(workspace, inbox)
    if not force:
        files = changed_files(workspace, workspace.lake.manifest(), files, retry_refused=False)
    ready = FoundFiles()
    for path in files:
        with suppress(FileNotFoundError):
            if abs(time.time() - path.stat().st_mtime) >= settle_seconds:
                ready.append(path)
            else:
                log.info("Leaving %s for the next run: it may still be being written.", path)
    return ready
