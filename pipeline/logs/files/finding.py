"""Which files the paths on a command line stand for. Imports nothing heavy: it runs when nothing is new."""

import glob
import logging
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from pipeline.core.errors import PacingError, RefusedLogError
from pipeline.logs.files import job_output

log = logging.getLogger(__name__)

_AUXILIARY = re.compile(
    r"""
    (?! .* \. (csv | tsv | jsonl | ndjson | parquet) \b)
      (.* read[-_ ]?me | (.*[-_. ])? (licen[cs]e | agreement)) ([-_. ].*)?
    | (notice | notes | about | terms | copying | changelog | authors | citation | manifest | checksums?
       | (md5|sha\d+)sums?) (\.txt | \.json | \.cff)?
    | thumbs\.db | desktop\.ini | ~\$.*
    | .* \. (md | rst | pdf | docx? | rtf | html? | png | jpe?g | toml | ya?ml | py | sh | sql | ipynb
             | md5 | sha\d+ | crc | sig | asc | tmp | part | partial | crdownload | swp)
    """,
    re.IGNORECASE | re.VERBOSE,
)


class EmptyLogError(RefusedLogError):
    """A log with no rows: nothing at all, or only a header. Warehouses leave such parts among the others."""


def find_files(paths: Iterable[str | Path]) -> list[Path]:
    """Expand files, folders and globs. A named file is taken, but for a job's marker or abandoned part."""
    found: set[Path] = set()
    for given in paths:
        path = Path(os.path.expanduser(given))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
        try:
            found.update(file.resolve() for file in _expand(path))
        except OSError as error:
            raise PacingError(f"{error.filename or given}: cannot be read: {error.strerror}") from error
    return sorted(found)


def is_auxiliary(name: str) -> bool:
    """Whether a file of this name, met in a folder or an archive, is something other than a log."""
    return is_hidden(name) or job_output.is_marker(name) or _AUXILIARY.fullmatch(name) is not None


def is_hidden(name: str) -> bool:
    """Whether a file or folder belongs to a tool rather than to the user."""
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


def is_tool_folder(name: str) -> bool:
    return is_hidden(name) or job_output.is_staging(name)


def note_abandoned(names: Collection[str], place: object) -> None:
    if names:
        log.info(
            "Passed over %s of the files in %s, such as %s: their job replaced them or never committed them.",
            len(names),
            place,
            min(names),
        )


def synthetic_note(path: Path) -> Path:
    """The hidden file that marks `path` as generated. It holds the SHA-256 of the content."""
    return path.with_name(f".{path.name}.synthetic")


def is_synthetic(path: Path, digest: str) -> bool:
    """Whether `path`, whose decompressed content has this digest, was written by `pacing generate`."""
    try:
        return synthetic_note(path).read_bytes().strip() == digest.encode()
    except OSError:
        return False


def _expand(path: Path) -> Iterator[Path]:
    if path.is_dir():
        if path.name != "_temporary":
            yield from _walk(path, set())
    elif path.is_file():
        if not _is_left_by_a_tool(path):
            yield path
    elif path.exists():
        raise PacingError(f"{path}: is a pipe or a device; save the log to a file first")
    else:
        matches = [Path(match) for match in glob.glob(str(path), recursive=True)]  # noqa: PTH207
        if not matches:
            raise PacingError(f"{path}: no such file or folder")
        # A wildcard must not reach into what a folder's walk would pass over.
        depth = next((at for at, part in enumerate(path.parts) if glob.has_magic(part)), len(path.parts))
        yield from _logs_among(
            [match for match in matches if not any(map(is_tool_folder, match.parts[depth:-1]))], set()
        )


def _is_left_by_a_tool(path: Path) -> bool:
    """The shell turns `out/*` into names, and so names markers and abandoned parts outright."""
    if re.match(r"part-.*-tid-|00[0-9]{4}_", path.name) and path.name in _abandoned_in(path.parent):
        note_abandoned([path.name], path.parent)
        return True
    return job_output.is_marker(path.name) or (is_hidden(path.name) and path.suffix == ".synthetic")


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if folder.resolve() not in visited:  # Links can form a loop.
        visited.add(folder.resolve())
        if table := job_output.table_log(folder):
            yield table[1]  # One file stands for the table, so that it gets one refusal.
        else:
            yield from _logs_among(folder.iterdir(), visited)


def _logs_among(entries: Iterable[Path], visited: set[Path]) -> Iterator[Path]:
    files: dict[Path, list[Path]] = defaultdict(list)
    for entry in entries:
        if entry.is_dir():
            if not is_tool_folder(entry.name):
                yield from _walk(entry, visited)
        elif entry.is_file() and not is_auxiliary(entry.name):
            files[entry.parent].append(entry)
    for folder, logs in files.items():
        dead = _abandoned_in(folder).intersection(file.name for file in logs)
        note_abandoned(dead, folder)
        yield from (file for file in logs if file.name not in dead)


def _abandoned_in(folder: Path) -> set[str]:
    sizes = {entry.name: entry.stat().st_size for entry in os.scandir(folder) if entry.is_file()}
    return job_output.abandoned(sizes, lambda name: (folder / name).read_bytes())
