"""Where the program's own files are."""

import os
from pathlib import Path
from typing import Literal

PACKAGE = Path(__file__).parents[1]


def bundled(folder: Literal["sql", "dags"]) -> Path:
    """A top-level folder of the repository, which a wheel carries inside the package."""
    installed = PACKAGE / "_bundled" / folder
    return installed if installed.is_dir() else PACKAGE.parent / folder


def user_cache_folder() -> Path:
    """For what one user's runs can share, whatever their dataset. It may not exist, or not be writable."""
    return Path(os.path.expanduser(os.getenv("XDG_CACHE_HOME") or "~/.cache"), "pacing-backtest")  # noqa: PTH111
