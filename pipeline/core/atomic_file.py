"""Replacing a file in one step, so that a reader finds the old content or the new, and never a part."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


def replace_file(
    path: Path,
    fill: Callable[[BinaryIO], object],
    *,
    draft: Path,
    sync: bool,
    rename: Callable[[Path, Path], object] = os.replace,
) -> os.stat_result:
    """Fill `draft`, which must be on the same disk, and rename it to `path`. A failure removes the draft.

    With `sync` the content reaches the disk before the rename, so a power cut cannot leave it half written.
    The status returned is that of this content, even if another writer has replaced it since.
    """
    try:
        with draft.open("wb") as file:
            fill(file)
            file.flush()
            if sync:
                os.fsync(file.fileno())
            status = os.fstat(file.fileno())
        rename(draft, path)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
    return status
