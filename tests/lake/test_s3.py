import threading
import time

import pytest

from pipeline.core.errors import LakeError
from pipeline.lake import s3
from pipeline.lake.dataset import open_lake
from tests.command import Pacing, bad_lines, day, day_lines, write_log, write_settings

pytestmark = pytest.mark.slow


def test_a_lake_on_s3_gives_the_same_rows_and_shares_no_disk(pacing, s3_lake, tmp_path):
    write_settings()
    remote = Pacing(tmp_path / "one-machine", lake=s3_lake)
    for parts in ([0, 1, bad_lines(1, 1), 2], [0, day_lines(1, seed=1)]):
        log = write_log("a.txt", *parts)
        pacing("run", log)
        remote("run", log)
        assert remote.results() == pacing.results()
    other = Pacing(tmp_path / "another-machine", lake=s3_lake)
    assert "Nothing to backtest" in other("run").err
    assert other.results() == pacing.results()
    assert other("trace", day(1)).out == pacing("trace", day(1)).out
    store = open_lake(s3_lake, "default", tmp_path).store
    assert len(store.stamps("bids")) == len(store.stamps("reports")) == 2
    assert not store.stamps("staging")
    assert store.read(s3.LEASE) is None
    assert not list(remote.home.rglob("*.parquet"))


def test_a_missing_bucket_is_a_message(pacing, s3_lake):
    pacing.lake = "s3://no-such-bucket/lake"
    assert "s3://no-such-bucket/lake" in pacing("run", write_log("a.txt", 0), status=1).err


@pytest.fixture
def stores(s3_lake, tmp_path, monkeypatch):
    monkeypatch.setattr(s3, "LEASE_SECONDS", 2.0)
    return [open_lake(s3_lake, "default", tmp_path / name).store for name in ("one", "other")]


def test_a_live_run_keeps_its_lease_for_as_long_as_it_needs(stores):
    order = []

    def second_run():
        with stores[1].lock():
            order.append("second")

    waiter = threading.Thread(target=second_run)
    with stores[0].lock():
        waiter.start()
        time.sleep(2 * s3.LEASE_SECONDS)
        order.append("first")
    waiter.join()
    assert order == ["first", "second"]


def test_a_dead_runs_lease_runs_out(stores):
    stores[0].write(s3.LEASE, b"never renewed")
    with stores[1].lock():
        assert stores[0].read(s3.LEASE) != b"never renewed"


def test_a_run_that_lost_its_lease_writes_nothing_more(stores):
    with stores[0].lock():
        stores[1].write(s3.LEASE, b"taken over")
        time.sleep(s3.LEASE_SECONDS)
        with pytest.raises(LakeError, match="lost its lock"):
            stores[0].write("manifest.json", b"{}")
    assert stores[1].read(s3.LEASE) == b"taken over"
