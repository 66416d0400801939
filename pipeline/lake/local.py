"""A lake in a local folder."""

import errno
import logging
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from filelock import FileLock, Timeout

from pipeline.core.atomic_file import replace_file
from pipeline.core.errors import LakeError
from pipeline.lake.store import LOCK_WAIT_SECONDS

log = logging.getLogger(__name__)

Outcome = TypeVar("Outcome")


class LocalStore:
    def __init__(self, root: Path) -> None:
        self._root = root
        self.scratch = root / "scratch"

    def locate(self, name: str) -> str:
        return str(self._root / name)

    def read(self, name: str) -> bytes | None:
        try:
            return (self._root / name).read_bytes()
        except FileNotFoundError:
            return None

    def read_many(self, names: Iterable[str]) -> Iterable[bytes | None]:
        return map(self.read, names)

    def open(self, name: str) -> BinaryIO | None:
        try:
            return (self._root / name).open("rb")
        except FileNotFoundError:
            return None

    def write(self, name: str, data: bytes | memoryview) -> str:
        return _retry_if_tidied_away(lambda: self._write(name, lambda file: file.write(data)))

    def _write(self, name: str, fill: Callable[[BinaryIO], object]) -> str:
        self.scratch.mkdir(parents=True, exist_ok=True)
        draft = self.scratch / uuid.uuid4().hex
        try:
            return _stamp(replace_file(self._root / name, fill, draft=draft, sync=True, rename=_rename))
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.locate(name)) from error

    def write_file(self, name: str, path: Path) -> str:
        try:
            with path.open("r+b") as file:
                os.fsync(file.fileno())
                stamp = _stamp(os.fstat(file.fileno()))
            _retry_if_tidied_away(lambda: _rename(path, self._root / name))
            return stamp
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise OSError(error.errno, error.strerror, self.locate(name)) from error

        def copy_from_another_disk(file: BinaryIO) -> None:
            with path.open("rb") as source:
                shutil.copyfileobj(source, file)

        stamp = _retry_if_tidied_away(lambda: self._write(name, copy_from_another_disk))
        path.unlink()
        return stamp

    def move(self, name: str, target: str) -> str:
        stamp = _stamp((self._root / name).stat())
        _rename(self._root / name, self._root / target)
        return stamp

    def fence(self, name: str, default: bytes) -> None:
        """Nothing to do: a file lock never passes on while its holder is still at work."""

    def delete(self, name: str) -> None:
        (self._root / name).unlink(missing_ok=True)

    def stamps(self, folder: str) -> dict[str, str]:
        found: dict[str, str] = {}
        with suppress(FileNotFoundError), os.scandir(f"{self._root}/{folder}") as entries:
            for entry in entries:
                if entry.is_dir():
                    found |= self.stamps(f"{folder}/{entry.name}")
                else:
                    with suppress(FileNotFoundError):
                        found[f"{folder}/{entry.name}"] = _stamp(entry.stat())
        return found

    @contextmanager
    def lock(self) -> Iterator[None]:
        # The operating system holds this lock for the process, and drops it however the process ends.
        self._root.mkdir(parents=True, exist_ok=True)
        guard = FileLock(self._root / ".guard")
        try:
            guard.acquire(blocking=False)
        except Timeout:
            log.warning("Another run is at work in %s. Waiting for it to finish.", self._root)
            try:
                guard.acquire(timeout=LOCK_WAIT_SECONDS)
            except Timeout:
                raise LakeError(f"Another run is still at work in {self._root}. Try again later.") from None
        try:
            shutil.rmtree(self.scratch, ignore_errors=True)
            yield
        finally:
            self._tidy()
            guard.release()

    def _tidy(self) -> None:
        """Remove the scratch files and every empty folder."""
        shutil.rmtree(self.scratch, ignore_errors=True)
        for folder, _, files in os.walk(self._root, topdown=False):
            if not files:
                with suppress(OSError):
                    Path(folder).rmdir()


def _retry_if_tidied_away(write: Callable[[], Outcome]) -> Outcome:
    """Workers write without the lock, so its holder may delete their scratch file or empty folder midway."""
    for _ in range(3):
        with suppress(FileNotFoundError):
            return write()
    return write()


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size}:{status.st_mtime_ns}"


def _rename(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
    if os.name == "posix":  # A rename survives a power cut only once its folder is synced.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
