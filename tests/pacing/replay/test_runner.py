"""Batching, history and failures."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline import Campaign, Pacer
from pipeline.pacing.market import market_day
from pipeline.pacing.market.market_day import prepare_day
from pipeline.pacing.replay import runner as replay_module
from pipeline.pacing.replay.lanes import Lane
from pipeline.pacing.replay.runner import replay_lanes
from tests.pacing.markets import ALL_VARIANTS, DAY, in_a_row, random_bids, run, variant

CAMPAIGNS = {
    "plain": Campaign(market_share=0.1),
    "second": Campaign(market_share=0.3, auction="second-price", max_period_spend=0.02),
    "narrow": Campaign(budget=0.2, phrases=["a"], max_bid=0.003, plan=[0] * 4 + [1, 3] * 10),
}
VARIANTS = ALL_VARIANTS | {
    "gentle": variant("adaptive", catch_up=0.3),
    "median": variant("smart_pacing", quantile=0.5),
    "stiff": variant("pid", kp=0.5),
}
BIDS = in_a_row([random_bids(0, 900), random_bids(1, 900, values=True), random_bids(2, 900)])


@pytest.fixture(scope="module")
def together():
    return run(BIDS, CAMPAIGNS, VARIANTS)


def test_a_lane_alone_gives_the_same_bits_as_in_company(together):
    def alone(lane):
        campaigns = {lane.campaign: CAMPAIGNS[lane.campaign]}
        days = {day: prepare_day(day, bids, campaigns.values()) for day, bids in BIDS.items()}
        summaries = {day: market.summary() for day, market in days.items()}
        return replay_lanes(days, summaries, campaigns, VARIANTS, [lane])

    lanes = [Lane(*row) for row in together.results.select(Lane._fields).iter_rows()]
    with ThreadPoolExecutor(2) as threads:
        apart = list(threads.map(alone, lanes))
    assert_frame_equal(pl.concat(each.results for each in apart), together.results, check_exact=True)
    assert_frame_equal(pl.concat(each.traces for each in apart), together.traces, check_exact=True)


def test_work_too_big_for_one_batch_gives_the_same_bits(together, monkeypatch):
    monkeypatch.setattr(market_day, "MOST_MARKETS", 1)
    monkeypatch.setattr(replay_module, "_LANES_PER_BATCH", 5)
    assert_frame_equal(run(BIDS, CAMPAIGNS, VARIANTS).results, together.results, check_exact=True)


def test_the_order_of_rows_changes_nothing(together):
    shuffled = {day: bids.sample(fraction=1, shuffle=True, seed=1) for day, bids in BIDS.items()}
    assert_frame_equal(run(shuffled, CAMPAIGNS, VARIANTS).traces, together.traces, check_exact=True)


def test_a_pacer_sees_only_the_days_in_its_window():
    seen = []

    class Historian(Pacer):
        history_days = 2

        def propose(self, view):
            seen.append(view.usual_auctions.sum(axis=0).round().tolist())
            return 0

    bids = {
        DAY + timedelta(offset): random_bids(0, rows)
        for offset, rows in [(0, 100), (1, 300), (2, 50), (4, 70), (9, 10)]
    }
    run(bids, {"any": Campaign(budget=1)}, {"historian": Historian()})
    assert seen[0] == [0, 100, 200, 50, 0]


class Brittle(Pacer):
    fault: str
    most_auctions: float = 1e9

    def propose(self, view):
        broken = (view.mean_auctions * 96 > self.most_auctions) & (view.period == 7)
        if broken.any() and self.fault in ("raise", "exit"):
            raise (KeyError if self.fault == "raise" else SystemExit)("boom")
        if broken.any() and self.fault in ("none", "shape"):
            return None if self.fault == "none" else np.ones((2, 2))
        return np.where(broken, float(self.fault) if broken.any() else 0, 1000)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise", "KeyError at test_runner.py, line"),
        ("exit", "SystemExit"),
        ("-1", "-1"),
        ("nan", "nan"),
        ("inf", "inf"),
        ("none", "no bid"),
        ("shape", "shape"),
    ],
)
def test_a_failure_costs_one_variant_on_one_day(fault, cause):
    bids = in_a_row([random_bids(0, 100), random_bids(1, 500), random_bids(2, 100)])
    variants = {
        "bad": Brittle(fault=fault, most_auctions=400.0),
        "good": Brittle(fault=fault),
        "asap": variant("asap"),
    }
    replayed = run(bids, CAMPAIGNS, variants)
    ((key, message),) = replayed.failures.items()
    assert key == (DAY + timedelta(1), "bad")
    assert all(part in message for part in ("'bad'", "Brittle", "period 7", cause))
    assert replayed.results.height == 3 * (3 * 3 - 1) == replayed.traces.height / 96
    assert replayed.results.filter(day=key[0], variant="bad").is_empty()


def test_a_pacer_that_mixes_lanes_is_refused():
    class Averaging(Pacer):
        def propose(self, view):
            return view.opening_bid.mean()

    replayed = run(BIDS, CAMPAIGNS, {"averaging": Averaging()})
    assert replayed.results.is_empty()
    assert ["depend on the other lanes" in message for message in replayed.failures.values()] == [True] * 3


def test_frames_keep_their_columns_when_empty(together):
    nothing = replay_lanes({}, {}, {}, {}, [], traces=False)
    assert nothing.results.schema == together.results.schema
    assert nothing.traces.schema == together.traces.schema


def test_a_day_prepared_without_its_order_refuses_second_price():
    days = {DAY: prepare_day(DAY, random_bids(0), [CAMPAIGNS["plain"]])}
    with pytest.raises(ValueError, match="prepare_day"):
        replay_lanes(days, {}, CAMPAIGNS, VARIANTS, [Lane(DAY, "second", "asap")])


def test_unseeded_chance_is_refused_with_one_campaign_too():
    class Gambling(Pacer):
        def propose(self, view):
            return np.random.default_rng().uniform(0, 2000)

    replayed = run(BIDS, {"plain": CAMPAIGNS["plain"]}, {"gambling": Gambling()})
    assert ["view.random()" in message for message in replayed.failures.values()] == [True] * 3
