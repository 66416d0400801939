"""From the paths that the user gave to log files."""

import os
from collections.abc import Iterable
from pathlib import Path

from pipeline.core.errors import PacingError
from pipeline.logs.files.finding import find_files
from pipeline.workspace import Workspace


class FoundFiles(list[Path]):
    """Files found by listing a folder. An empty one is skipped, whereas one named by the user is refused."""


def find_all_logs(
    workspace: Workspace, paths: Iterable[str | Path]
) -> tuple[list[Path], set[Path], list[str]]:
    """The files, those of them that were named outright, and a message for each path that cannot be used."""
    found: set[Path] = set()
    named: set[Path] = set()
    refusals = []
    for path in paths:
        try:
            found.update(find_logs(workspace, path))
        except PacingError as error:
            refusals.append(str(error))
        if not isinstance(paths, FoundFiles):
            named.add(Path(os.path.realpath(os.path.expanduser(path))))  # noqa: PTH111 (as in find_files)
    files = sorted(filter(has_text_name, found))
    refusals += [f"{path}: its name is not valid text. Rename it." for path in sorted(found - set(files))]
    return files, named, refusals


def find_logs(workspace: Workspace, path: str | Path) -> list[Path]:
    """The logs at a path, leaving out our own files where a folder or a glob takes in those too."""
    files = find_files([path])
    if Path(path).is_file():
        return files
    home = workspace.home.resolve()
    own = [
        home / "lake",
        home / "reports",
        home / "cache",
        *home.glob("warehouse.db*"),
        Path(workspace.lake.store.locate("")).resolve(),
    ]
    if campaigns := workspace.settings.campaigns_file:
        own.append(campaigns)
    if Path(path).resolve() in home.parents:
        own.append(home)
    return [file for file in files if not any(map(file.is_relative_to, own))]


def has_text_name(path: Path) -> bool:
    """Bytes in a name that do not decode arrive as lone surrogates, which no record or table can hold."""
    return not any("\ud800" <= character <= "\udfff" for character in str(path))
