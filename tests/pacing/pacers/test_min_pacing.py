"""Steering to a budget and a cost goal together."""

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign
from tests.pacing.markets import bids_of, in_a_row, random_bids, run, run_one, variant

PACERS = {name: variant(name) for name in ("min_pacing", "dual")}


@pytest.mark.parametrize("auction", ["first-price", "second-price"])
@pytest.mark.parametrize("values", [False, True])
def test_it_meets_a_goal_that_the_budget_alone_would_miss(auction, values):
    days = in_a_row([random_bids(seed, values=values) for seed in range(3)])
    free = run(days, {"free": Campaign(market_share=0.5, auction=auction)}, PACERS).results
    assert free.filter(variant="min_pacing")["pacing_error"].mean() < 0.02
    goal = 0.8 * free["cost_per_value"].min()
    conditions = {"plain": {}, "totals": {"feedback": "totals"}, "late": {"spend_delay": 2}}
    campaigns = {
        name: Campaign(market_share=0.5, auction=auction, max_cost_per_value=goal, **each)
        for name, each in conditions.items()
    }
    results = run(days, campaigns, PACERS).results
    assert not results.filter(variant="dual")["goal_met"].any()
    # Close under the goal: it does not meet it by buying little.
    assert results.filter(variant="min_pacing")["cost_per_value"].is_between(0.88 * goal, goal).all()


@pytest.mark.parametrize("auction", ["first-price", "second-price"])
def test_a_goal_that_never_binds_changes_no_bid(auction):
    free, loose = (
        run_one(
            random_bids(4),
            Campaign(market_share=0.2, auction=auction, max_cost_per_value=goal),
            variant("min_pacing"),
        )[1]
        for goal in (None, 1.0)
    )
    assert free["bid_micros"].to_list() == loose["bid_micros"].to_list()


def test_it_bids_over_the_goal_only_on_slack_already_earned():
    prices = np.where(np.arange(960) < 300, 500, np.tile([100, 500], 480))
    campaign = Campaign(budget=1, auction="second-price", max_cost_per_value=0.00025)
    _, trace = run_one(bids_of(np.repeat(np.arange(96), 10), prices), campaign, variant("min_pacing"))
    assert trace["bid_micros"][:31].max() == 250
    assert trace["bid_micros"].max() > 500
    assert trace.select((250 * pl.col("wins") - pl.col("spend_micros")).cum_sum().min()).item() >= 0


def test_late_reports_do_not_carry_it_over_the_goal_by_overspending():
    market = bids_of(np.repeat(np.arange(96), [10] * 70 + [30] * 26), [99] * 1480)
    campaign = Campaign(budget=0.1, max_cost_per_value=0.0001, spend_delay=4)
    result, _ = run_one(market, campaign, variant("min_pacing"))
    assert result["goal_met"]
    assert result["spent_share"] > 0.6
