"""Each pacer's rule, read back from its trace."""

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign
from tests.pacing import naive
from tests.pacing.markets import bids_of, in_a_row, random_bids, run, run_one, variant

# Ten free auctions a period: under first price the cost is ten times the bid.
LINEAR = bids_of(np.repeat(np.arange(96), 10), [0] * 960)
CAMPAIGN = Campaign(budget=960)


def columns(bids, campaign, pacer, *names):
    trace = run_one(bids, campaign, pacer)[1]
    return [trace[name].to_numpy() for name in names]


def test_the_papers_horizon_leaves_a_period_unspent_and_the_exact_one_none():
    paper, exact = (
        run_one(LINEAR, CAMPAIGN, variant("smoothing", exact_horizon=each))[0] for each in (False, True)
    )
    assert paper["spent_share"] == pytest.approx(96 / 97, abs=2e-4)
    assert exact["spent_share"] == pytest.approx(1)


def test_smoothing_doubles_after_nothing_won_and_holds_through_an_empty_period():
    (bids,) = columns(
        bids_of([0, 1, 3, 50], [10**9] * 4), Campaign(budget=4e-6), variant("smoothing"), "bid_micros"
    )
    assert bids[:5].tolist() == [1, 2, 4, 4, 4]
    (bids,) = columns(
        bids_of([0, 2] * 50, [10**9] * 100), Campaign(budget=1), variant("smoothing"), "bid_micros"
    )
    assert bids[:5].tolist() == [10_000, 20_000, 20_000, 40_000, 40_000]


def test_a_first_bid_that_rounds_to_nothing_still_grows():
    assert run_one(LINEAR, Campaign(budget=20e-6), variant("smoothing"))[0]["spend_micros"] > 0


def test_smoothing_follows_a_campaigns_plan():
    campaign = Campaign(budget=960, plan=[0] * 6 + [1] * 6 + [0] * 6 + [3] * 6)
    spend, plan = columns(LINEAR, campaign, variant("smoothing"), "spend_micros", "plan_micros")
    assert not spend[plan == 0].any()
    assert spend[-20:] == pytest.approx(plan[-20:], rel=0.05)


def test_equal_weights_are_the_uniform_plan():
    equal = Campaign(budget=960, plan=[0.3] * 24)
    assert (
        run_one(LINEAR, equal, variant("smoothing"))[0] == run_one(LINEAR, CAMPAIGN, variant("smoothing"))[0]
    )


def test_nonuniform_meets_its_own_plan_and_sits_out_once_kappa_is_spent():
    assert run_one(LINEAR, CAMPAIGN, variant("nonuniform"))[0]["pacing_error"] < 0.01
    (bids,) = columns(LINEAR, CAMPAIGN, variant("nonuniform", kappa=[1, 0.1, 1]), "bid_micros")
    assert not bids[33:65].any()
    assert bids[65] == bids[32] > 0


@pytest.mark.parametrize(("threshold", "exits"), [(961, True), (960, False)])
def test_subthreshold_exits_near_two_thirds_of_the_day(threshold, exits):
    result, _ = run_one(LINEAR, CAMPAIGN, variant("subthreshold", threshold=threshold))
    assert (result["exhausted_period"] in range(62, 66)) == exits


def test_the_default_bid_just_beats_the_quantile_of_finished_prices():
    market = random_bids(3)
    (bids,) = columns(market, Campaign(budget=1000), variant("asap"), "bid_micros")
    for period in range(1, 96):
        seen = market.filter(pl.col("period") < period)["price_micros"].to_numpy()
        quantile = np.quantile(seen, 0.9, method="inverted_cdf")
        assert quantile < bids[period] <= 1.1 * quantile
        assert bids[period] - 1 in seen


def test_pid_bids_its_base_times_the_exponential_of_its_signal():
    pacer = variant("pid", base_bid=0.5, kp=0.2, ki=0.03, kd=0.1)
    bids, spend, plan = columns(LINEAR, CAMPAIGN, pacer, "bid_micros", "spend_micros", "plan_micros")
    error = np.append(0, np.cumsum(plan - spend)[:-1]) / 10**7
    signal = 0.2 * error + 0.03 * np.cumsum(error) + 0.1 * np.diff(error, prepend=0)
    assert bids == pytest.approx(500_000 * np.exp(signal), abs=1)


def test_dual_moves_against_the_shortfall_within_its_bounds():
    market, campaign = random_bids(3), Campaign(market_share=0.1)
    bids, spend, plan = columns(
        market, campaign, variant("dual"), "bid_micros", "spend_micros", "plan_micros"
    )
    assert (np.diff(bids) * (plan - spend)[:-1] >= 0)[:-1].all()
    (bids,) = columns(market, campaign, variant("dual", value=0.0004, max_multiplier=1), "bid_micros")
    assert (bids.min(), bids.max()) == (200, 400)


def test_throttle_steps_its_rate_by_the_side_of_the_plan():
    names = ("participation", "spend_micros", "plan_micros")
    pacer = variant("throttle", bid=4, step=0.1, initial_rate=1, finish_hour=24)
    rate, spend, plan = columns(LINEAR, CAMPAIGN, pacer, *names)
    assert rate[1:] / rate[:-1] == pytest.approx(np.where(np.cumsum(spend - plan) <= 0, 1.1, 0.9)[:-1])


@pytest.mark.parametrize("pacer", ["smooth_delivery", "smart_pacing"])
def test_the_proportional_throttlers_scale_their_rate_by_target_over_spend(pacer):
    market = bids_of(np.repeat(np.arange(96), 100), [100, 300] * 4800)
    campaign = Campaign(market_share=0.3, auction="second-price")
    names = ("participation", "spend_micros", "wins")
    rate, spend, wins = columns(market, campaign, variant(pacer, bid=0.001), *names)
    target = (576_000 - np.cumsum(spend)[:-1]) / np.arange(95, 0, -1)
    expected = rate[:-1] * target / spend[:-1]
    if pacer == "smooth_delivery":
        recent_wins, recent_rate = (np.convolve(each, 0.5 ** np.arange(96))[:95] for each in (wins, rate))
        expected *= (wins / rate)[:-1] / (recent_wins / recent_rate)
    assert rate[1:] == pytest.approx(np.minimum(expected, 1))


def test_smart_pacing_buys_the_best_layer_first():
    market = bids_of(np.repeat(np.arange(96), 100), [100, 1, 1, 1] * 2400, value=[9, 1, 1, 1] * 2400)
    campaign = Campaign(budget=0.096, auction="second-price")
    wins, spend = columns(market, campaign, variant("smart_pacing", bid=0.001), "wins", "spend_micros")
    assert (spend[2:-1] == 100 * wins[2:-1]).all()
    assert spend.sum() > 95_000


@pytest.mark.parametrize("auction", ["first-price", "second-price"])
@pytest.mark.parametrize("values", [False, True])
def test_no_bid_lands_nearer_the_plan_than_hindsights(auction, values):
    market = random_bids(5, 500, values=values).with_columns(pl.col("price_micros") // 40)
    campaign = Campaign(market_share=0.4, auction=auction)
    periods = naive.auctions_of(market)
    budget = naive.budget_of(periods, campaign)
    (spend,) = columns(market, campaign, variant("hindsight"), "spend_micros")
    for period in range(0, 80, 4):
        spent = int(spend[:period].sum())
        wanted = budget * (period + 1) / 96 - spent
        costs = [naive.buy(periods[period], campaign, bid, budget - spent)[2] for bid in range(400)]
        assert abs(spend[period] - wanted) <= min(abs(cost - wanted) for cost in costs) + values + 1e-6


def second_day(days, campaign, pacer):
    return run(in_a_row(days), {"campaign": campaign}, {"variant": pacer}).traces[96:]


@pytest.mark.parametrize("pacer", ["pid", "dual", "mystique", "min_pacing"])
def test_a_steering_rival_starts_at_the_bid_that_would_have_spent_the_budget_before(pacer):
    market, campaign = random_bids(1), Campaign(budget=0.3)
    warm, cold = (second_day([market] * 2, campaign, variant(pacer, history_days=days)) for days in (7, 0))
    bid = warm["bid_micros"][0]
    assert bid * (market["price_micros"] < bid).sum() == pytest.approx(300_000, rel=0.03)
    assert cold["bid_micros"][0] == 300_000 / 3000
    assert cold["bid_micros"].equals(run_one(market, campaign, variant(pacer))[1]["bid_micros"])


def test_a_given_base_bid_outranks_the_warm_one():
    trace = second_day([random_bids(1)] * 2, Campaign(budget=0.3), variant("pid", base_bid=0.000123))
    assert trace["bid_micros"][0] == 123


@pytest.mark.parametrize(
    "pacer", ["smoothing", "nonuniform", "subthreshold", "guarded", "pid", "dual", "mystique", "min_pacing"]
)
def test_a_ceiling_holds_every_steering_pacers_bid_in_each_auction(pacer):
    market = bids_of(np.repeat(np.arange(96), 10), [100] * 960, value=[1000, *[1] * 9] * 96)
    free, held = (
        run_one(market, Campaign(budget=0.09), variant(pacer, **each))[1][1:]
        for each in ({}, {"ceiling_quantile": 0.99})
    )
    assert free["ceiling_micros"].is_null().all()
    assert (free["spend_micros"] > 101 * free["wins"]).any()
    assert (held["ceiling_micros"] == 101).all()
    assert (held["spend_micros"] <= 101 * held["wins"]).all()


def test_with_values_max_bid_caps_each_auction_and_not_the_fixed_bid():
    market = bids_of(np.repeat(np.arange(96), 2), [100] * 192, value=[19, 1] * 96)
    _, trace = run_one(market, Campaign(budget=1, max_bid=0.0002), variant("asap"))
    assert trace[1:].select("wins", "spend_micros").unique().rows() == [(2, 200 + 100)]


@pytest.mark.parametrize("pacer", ["smoothing", "nonuniform", "subthreshold"])
def test_a_step_limit_that_is_never_reached_changes_no_bid(pacer):
    free, limited = (
        columns(LINEAR, CAMPAIGN, variant(pacer, **each), "bid_micros")[0] for each in ({}, {"max_step": 1e6})
    )
    assert free.tolist() == limited.tolist()


def test_guarded_is_algorithm_1_with_its_step_clipped():
    market, campaign = random_bids(3), Campaign(budget=0.4)
    bids, spend = columns(market, campaign, variant("guarded"), "bid_micros", "spend_micros")
    for period in range(95):
        left = 400_000 - spend[: period + 1].sum()
        step = left / (96 - period) / spend[period] if spend[period] else 2
        assert bids[period + 1] == min(round(bids[period] * min(max(step, 1 / 1.5), 1.5)), left)
    (same,) = columns(market, campaign, variant("smoothing", max_step=1.5), "bid_micros")
    assert same.tolist() == bids.tolist()


def test_a_small_step_limit_still_lifts_a_bid_of_a_few_micros():
    market = bids_of(np.repeat(np.arange(96), 10), [20] * 960)
    assert run_one(market, Campaign(budget=0.002), variant("smoothing", max_step=1.1))[0]["wins"] > 0


def test_mystique_weighs_the_error_and_its_gradient_by_the_time_to_the_plan():
    pacer = variant("mystique", max_correction=0.3, full_error=0.05, full_gradient=1.5)
    bids, spend = columns(random_bids(3), Campaign(budget=0.96), pacer, "bid_micros", "spend_micros")
    bid, error, weights = 320, 0, set()
    for period in range(90):
        assert bids[period] == pytest.approx(bid, abs=0.51)
        gradient = spend[period] / 10_000 - 1
        error += gradient
        weight = 0.5 if error * gradient > 0 else min(0.9, 0.2 * abs(error / gradient))
        weights.add(weight)
        pull = weight * np.clip(error / 96 / 0.05, -1, 1) + (1 - weight) * np.clip(gradient, -1, 1) / 1.5
        bid *= np.exp(-0.3 * pull)
    assert weights > {0.5, 0.9}


# Half as many auctions in the morning as after noon.
RISING = bids_of(np.repeat(np.arange(96), [100] * 48 + [200] * 48), [0] * 14_400)
HOURLY = {
    "traffic to 22:00": [1] * 12 + [2] * 10 + [0] * 2,
    "traffic": [1] * 12 + [2] * 12,
    "level to 22:00": [1] * 22 + [0] * 2,
    "level": [1] * 24,
    "mornings": [2] * 12 + [1] * 12,
}


@pytest.mark.parametrize(
    ("plan", "parameters", "allocation"),
    [
        ("uniform", {}, "traffic to 22:00"),
        ("uniform", {"finish_hour": 24}, "traffic"),
        ("uniform", {"history_days": 0}, "level to 22:00"),
        ("uniform", {"history_days": 0, "finish_hour": 24}, "level"),
        (HOURLY["mornings"], {}, "mornings"),
        ("traffic", {}, "traffic"),
    ],
)
def test_throttle_follows_traffic_and_finishes_early_unless_the_plan_is_shaped(plan, parameters, allocation):
    trace = second_day(
        [RISING] * 2, Campaign(budget=1500, plan=plan), variant("throttle", bid=1, **parameters)
    )
    rate, spent = trace["participation"].to_numpy(), trace["spend_micros"].cum_sum().to_numpy()
    weights = np.repeat(HOURLY[allocation], 4)
    within = spent <= np.rint(1500e6 * np.cumsum(weights) / weights.sum())
    assert rate[1:] == pytest.approx(np.minimum(rate * np.where(within, 1.3, 0.7), 1)[:-1])


@pytest.mark.parametrize(("bid", "initial_rate", "first"), [(2, 0.1, 0.1), (2, 1, 0.5), (20, 0.1, 0.05)])
def test_throttle_starts_slowly(bid, initial_rate, first):
    pacer = variant("throttle", bid=bid, initial_rate=initial_rate)
    assert columns(LINEAR, CAMPAIGN, pacer, "participation")[0][0] == pytest.approx(first)
