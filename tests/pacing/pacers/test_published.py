"""The rivals with `published = true`, against their papers' formulas written out one number at a time."""

import math
import statistics

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline import Campaign, Live
from pipeline.live.rehearsal import Exchange
from pipeline.pacing.pacers.builtin.smart_pacing import SmartPacing, adjusted
from pipeline.pacing.pacers.builtin.smooth_delivery import SmoothDelivery
from tests.pacing.markets import DAY, bids_of, random_bids, run, run_one, variant

NAMES = ["pid", "min_pacing", "throttle", "smooth_delivery", "smart_pacing"]
PUBLISHED = {name: variant(name, published=True) for name in NAMES}
RHO = 10_000
"""A period's share of the budget of 0.96, in micros."""


def periods_of(market, campaign, pacer):
    return run_one(market, campaign, pacer)[1].rows(named=True)


@pytest.mark.parametrize(("goal", "binding"), [(400, {"budget", "goal"}), (None, {"budget"})])
def test_min_pacing_bids_the_lower_of_the_two_multipliers_times_the_value(goal, binding):
    # Nothing is on sale in period 40, which our own budget controller would pass over.
    market = random_bids(3).filter(pl.col("period") != 40)
    campaign = Campaign(budget=0.96, auction="second-price", max_cost_per_value=goal and goal / 1e6)
    pacer = variant("min_pacing", published=True, step=3, goal_step=0.4)
    value, first_bid = goal or 1, 960_000 / market.height
    lam, mu, left, bound = 1, value / first_bid, 960_000, set()
    for period in periods_of(market, campaign, pacer):
        multipliers = {"goal": (1 + lam) / lam if goal else math.inf, "budget": 1 / mu}
        assert period["bid_micros"] == pytest.approx(min(min(multipliers.values()) * value, left), abs=0.51)
        bound.add(min(multipliers, key=multipliers.get))
        paid = period["spend_micros"]
        lam *= math.exp(-0.4 * (value * period["wins"] - paid) / RHO)
        mu *= math.exp(-3 / math.sqrt(96) * (RHO - paid) / RHO)
        left -= paid
    assert bound == binding


def test_min_pacing_opens_at_twice_the_goal_and_prices_each_value_at_it():
    market = bids_of(np.repeat(np.arange(96), 2), [0] * 192, value=[3.0, 1] * 96)
    first, second, *_ = periods_of(
        market, Campaign(budget=0.96, max_cost_per_value=1e-4), PUBLISHED["min_pacing"]
    )
    assert (first["bid_micros"], first["spend_micros"]) == (400, 800)
    lam = math.exp(-0.6 * (400 - 800) / RHO)
    assert second["bid_micros"] == round((1 + lam) / lam * 200)


@pytest.mark.parametrize(("base", "bound"), [(1000, None), (20_000, -2), (3, 5)])
def test_pid_steers_the_cost_per_value_to_the_goal_within_the_papers_bounds(base, bound):
    campaign = Campaign(budget=1000, auction="second-price", max_cost_per_value=0.0006)
    pacer = variant("pid", published=True, base_bid=base / 1e6, kp=0.8, ki=0.2, kd=0.1)
    signal, errors, spent, wins, signals = 0, [0], 0, 0, set()
    for period in periods_of(random_bids(3), campaign, pacer):
        assert period["bid_micros"] == pytest.approx(base * math.exp(signal), abs=0.51)
        spent, wins = spent + period["spend_micros"], wins + period["wins"]
        errors.append((600 - spent / max(wins, 1)) / 600)
        signal = min(max(0.8 * errors[-1] + 0.2 * sum(errors) + 0.1 * (errors[-1] - errors[-2]), -2), 5)
        signals.add(signal)
    assert bound in signals if bound else spent / wins == pytest.approx(600, rel=0.02)


def test_pid_has_nothing_to_steer_by_without_a_goal():
    periods = periods_of(
        random_bids(3), Campaign(budget=1000), variant("pid", published=True, base_bid=0.001)
    )
    assert {period["bid_micros"] for period in periods} == {1000}


def test_throttle_starts_at_a_tenth_even_where_that_overspends():
    pacer = variant("throttle", published=True, bid=0.005, step=0.1)
    rate, spent = 0.1, 0
    for number, period in enumerate(periods_of(random_bids(3), Campaign(budget=0.96), pacer), 1):
        assert period["participation"] == pytest.approx(rate)
        spent += period["spend_micros"]
        rate = min(rate * 1.1, 1) if spent <= min(number / 88, 1) * 960_000 else rate * 0.9


def watched(monkeypatch, kind):
    """For each period of a replay of one lane, what went into `layered` and what came out."""
    calls, layered = {}, kind.layered

    def watch(self, view, rate, bid, ceiling):
        rates, edges = layered(self, view, rate, bid, ceiling)
        threshold = view.value_quantile(1 - rate)[0]
        calls[view.period] = rate[0], threshold, rates[:, 0].tolist(), edges[:, 0].tolist()
        return rates, edges

    monkeypatch.setattr(kind, "layered", watch)
    return calls


def test_smooth_delivery_enters_the_band_around_its_mean_threshold_at_the_pacing_rate(monkeypatch):
    calls = watched(monkeypatch, SmoothDelivery)
    run_one(random_bids(3, 10_000, values=True), Campaign(market_share=0.3), PUBLISHED["smooth_delivery"])
    thresholds = []
    for period in range(1, 90):
        rate, threshold, rates, edges = calls[period]
        thresholds.append(threshold)
        mean, reach = statistics.mean(thresholds), 1.96 * statistics.pstdev(thresholds)
        assert rates == [1, rate, 0]
        assert edges == pytest.approx([mean + reach, max(mean - reach, 0)])
    assert reach > 0


def algorithm_1(spend, rates, residual, trial):
    """Xu et al.'s, in whose lists the best layer is last."""
    new, lowest = list(rates), next(layer for layer, rate in enumerate(rates) if rate)
    faster = bool(residual > 0)
    for layer in sorted(range(lowest, len(rates)), reverse=faster):
        new[layer] = min(1, max(0, rates[layer] * (spend[layer] + residual) / spend[layer]))
        residual -= spend[layer] * (new[layer] - rates[layer]) / rates[layer]
        if not faster and residual >= -1e-9:
            break
    if layer and new[layer] > trial[layer - 1]:
        new[layer - 1] = trial[layer - 1]
    return new


def test_smart_pacing_adjusts_its_layers_as_algorithm_1_does():
    random = np.random.default_rng(1)
    shape = (5, 300)
    rates = np.sort(np.minimum(random.uniform(0, 1.5, shape), 1), axis=0)
    rates *= np.arange(5)[:, None] >= random.integers(0, 5, 300)
    costs, trial = random.uniform(1, 9, shape), random.uniform(0, 0.2, shape)
    spend = rates * costs
    target = spend.sum(axis=0) * random.uniform(0.05, 2, 300)
    found = adjusted(rates[::-1], costs[::-1], target, trial[::-1])[::-1]
    for lane in range(300):
        residual = target[lane] - spend[:, lane].sum()
        expected = algorithm_1(spend[:, lane], rates[:, lane], residual, trial[:, lane])
        assert found[:, lane] == pytest.approx(expected)


def test_smart_pacing_fixes_its_layers_in_the_first_period_and_opens_one_at_a_time(monkeypatch):
    calls = watched(monkeypatch, SmartPacing)
    # Four layers of 200 auctions at 100 micros each. From noon a quarter as many come, and of more value.
    counts = [200] * 48 + [50] * 48
    values = [value * (1.1 if count == 50 else 1) for count in counts for value in [8.0, 4, 2, 1] * count]
    market = bids_of(np.repeat(np.arange(96), np.multiply(counts, 4)), [100] * len(values), value=values)
    campaign = Campaign(budget=96 * 0.018, auction="second-price")
    result, trace = run_one(market, campaign, variant("smart_pacing", published=True, bid=0.001, layers=4))
    assert len(set(calls[0][2])) == 1
    assert all(calls[period][3] == calls[1][3] for period in range(1, 96))
    opened = [np.count_nonzero(calls[period][2]) for period in range(96)]
    assert opened[48:52] == [2, 3, 4, 4]
    assert trace["spend_micros"][10:48].mean() == pytest.approx(18_000, rel=0.03)
    assert result["spent_share"] > 0.97


@pytest.mark.parametrize(
    "condition", [{}, {"spend_delay": 3}, {"feedback": "totals"}, {"plan": (1, 0, 2) * 8}], ids=str
)
def test_a_published_rule_paces_a_lane_alike_alone_and_among_others(condition):
    market = {DAY: random_bids(1, 10_000, values=True)}
    own = Campaign(market_share=0.3, auction="second-price", max_cost_per_value=0.001, **condition)
    other = own.model_copy(update={"max_bid": 0.002, "max_cost_per_value": None, "plan": (0, 1) * 12})
    alone, together = (run(market, each, PUBLISHED) for each in ({"own": own}, {"own": own, "other": other}))
    assert alone.results.height == len(NAMES)
    # `pid` alone does not steer to the budget.
    assert alone.results.filter(pl.col("variant") != "pid")["spent_share"].min() > 0.8
    assert_frame_equal(alone.traces, together.traces.filter(campaign="own"), check_exact=True)


@pytest.mark.parametrize("name", NAMES)
def test_a_published_rule_bids_live_as_in_a_replay(name):
    market = random_bids(2, values=True)
    campaign = Campaign(budget=0.5, auction="second-price", max_cost_per_value=0.0006)
    exchange = Exchange(market, campaign, DAY)
    live = Live(PUBLISHED[name], campaign, DAY, **exchange.forecast)
    for number, period in enumerate(periods_of(market, campaign, PUBLISHED[name])):
        if number == 48:
            live = Live.from_json(live.to_json())
        live.report(**(outcome := exchange.outcome(live.propose())))
        assert outcome["spend_micros"] == period["spend_micros"]
    assert live.spent_micros > 0
