"""A lake in an S3 bucket. Endpoint, region and keys come from the usual `AWS_*` variables and files.

A holder of the lock can stall until another run has taken it, and wake in the middle of a write. So it
changes a file in three steps: it notes the file's ETag, confirms that the lease is still its own, and writes
on the condition of that ETag. A later holder's write comes after the ETag was noted, so the condition fails.
"""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from pipeline.core.parallel import map_in_order
from pipeline.lake.s3_lease import Lease
from pipeline.lake.s3_objects import ChangedError, Condition, Objects, if_etag_is
from pipeline.lake.s3_probe import check_conditions

Outcome = TypeVar("Outcome")

LEASE = "lease"
LEASE_SECONDS = 30.0
"""A lock that is not renewed for this long belongs to a dead run."""


class S3Store:
    def __init__(self, bucket: str, prefix: str, scratch: Path) -> None:
        self.objects = Objects(bucket, prefix)
        self.scratch = scratch
        self._lease: Lease | None = None
        self._probed = False

    def locate(self, name: str) -> str:
        return self.objects.locate(name)

    def read(self, name: str) -> bytes | None:
        self._stop_if_lost()
        return self.objects.get(name)[1]

    def read_many(self, names: Iterable[str]) -> Iterable[bytes | None]:
        return map_in_order(self.read, names)

    def open(self, name: str) -> BinaryIO | None:
        self._stop_if_lost()
        return self.objects.download(name, self.scratch.parent)

    def stamps(self, folder: str) -> dict[str, str]:
        self._stop_if_lost()
        return self.objects.etags(folder)

    def write(self, name: str, data: bytes | memoryview) -> str:
        return _retry_if_changed(lambda: self.objects.put(name, data, self._unchanged(name)))

    def write_file(self, name: str, path: Path) -> str:
        stamp = _retry_if_changed(lambda: self.objects.put(name, path, self._unchanged(name)))
        path.unlink()
        return stamp

    def move(self, name: str, target: str) -> str:
        stamp = _retry_if_changed(lambda: self.objects.copier(name, target)(self._unchanged(target)))
        self.delete(name)
        return stamp

    def delete(self, name: str) -> None:
        def attempt() -> None:
            if (condition := self._unchanged(name)) != if_etag_is(None):
                self.objects.delete(name, condition)

        _retry_if_changed(attempt)

    def fence(self, name: str, default: bytes) -> None:
        def attempt() -> None:
            etag, data = self.objects.get(name)
            # The same content would keep its ETag, so add a blank line, which JSON ignores.
            self.objects.put(name, (default if data is None else data) + b"\n", self._confirmed(etag))

        _retry_if_changed(attempt)

    @contextmanager
    def lock(self) -> Iterator[None]:
        if not self._probed:
            check_conditions(self.objects)
            self._probed = True
        lease = Lease(self.objects, LEASE, LEASE_SECONDS)
        with lease.held():
            self._lease = lease
            try:
                shutil.rmtree(self.scratch, ignore_errors=True)
                yield
            finally:
                self._lease = None
                shutil.rmtree(self.scratch, ignore_errors=True)

    def _unchanged(self, name: str) -> Condition:
        """The condition for changing a file: that it is as it was before the lease was confirmed.

        Workers hold no lock and need no condition, since what they write records the inputs that made it.
        """
        return self._confirmed(self.objects.head(name)[0]) if self._lease else {}

    def _confirmed(self, etag: str | None) -> Condition:
        if self._lease:
            self._lease.confirm()
        return if_etag_is(etag)

    def _stop_if_lost(self) -> None:
        if self._lease:
            self._lease.stop_if_lost()


def _retry_if_changed(attempt: Callable[[], Outcome]) -> Outcome:
    """A condition also fails when a worker wrote the file, or boto3 repeated a request that had succeeded.

    Trying again is safe, since each attempt confirms the lease and stops a run that has lost it.
    """
    for _ in range(4):
        with suppress(ChangedError):
            return attempt()
    return attempt()
