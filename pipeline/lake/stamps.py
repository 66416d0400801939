"""The stamps of files that have the right content under another stamp than the one recorded with them.

A stamp changes when a lake is copied, and when a staged file is moved on a store that gives each upload a new
ETag. Without this record, every check would read those files again. Losing it costs one such reading.
"""

from contextlib import suppress

from pydantic import TypeAdapter, ValidationError

from pipeline.lake.manifest import StoredFile
from pipeline.lake.store import Store

STAMPS = "stamps.json"

_RECORD = TypeAdapter(dict[str, StoredFile])


def read_stamps(store: Store) -> dict[str, StoredFile]:
    """By file: a stamp that it has had, and the checksum of its content then."""
    with suppress(ValidationError):
        return _RECORD.validate_json(store.read(STAMPS) or b"{}")
    return {}


def add_stamps(store: Store, files: dict[str, StoredFile]) -> None:
    if files:
        store.write(STAMPS, _RECORD.dump_json(read_stamps(store) | files))
