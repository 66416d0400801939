import hashlib
from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline.core.errors import SettingsError
from pipeline.logs.files.finding import find_files, is_synthetic
from pipeline.logs.files.unpack import unpack
from pipeline.logs.synthetic import generate_log, log_file, synthetic_day
from tests.logs.samples import read

START = date(2002, 6, 15)


def generated(path, request):
    generate_log(path, **({"days": 3, "seed": 1, "rows_per_day": 500} | request))
    return path.read_bytes()


@pytest.mark.parametrize("name", ["log.txt", "log.gz", "log.bz2", "log.zst"])
def test_log_reads_back_as_its_days_and_is_labelled(tmp_path, name):
    path = tmp_path / "out" / name
    written = generate_log(path, days=2, seed=1, rows_per_day=500)
    days = pl.concat(synthetic_day(START + timedelta(number), 1, 500) for number in range(2))
    assert written == len(days)
    assert_frame_equal(read(tmp_path, path.read_bytes()).rows, days)
    assert path.read_bytes().startswith(b"06/15/2002") == name.endswith(".txt")
    assert [is_synthetic(path, file.digest) for file in unpack(path, tmp_path)] == [True]
    assert not is_synthetic(path, "another digest")
    assert find_files([path.parent]) == [path]


def test_seed_decides_and_a_longer_log_extends_a_shorter(tmp_path):
    short = generated(tmp_path / "log", {})
    assert generated(tmp_path / "log", {"days": 5}).startswith(short)
    assert generated(tmp_path / "log", {"seed": -1}) != short


def test_shuffling_keeps_the_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(log_file, "_SHUFFLE_BUCKET_ROWS", 400)
    plain, shuffled = (generated(tmp_path / "log", {"shuffle": flag}).splitlines() for flag in (False, True))
    assert sorted(shuffled) == sorted(plain)
    assert len({line[:10] for line in shuffled[:50]}) == 3


def test_market_is_believable():
    bids = synthetic_day(date(2002, 6, 18), seed=3)
    volumes = bids["phrase_id"].value_counts()["count"]
    by_hour = bids["time"].dt.hour().value_counts()["count"]
    assert 40_000 < len(bids) < 70_000
    assert len(volumes) > 990
    assert volumes.max() > 50 * volumes.median()
    assert by_hour.max() > 2 * by_hour.min()
    assert 300_000 < bids["price_micros"].median() < 2_000_000
    assert not bids.is_duplicated().any()


def test_dirt_warns_on_some_days_and_blocks_none(tmp_path):
    dirt = {"days": 10, "rows_per_day": 5_000, "bad_row_share": 0.005, "outages": 1, "missing_days": 1}
    reading = read(tmp_path, generated(tmp_path / "dirty", dirt))
    periods = pl.col("time").dt.truncate("15m").n_unique()
    days = reading.rows.group_by(day=pl.col("time").dt.date()).agg(rows=pl.len(), periods=periods)
    dirty = reading.rejected["day"].value_counts().join(days, on="day")
    assert sorted(days["periods"]) == [88] + [96] * 8
    assert len(dirty) == 3
    assert (dirty["count"] / dirty["rows"]).max() < 0.02


def test_interrupted_run_leaves_the_old_log_and_no_litter(tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    old = generated(tmp_path / "log", {})
    with pytest.raises(KeyboardInterrupt):
        generated(tmp_path / "log", {"seed": 2, "on_day": interrupt})
    assert (tmp_path / "log").read_bytes() == old
    assert sorted(path.name for path in tmp_path.iterdir()) == [".log.synthetic", "log"]


@pytest.mark.parametrize(
    "senseless",
    [{"days": 0}, {"days": 10**9}, {"rows_per_day": 0}, {"bad_row_share": 2}, {"missing_days": 2}],
)
def test_senseless_request_is_refused(tmp_path, senseless):
    with pytest.raises(SettingsError):
        generated(tmp_path / "log", senseless)


def test_folder_is_not_replaced(tmp_path):
    with pytest.raises(SettingsError, match="name a file"):
        generated(tmp_path, {})


def test_bid_changes_are_small_steps_by_a_few_accounts_a_phrase(tmp_path):
    content = generated(tmp_path / "log", {"days": 2, "rows_per_day": 20_000, "bid_changes": True})
    holder, price = ("phrase_id", "account_id"), pl.col("price_micros")
    rows = read(tmp_path, content).rows.with_columns(
        step=(price / price.shift()).over(holder),
        same_day=pl.col("time").dt.date().diff().over(holder) == timedelta(0),
    )
    assert rows.group_by("phrase_id").agg(pl.n_unique("account_id"))["account_id"].max() == 12
    assert not (rows.filter("same_day")["step"] == 1).any()
    for steps in rows.drop_nulls().partition_by("same_day"):
        assert steps["step"].is_between(0.75, 1.33).mean() > 0.9
    assert rows["auto_bid"].mean() > 0.7
    assert generated(tmp_path / "log", {"days": 1, "rows_per_day": 20_000, "bid_changes": True}) in content


def test_default_log_is_the_same_from_release_to_release(tmp_path):
    request = {"days": 5, "shuffle": True, "bad_row_share": 0.01, "outages": 1, "missing_days": 1}
    assert hashlib.sha256(generated(tmp_path / "log", request)).hexdigest().startswith("844c51b75ea74ccb")
