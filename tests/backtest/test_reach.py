"""Campaigns that read earlier days, and the shortcuts for large work, in a lake."""

import json
import random
from pathlib import Path

import polars as pl
import pytest

from pipeline import Campaign, replay
from pipeline.backtest import compute, market_batches
from pipeline.lake import bids
from tests.command import Pacing, day, day_lines, write_log, write_settings

PAPER = '[variants.paper]\npacer = "smoothing"\n'
OURS = '[variants.ours]\npacer = "adaptive"\n'
KEYS = {
    "plain": {},
    "hour": {"standing_hours": 1},
    "two days": {"standing_hours": 25},
    "traffic": {"plan": "traffic"},
    "totals": {"feedback": "totals"},
    "both": {"feedback": "won-prices", "standing_hours": 24},
}
REACH = {"plain": 0, "hour": 1, "two days": 2, "traffic": 7, "totals": 7, "both": 8}


def campaigns_text(keys):
    return "".join(
        f'[campaigns."{name}"]\nmarket_share = 0.1\n'
        + "".join(f"{key} = {json.dumps(value)}\n" for key, value in own.items())
        for name, own in keys.items()
    )


def assert_as_in_a_notebook(pacing, variants):
    campaigns = {name: Campaign(market_share=0.1, **own) for name, own in KEYS.items()}
    results = replay(pacing.bids(), campaigns, variants).results.with_columns(pl.col("day").cast(pl.String))
    columns = ["day", "campaign", "variant", "auctions", "spend_micros", "max_period_gap_micros"]
    stored = pacing.rows(f"SELECT {', '.join(columns)} FROM daily_results")
    assert sorted(stored) == sorted(results.select(columns).rows())


def own_log(rows_per_period):
    chance = random.Random(0)
    lines = [
        f"{day(offset)} {period // 4:02}:{period % 4 * 15:02}:{second:02},{chance.choice('ab')},"
        f"{chance.randint(5, 14) / 10}"
        for offset in range(2)
        for period in range(96)
        for second in range(rows_per_period)
    ]
    return write_log("own.csv", ["time,phrase,price", *lines])


def test_a_corrected_day_makes_stale_just_the_days_that_reach_it(pacing):
    write_settings(campaigns_text(KEYS) + PAPER)
    days = [0, 1, 2, 3, 4, 8, 9, 10]
    pacing("run", write_log("a.txt", *days))
    before = pacing.run_ids()
    pacing("run", write_log("a.txt", 0, day_lines(1, seed=1, per_period=4), *days[2:]))
    recomputed = {lane[:2] for lane, run in pacing.run_ids().items() if before[lane] != run}
    assert recomputed == {(day(each), name) for name in KEYS for each in days if 0 <= each - 1 <= REACH[name]}
    assert_as_in_a_notebook(pacing, {"paper": "smoothing"})


def test_a_day_that_arrives_late_reaches_a_pacers_history_through_standing_bids(pacing):
    write_settings(campaigns_text(KEYS) + OURS)
    pacing("run", write_log("a.txt", 1, 8))
    pacing("run", write_log("b.txt", 0))
    assert_as_in_a_notebook(pacing, {"ours": "adaptive"})


def test_a_log_with_no_accounts_refuses_standing_hours_and_keeps_its_results(pacing):
    write_settings(campaigns_text({"shoes": {}}) + PAPER)
    pacing("run", own_log(2))
    before = pacing.run_ids()
    write_settings(campaigns_text({"shoes": {"standing_hours": 2}}) + PAPER)
    message = " ".join(pacing("run", status=2).err.split())
    assert "`standing_hours`, but this log has no accounts" in message
    assert "Traceback" not in message
    write_settings(campaigns_text({"shoes": {}}) + PAPER)
    pacing("run")
    assert pacing.run_ids() == before


def test_with_too_many_lanes_traces_are_replayed_when_asked_for(pacing, monkeypatch):
    write_settings(campaigns_text(KEYS) + PAPER + OURS)
    pacing("run", write_log("a.txt", 0, 1))
    monkeypatch.setattr(compute, "TRACED_LANES", 3)
    untraced = Pacing(Path("untraced"))
    untraced("run", "a.txt")
    assert list(pacing.stored("traces").rglob("*.parquet"))
    assert not list(untraced.stored("traces").rglob("*.parquet"))
    assert untraced.results() == pacing.results()
    for choice in ([], ["--campaign", "both", "--variant", "paper"]):
        arguments = ["trace", day(1), "--format", "json", *choice]
        assert untraced(*arguments).out == pacing(*arguments).out


def test_a_dense_day_condensed_by_stretches_gives_the_same_results(pacing, monkeypatch):
    keys = {"all": {"plan": "traffic"}, "some": {"phrases": ["a"], "max_period_spend": 1.1}}
    write_settings(campaigns_text(keys))
    pacing("run", own_log(30))
    whole, traces, parts = pacing.results(), pacing("trace", day(1), "--format", "json").out, []
    condensed = market_batches.condensed
    monkeypatch.setattr(bids, "_ROWS_AT_ONCE", 1000)
    monkeypatch.setattr(market_batches, "condensed", lambda rows: parts.append(condensed(rows)) or parts[-1])
    pacing("run", "--force")
    assert len(parts) > 2
    assert max(part["count"].max() for part in parts) > 1
    assert pacing.results() == [pytest.approx(row) for row in whole]
    assert pacing("trace", day(1), "--format", "json").out == traces


def test_a_day_without_phrases_costs_only_the_targeted_campaign_that_day(pacing):
    def log(offset, header, tail):
        lines = [f"{day(offset)} {hour:02}:00:00,1.5{tail}" for hour in range(24)]
        return write_log(f"{offset}.csv", [header, *lines])

    write_settings(campaigns_text({"all": {}, "hats": {"phrases": ["hat"]}}) + OURS)
    assert "no phrases to target" in pacing("run", log(0, "time,price", ""), status=2).err
    outcome = pacing("run", log(1, "time,price,phrase", ",hat"))
    assert f"no results on {day(0)}: the log has none there" in outcome.err
    lanes = [(day(0), "all"), (day(1), "all"), (day(1), "hats")]
    assert sorted(pacing.rows("SELECT day, campaign FROM daily_results")) == lanes
    assert set(pacing.states().values()) == {"current"}
    assert "no phrases" in pacing("trace", day(0), "--campaign", "hats", status=1).err
    assert "no results on" in pacing("stress").err
    campaigns = {"all": Campaign(budget=1), "hats": Campaign(budget=1, phrases=["hat"])}
    results = replay(pacing.bids(), campaigns, {"asap": "asap"}).results
    assert results.select(pl.col("day").cast(pl.String), "campaign").rows() == lanes
