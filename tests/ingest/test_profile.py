import random
from collections import defaultdict
from datetime import date, datetime, timedelta

import polars as pl
import pytest

from pipeline.core.auction_ids import tell_reused_ids_apart
from pipeline.ingest.commit import sorted_runs
from pipeline.ingest.stage import ingest
from pipeline.lake import bids
from pipeline.lake.findings import FINDINGS
from pipeline.validate.stage import validate
from pipeline.workspace import open_workspace
from tests.command import write_log


@pytest.mark.parametrize("seed", range(4))
def test_a_day_too_dense_for_memory_has_the_profile_that_plain_code_gives(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(bids, "_ROWS_AT_ONCE", 40)
    monkeypatch.setattr(sorted_runs, "_KEYS_IN_MEMORY", 55)
    chance = random.Random(seed)
    rows = [
        (
            chance.randrange(86_400),
            f"id{chance.randrange(900)}",
            chance.choice([0, 7, chance.randrange(10**6)]),
        )
        for _ in range(500)
    ]
    rows += rows[:9]
    lines = [f"{datetime(2024, 1, 1) + timedelta(seconds=at)},{name},{price}" for at, name, price in rows]
    workspace = open_workspace(home=tmp_path / "home")
    for hour in range(0, 24, 3):
        some = [line for line in lines if hour <= int(line[11:13]) < hour + 3]
        ingest(workspace, [write_log(tmp_path / f"{hour}.csv", ["time,auction_id,price"], some)])
    stored = pl.read_parquet(tmp_path / "home/lake/default/bids")
    apart = tell_reused_ids_apart(stored.with_columns(written="auction_id"))
    reused = set(apart.filter(pl.col("auction_id").ne_missing(pl.col("written")))["written"])
    seconds = defaultdict(list)
    for at, name, _ in rows:
        seconds[name].append(at)
    long = {name for name, seen in seconds.items() if max(seen) - min(seen) > 3600}
    prices = sorted(price * 10**6 for _, _, price in rows)

    for force in (False, True):
        found = validate(workspace, force=force).verdicts[date(2024, 1, 1)].profile
        assert (found.rows, found.duplicate_rows, found.price_sum_micros) == (509, 9, sum(prices))
        assert [found.low_price_micros, found.median_price_micros, found.high_price_micros] == [
            prices[index] for index in (50, 254, 457)
        ]
        assert found.long_auctions == len(long - reused) > 0
        assert found.reused_ids == len(reused) > 9
        assert found.period_rows == [sum(at // 900 == period for at, _, _ in rows) for period in range(96)]


def test_validation_does_not_read_back_what_was_just_stored(tmp_path, monkeypatch):
    workspace = open_workspace(home=tmp_path / "home")
    ingest(workspace, [write_log(tmp_path / "a.txt", 0, 1)])
    monkeypatch.delattr(bids, "StoredBids")
    assert [verdict.status for verdict in validate(workspace).verdicts.values()] == ["passed"] * 2
    assert workspace.lake.store.stamps(FINDINGS) == {}


def test_rows_with_a_value_are_counted(tmp_path):
    workspace = open_workspace(home=tmp_path / "home")
    valued = write_log(
        tmp_path / "a.csv", ["time,price,value", "2024-01-01 10:00,1,0", "2024-01-01 11:00,1,2"]
    )
    plain = write_log(tmp_path / "b.csv", ["time,price", "2024-01-01 12:00,1", "2024-01-02 12:00,1"])
    ingest(workspace, [valued, plain])
    for force in (False, True):
        profiles = [verdict.profile for verdict in validate(workspace, force=force).verdicts.values()]
        assert [(profile.rows, profile.valued_rows) for profile in profiles] == [(3, 2), (1, 0)]
