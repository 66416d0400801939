"""The rivals on hidden prices, late reports and a traffic plan."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline import Campaign
from tests.pacing.markets import DAY, bids_of, in_a_row, random_bids, run, run_one, variant

STEERING = ["guarded", "pid", "dual", "mystique", "min_pacing"]
RIVALS = {name: variant(name) for name in [*STEERING, "throttle", "smooth_delivery", "smart_pacing"]}
LINEAR = bids_of(np.repeat(np.arange(96), 10), [0] * 960)


@pytest.mark.parametrize(
    ("condition", "error"),
    [
        ({"feedback": "totals"}, 0.05),
        ({"feedback": "won-prices"}, 0.05),
        ({"plan": "traffic"}, 0.05),
        ({"spend_delay": 1}, 0.06),
        ({"spend_delay": 8}, 0.15),
    ],
    ids=str,
)
def test_every_rival_still_paces(condition, error):
    days = in_a_row([random_bids(seed, 10_000) for seed in range(2)])
    results = run(days, {"one": Campaign(market_share=0.3, **condition)}, RIVALS).results
    second = results.filter(pl.col("day") > DAY)
    assert second.height == len(RIVALS)
    astray = (pl.col("pacing_error") > error) | ((pl.col("spent_share") - 1).abs() > error)
    assert not second.filter(astray).select("variant", "pacing_error", "spent_share").rows()


@pytest.mark.parametrize("condition", [{"feedback": "won-prices"}, {}], ids=str)
def test_a_lane_is_paced_alike_alone_and_among_others(condition):
    market, own = {DAY: random_bids(1, values=True)}, Campaign(market_share=0.3, spend_delay=3, **condition)
    other = own.model_copy(update={"max_bid": 0.002, "max_cost_per_value": 0.001, "plan": (0, 1) * 12})
    alone, together = (
        run(market, each, RIVALS).traces for each in ({"own": own}, {"own": own, "other": other})
    )
    assert alone.height == 96 * len(RIVALS)
    assert_frame_equal(alone, together.filter(campaign="own"), check_exact=True)


@pytest.mark.parametrize("pacer", ["smoothing", "smooth_delivery", "smart_pacing"])
def test_a_late_outcome_is_paired_with_the_bid_and_rate_that_bought_it(pacer):
    """Cost is in proportion to both, so a rule that pairs them rightly stays on a plan that keeps jumping."""
    market = bids_of(range(96), [0] * 96).with_columns(count=200_000)  # So many that luck hardly counts.
    campaign = Campaign(budget=960, spend_delay=3, plan=[1, 3] * 12)
    _, trace = run_one(market, campaign, variant(pacer, **({} if pacer == "smoothing" else {"bid": 1e-4})))
    assert trace["spend_micros"][8:80].to_numpy() == pytest.approx(trace["plan_micros"][8:80], rel=0.06)


@pytest.mark.parametrize("pacer", ["pid", "dual", "mystique", "min_pacing"])
def test_a_late_outcome_is_set_against_its_own_periods_plan(pacer):
    """Traffic follows the plan, so the first bid is right all day."""
    counts = np.tile(np.repeat([5, 15], 4), 12)
    market = bids_of(np.repeat(np.arange(96), counts), [0] * 960)
    _, trace = run_one(market, Campaign(budget=960, spend_delay=3, plan=[1, 3] * 12), variant(pacer))
    assert trace["bid_micros"].to_numpy() == pytest.approx(10**6, rel=1e-3)


def test_smoothing_resumes_its_bid_after_a_pause_that_is_reported_late():
    campaign = Campaign(budget=960, spend_delay=2, plan=[1] * 8 + [0] * 8 + [1] * 8)
    bids = run_one(LINEAR, campaign, variant("smoothing"))[1]["bid_micros"].to_numpy()
    assert not bids[32:64].any()
    assert (bids[64:67] == bids[31]).all()


@pytest.mark.parametrize("feedback", ["totals", "won-prices"])
@pytest.mark.parametrize(("pacer", "quantile"), [("smooth_delivery", 0.9), ("throttle", 0.6), ("asap", 0.9)])
def test_a_fixed_bid_is_found_from_the_win_rate(feedback, pacer, quantile):
    market = random_bids(2, 20_000)
    campaign = Campaign(market_share=0.3, auction="second-price", feedback=feedback)
    bids = run_one(market, campaign, variant(pacer, quantile=quantile))[1]["bid_micros"]
    beaten = (market["price_micros"] < bids[8:20].median()).mean()
    assert beaten == pytest.approx(quantile, abs=0.07)


def test_a_limit_on_each_periods_spend_does_not_drive_the_found_bid_up():
    market = random_bids(2, 20_000)
    campaign = Campaign(market_share=1, max_period_spend=0.1, feedback="totals")
    result, trace = run_one(market, campaign, variant("asap"))
    assert trace["bid_micros"].max() < market["price_micros"].max()
    assert result["spend_micros"] > 0.9 * 96 * 100_000
