"""Stores that ignore the conditions on which the lock rests."""

import pytest

from pipeline.lake.dataset import open_lake
from tests.command import day, write_log, write_settings
from tests.lake.other_stores import other_store

pytestmark = pytest.mark.slow


@pytest.fixture
def store(pacing, monkeypatch):
    write_settings()
    with other_store(monkeypatch) as served:
        pacing.lake = served.lake
        yield served


def stored(pacing):
    objects = open_lake(pacing.lake, "default", pacing.home).store.objects
    listing = objects.client.list_objects_v2(Bucket=pacing.lake.split("/")[2])
    return {entry["Key"]: entry["ETag"] for entry in listing.get("Contents", [])}


@pytest.mark.parametrize("header", ["If-Match", "If-None-Match"])
def test_a_store_that_ignores_a_condition_on_writes_is_refused_and_a_live_lock_stands(pacing, store, header):
    open_lake(pacing.lake, "default", pacing.home).store.write("lease", b"another run's")
    before = stored(pacing)
    store.ignored = {("PUT", header)}
    assert f"ignores {header} on writes" in pacing("ingest", write_log("a.txt", 0), status=1).err
    assert stored(pacing) == before


def test_a_store_that_ignores_only_conditions_on_deletes_works_with_one_warning(pacing, store):
    store.ignored = {("DELETE", "If-Match")}
    assert pacing("run", write_log("a.txt", 0)).err.count("ignores If-Match on deletes") == 1
    assert len(pacing.results()) == 2


def test_a_sound_store_is_probed_once_by_a_writer_and_never_by_a_reader(pacing, store):
    assert "ignores" not in pacing("run", write_log("a.txt", 0)).err
    assert len([path for _, path in store.requests if "/probes/" in path]) == 5
    assert not [name for name in stored(pacing) if "/probes/" in name]
    store.ignored = {("PUT", "If-Match"), ("PUT", "If-None-Match")}
    store.requests.clear()
    for command in (["status"], ["trace", day(0)], ["query", "SELECT 1"], ["inspect", "a.txt"]):
        pacing(*command)
    assert {method for method, _ in store.requests} <= {"GET", "HEAD"}
