"""Finding out whether an S3 store honours the conditions that the lock rests on. Some ignore them."""

import logging
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from pipeline.core.errors import LakeError
from pipeline.lake.s3_objects import ChangedError, Objects, if_etag_is

log = logging.getLogger(__name__)

_WRONG_ETAG = f'"{"0" * 32}"'


def check_conditions(objects: Objects) -> None:
    """Send requests whose conditions are false, for an empty object that no other run knows of."""
    name, place = f"probes/{uuid.uuid4().hex}", objects.locate("")
    with suppress(ChangedError):  # If the reply is lost, boto3's repeat finds the object there.
        objects.put(name, b"", if_etag_is(None))
    try:
        for header, etag in (("If-None-Match", None), ("If-Match", _WRONG_ETAG)):
            if _goes_through(partial(objects.put, name, b"", if_etag_is(etag))):
                raise LakeError(
                    f"The store of {place} ignores {header} on writes, so two runs could hold the lock at "
                    "once and lose each other's days. Nothing was changed. Keep the lake in a folder, or in "
                    "a store with conditional writes."
                )
        if _goes_through(lambda: objects.delete(name, if_etag_is(_WRONG_ETAG))):
            log.warning(
                "The store of %s ignores If-Match on deletes. Runs still take turns, but one that stalls "
                "until it loses the lock could delete a file of the next run, or its lock.",
                place,
            )
    finally:
        with suppress(LakeError):
            objects.delete(name, {})


def _goes_through(request: Callable[[], object]) -> bool:
    with suppress(ChangedError):
        request()
        return True
    return False
