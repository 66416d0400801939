"""Each scenario against the naive replay of a log that was shocked row by row."""

from datetime import timedelta
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign, Pacer
from pipeline.pacing.market import market_day
from pipeline.pacing.market.market_day import prepare_day
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.runner import replay_lanes
from pipeline.stress.scenarios import SCENARIOS
from tests.pacing import naive
from tests.pacing.markets import DAY, bids_of, random_bids

BY_NAME = {scenario.name: scenario for scenario in SCENARIOS}
FIRST_BUSY = 3
PROPOSALS = np.random.default_rng(5).integers(300, 2500, 96).tolist()
CAMPAIGNS = {
    "plain": Campaign(market_share=0.2),
    "second": Campaign(market_share=0.3, auction="second-price", max_period_spend=0.006),
    "narrow": Campaign(budget=0.05, phrases=["a", "c"], max_bid=0.002),
}


class Scripted(Pacer):
    def propose(self, view):
        return PROPOSALS[view.period]


def replayed(scenario, days, campaigns, pacer):
    markets = {day: prepare_day(day, bids, campaigns.values()) for day, bids in days.items()}
    summaries = {day: market.summary() for day, market in markets.items()}
    shocked, lanes = {DAY: markets[DAY].under(scenario.shock)}, Lanes.crossing([DAY], campaigns, ["it"])
    replay = replay_lanes(
        shocked, summaries, scenario.campaigns(campaigns), {"it": pacer}, lanes, change=scenario.change
    )
    assert not replay.failures
    return replay


def shocked(name, period, auctions):
    hour = period // 4
    if name == "burst" and period == FIRST_BUSY:
        return auctions * 10
    if name == "outage" and 10 <= hour < 12:
        return []
    factor = {"price-jump": 2, "price-drop": Fraction(1, 2)}.get(name, 1) if hour >= 12 else 1
    return [auction._replace(price=round(auction.price * factor)) for auction in auctions]


@pytest.mark.parametrize("name", ["as-logged", "burst", "outage", "price-jump", "price-drop"])
@pytest.mark.parametrize(("values", "most_markets"), [(False, 512), (True, 1)])
def test_a_shock_gives_what_a_shocked_log_would(name, values, most_markets, monkeypatch):
    monkeypatch.setattr(market_day, "MOST_MARKETS", most_markets)
    bids = random_bids(3, 700, values=values).filter(pl.col("period") >= FIRST_BUSY)
    replay = replayed(BY_NAME[name], {DAY: bids}, CAMPAIGNS, Scripted())
    for label, campaign in CAMPAIGNS.items():
        logged = naive.auctions_of(bids, campaign.phrases)
        periods = [shocked(name, period, auctions) for period, auctions in enumerate(logged)]
        remaining = budget = naive.budget_of(logged, campaign)
        expected = []
        for auctions, proposed in zip(periods, PROPOSALS, strict=True):
            _, wins, cost, *_ = naive.buy(auctions, campaign, proposed, remaining, has_values=values)
            expected.append((len(auctions), wins, cost))
            remaining -= cost
        trace = replay.traces.filter(campaign=label).select("auctions", "wins", "spend_micros")
        assert trace.rows() == expected

        result = replay.results.filter(campaign=label).row(0, named=True)
        assert result["budget_micros"] == budget
        assert result["best_value"] == pytest.approx(float(naive.best_value(periods, budget)))


def test_no_shock_or_change_shows_before_it_happens_and_two_scenarios_set_their_key():
    seen = {}

    class Watching(Pacer):
        history_days = 1

        def start(self, view):
            members = (view.budget, view.mean_auctions, view.mean_value, view.warm_bid, view.usual_auctions)
            seen.setdefault(name, ([each.tolist() for each in members], view.feedback, view.spend_delay))

        def propose(self, view):
            return 0

    days = {DAY - timedelta(1): random_bids(1, 300, values=True), DAY: random_bids(2, 500, values=True)}
    for name in BY_NAME:
        replayed(BY_NAME[name], days, CAMPAIGNS, Watching())
    assert seen.pop("totals-only")[1:] == ("totals", 0)
    assert seen.pop("late-spend") == (seen["as-logged"][0], "all-prices", 2)
    assert list(seen.values()) == [seen["as-logged"]] * 9


@pytest.mark.parametrize(
    ("name", "afternoon"),
    [("budget-raise", [20_000] * 48), ("budget-cut", [5000] * 48), ("pause", [0] * 8 + [12_000] * 40)],
)
def test_a_change_at_noon_replans_the_afternoon(name, afternoon):
    replay = replayed(BY_NAME[name], {DAY: random_bids(0)}, {"one": Campaign(budget=0.96)}, Scripted())
    assert replay.traces["plan_micros"].to_list() == [10_000] * 48 + afternoon
    assert replay.results["budget_micros"].item() == 480_000 + sum(afternoon)


def test_anothers_standing_bids_do_not_move_a_campaigns_burst():
    def bids(period):
        return bids_of([period], [100], phrase_id=[1]).with_columns(account_id=1)

    campaigns = {"plain": Campaign(budget=1), "standing": Campaign(budget=1, standing_hours=1)}
    yesterday = bids(95).with_columns(pl.col("time") - timedelta(1))
    market = prepare_day(DAY, bids(20), campaigns.values(), [yesterday]).under(BY_NAME["burst"].shock)
    lanes = Lanes.crossing([DAY], campaigns, ["it"])
    traces = replay_lanes({DAY: market}, {}, campaigns, {"it": Scripted()}, lanes).traces
    assert traces.filter(auctions=10).select("campaign", "period").rows() == [("plain", 20), ("standing", 0)]
