"""The programs that tests start and Python's packages do not bring. `make programs` installs them."""

import os
import shutil
from pathlib import Path

import pytest

from tests.command import ROOT

# Where packages put these programs, off the PATH.
_FOLDERS = [
    ROOT / ".tools/compose/bin",
    Path("/usr/libexec/docker/cli-plugins"),
    *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True),
]


def find_program(*names):
    """The first of `names` that is installed. With none, the test skips, or in CI fails."""
    path = os.pathsep.join([*map(str, _FOLDERS), os.environ["PATH"]])
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    if found is None:
        (pytest.fail if os.getenv("CI") else pytest.skip)(f"{names[0]} is not installed.")
    return Path(found)
