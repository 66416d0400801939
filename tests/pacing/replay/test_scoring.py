import numpy as np
import pytest

from pipeline import Campaign
from tests.pacing.markets import ALL_VARIANTS, DAY, bids_of, random_bids, run, run_one, variant


def test_metrics_follow_from_the_traces():
    campaigns = {
        "flat": Campaign(market_share=0.2),
        "morning": Campaign(budget=0.3, plan=[3] * 6 + [1] * 6 + [0] * 12),
    }
    replayed = run({DAY: random_bids(4)}, campaigns)
    assert replayed.results.height == 2 * len(ALL_VARIANTS)
    for result in replayed.results.iter_rows(named=True):
        trace = replayed.traces.filter(campaign=result["campaign"], variant=result["variant"])
        spend, plan = trace["spend_micros"].to_numpy(), trace["plan_micros"].to_numpy()
        budget = result["budget_micros"]
        gap = np.abs(np.cumsum(spend - plan)) / budget
        exhausted, due = (
            next((period for period in range(96) if 100 * each[: period + 1].sum() >= 99 * budget), None)
            for each in (spend, plan)
        )
        expected = {
            "spend_micros": spend.sum(),
            "spent_share": spend.sum() / budget,
            "pacing_error": gap.mean(),
            "max_pacing_error": gap.max(),
            "period_error": np.sqrt(np.mean((spend - plan) ** 2)) / (budget / 96),
            "max_period_gap_micros": np.abs(spend - plan).max(),
            "exhausted_period": exhausted,
            "early_exit": exhausted is not None and exhausted < (95 if due is None else due) - 4,
            "auctions": 3000,
            "wins": trace["wins"].sum(),
        }
        assert {name: result[name] for name in expected} == pytest.approx(expected, abs=1e-12)
        assert plan.sum() == budget or result["variant"] == "nonuniform"


@pytest.mark.parametrize(("period", "early"), [(90, True), (91, False)])
def test_an_exit_is_early_when_over_an_hour_ahead_of_the_plan(period, early):
    result, _ = run_one(bids_of([period], [1]), Campaign(budget=1), variant("asap", bid=0.99))
    assert (result["exhausted_period"], result["early_exit"]) == (period, early)


def test_a_day_without_a_budget_has_no_ratios():
    result, _ = run_one(random_bids(0), Campaign(market_share=0.1, phrases=["absent"]), variant("smoothing"))
    empty = {
        "spent_share",
        "pacing_error",
        "max_pacing_error",
        "period_error",
        "exhausted_period",
        "elasticity",
        "value_share",
        "bound_error",
        "cost_per_value",
        "goal_met",
        "clicks",
    }
    assert {name for name, value in result.items() if value is None} == empty
    assert not result["early_exit"]


@pytest.mark.parametrize("auction", ["first-price", "second-price"])
@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_elasticity_is_one_more_than_that_of_the_win_rate(auction, power):
    prices = (np.linspace(0, 1, 9600) ** (1 / power) * 10**6).astype(int)
    bids = bids_of(np.arange(9600) % 96, prices)
    result, _ = run_one(bids, Campaign(market_share=0.1, auction=auction), variant("asap"))
    assert result["elasticity"] == pytest.approx(1 + power, abs=0.02)


def test_elasticity_where_the_budget_outruns_the_market():
    first, second = (
        run_one(random_bids(0), Campaign(budget=10_000, auction=auction), variant("asap"))[0]["elasticity"]
        for auction in ("first-price", "second-price")
    )
    assert (first, second) == (pytest.approx(1), None)
