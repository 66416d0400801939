"""A file is read to check it only if it has changed, also where its stamp is not the one in the manifest."""

import os

import pytest

from pipeline.core.errors import LakeError
from pipeline.lake.dataset import Lake, open_lake
from pipeline.lake.manifest import Manifest
from pipeline.lake.s3 import S3Store
from tests.command import write_log, write_settings
from tests.lake.other_stores import give_each_upload_a_new_etag, other_store

DAY = "bids/day=2002-06-15/bids.parquet"


@pytest.fixture
def store(monkeypatch):
    give_each_upload_a_new_etag(monkeypatch)
    with other_store(monkeypatch) as served:
        yield served


@pytest.fixture
def lake(store, tmp_path):
    return open_lake(store.lake, "default", tmp_path)


def store_day(lake, data=b"rows"):
    with lake.lock():
        lake.commit(Manifest(files={DAY: lake.stage(DAY, data)}))


def check(lake, store):
    """What a validation finds damaged, and whether it downloaded any bids."""
    with lake.lock():
        store.requests.clear()
        return list(lake.damaged(lake.manifest().files)), bool(store.downloads("bids"))


@pytest.mark.slow
def test_a_validation_with_nothing_new_downloads_no_bids(pacing, store):
    write_settings()
    pacing.lake = store.lake
    pacing("run", write_log("a.txt", 0, 1))
    store.requests.clear()
    pacing("validate")
    assert store.downloads("bids") == []
    pacing("validate", "--force")
    assert len(set(store.downloads("bids"))) == 2


@pytest.mark.slow
def test_the_stamp_of_a_moved_file_is_kept_and_damage_is_still_found(lake, store):
    store_day(lake)
    assert lake.store.stamps("bids")[DAY] != lake.manifest().files[DAY].stamp
    assert check(lake, store) == ([], False)
    lake.store.write(DAY, b"other")
    assert check(lake, store) == check(lake, store) == ([DAY], True)


@pytest.mark.slow
def test_a_move_that_a_crash_put_off_keeps_its_stamp_too(lake, store, monkeypatch):
    def fail(*_):
        raise LakeError("The network is down.")

    with monkeypatch.context() as patch:
        patch.setattr(S3Store, "move", fail)
        with pytest.raises(LakeError):
            store_day(lake)
    assert lake.store.stamps("staging")
    assert check(lake, store) == ([], False)


@pytest.mark.slow
@pytest.mark.parametrize("record", [None, b"{", b'{"files": 1}'])
def test_a_lake_without_a_sound_record_of_stamps_is_read_once(lake, store, record):
    store_day(lake)
    lake.store.write("stamps.json", record) if record else lake.store.delete("stamps.json")
    assert [check(lake, store) for _ in range(2)] == [([], True), ([], False)]


@pytest.mark.slow
def test_a_linked_dataset_keeps_stamps_without_writing_to_its_origin(lake, store, tmp_path):
    store_day(lake)
    linked = open_lake(store.lake, "linked", tmp_path, bids_from="default")
    assert check(linked, store) == ([], False)
    lake.store.delete("stamps.json")
    assert check(linked, store) == ([], True)
    assert {method for method, path in store.requests if "/default/" in path} <= {"GET", "HEAD"}
    assert check(linked, store) == ([], False)


def test_a_copied_local_lake_is_read_once_and_only_a_lock_holder_records_that(tmp_path, monkeypatch):
    lake, opened, open_file = open_lake(str(tmp_path), "default", tmp_path), [], Lake.open
    monkeypatch.setattr(Lake, "open", lambda *given: opened.append(1) or open_file(*given))
    store_day(lake)
    files = lake.manifest().files
    os.utime(lake.store.locate(DAY), (0, 0))
    assert not lake.damaged(files)
    assert lake.store.read("stamps.json") is None
    with lake.lock():
        assert not lake.damaged(files)
        assert not lake.damaged(files)
    assert len(opened) == 2


def test_a_file_that_is_sound_only_where_it_is_staged_does_not_vouch_for_the_old_one(tmp_path):
    origin = open_lake(str(tmp_path), "default", tmp_path)
    store_day(origin, b"old")
    origin.save("manifest.json", Manifest(files={DAY: origin.stage(DAY, b"newer")}))
    linked = open_lake(str(tmp_path), "linked", tmp_path, bids_from="default")
    with linked.lock():
        assert not linked.damaged(linked.manifest().files)
        origin.store.delete(f"staging/{DAY}")
        assert list(linked.damaged(linked.manifest().files)) == [DAY]
