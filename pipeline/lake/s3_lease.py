"""The lock on S3: an object made by a conditional write, and rewritten for as long as its holder lives."""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pipeline.core.errors import LakeError
from pipeline.lake.s3_objects import ChangedError, Objects, if_etag_is
from pipeline.lake.store import LOCK_WAIT_SECONDS

log = logging.getLogger(__name__)


class Lease:
    """The object starts with its holder's id. A write's reply can be lost, so we read it to see who won."""

    def __init__(self, objects: Objects, name: str, seconds: float) -> None:
        self._objects = objects
        self._name = name
        self._seconds = seconds
        self._holder = uuid.uuid4().hex.encode()
        self._lost = False

    @contextmanager
    def held(self) -> Iterator[None]:
        done = threading.Event()
        renewal = threading.Thread(target=self._renew, args=(done,), daemon=True)
        self._take()
        renewal.start()
        try:
            yield
        finally:
            done.set()
            renewal.join()
            with suppress(LakeError):  # A lease that cannot be given back runs out by itself.
                self._give_back()

    def confirm(self) -> str:
        """Ask S3 whether the lease is still ours, and return its ETag."""
        etag, ours = self._read()
        self._lost = self._lost or not ours
        self.stop_if_lost()
        return str(etag)

    def stop_if_lost(self) -> None:
        if self._lost:
            raise LakeError(
                f"This run stalled and lost its lock on {self._objects.locate('')}. Run it again."
            )

    def _read(self) -> tuple[str | None, bool]:
        """The lease's ETag, and whether it is ours."""
        etag, content = self._objects.get(self._name)
        return etag, (content or b"").startswith(self._holder)

    def _claim(self, expected: str | None) -> bool:
        """Write a new lease over the one with this ETag, or where there is none."""
        try:
            self._objects.put(self._name, self._holder + uuid.uuid4().hex.encode(), if_etag_is(expected))
        except ChangedError:  # Perhaps by this very request, which boto3 repeats if its reply is lost.
            return self._read()[1]
        return True

    def _take(self) -> None:
        if self._claim(None):
            return
        log.warning("Another run is at work in %s. Waiting for it to finish.", self._objects.locate(""))
        # Machines disagree on the time, so a lease's age is how long we have seen it unchanged.
        watched, since = None, time.monotonic()
        deadline = since + LOCK_WAIT_SECONDS
        while time.monotonic() < deadline:
            time.sleep(self._seconds / 60)
            current, _ = self._read()
            if current != watched:
                watched, since = current, time.monotonic()
            if (current is None or time.monotonic() - since > self._seconds) and self._claim(current):
                return
        raise LakeError(f"Another run is still at work in {self._objects.locate('')}. Try again later.")

    def _renew(self, done: threading.Event) -> None:
        while not self._lost and not done.wait(self._seconds / 6):
            with suppress(LakeError):  # The run goes on: each of its writes confirms the lease.
                self._claim(self.confirm())

    def _give_back(self) -> None:
        try:
            self._objects.delete(self._name, if_etag_is(self.confirm()))
        except ChangedError:  # A delayed renewal may have landed since we read it.
            self._objects.delete(self._name, if_etag_is(self.confirm()))
