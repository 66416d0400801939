"""The throttlers that choose auctions by value."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline import Campaign
from tests.pacing.markets import DAY, bids_of, in_a_row, random_bids, run, run_one, variant

SELECTING = ["smooth_delivery", "smart_pacing"]
PLAIN = {"smooth_delivery": {"by_value": False}, "smart_pacing": {"layers": 1}}


def at_one_price(values):
    """Every period holds auctions of these values, each with a price to beat of 100."""
    return bids_of(np.repeat(np.arange(96), len(values)), [100] * 96 * len(values), value=[*values] * 96)


def buying(wins, market, pacer):
    """The mean result and each period's mean wins, with so many copies of each auction that luck fades."""
    copies = 20
    market = pl.concat([market] * copies)
    campaign = Campaign(budget=copies * wins * 100 * 96 / 10**6, auction="second-price")
    replayed = run({DAY: market}, {str(seed): campaign for seed in range(10)}, {"it": pacer})
    return replayed.results.mean().row(0, named=True), replayed.traces["wins"].to_numpy().reshape(
        -1, 96
    ).mean(axis=0) / copies


@pytest.mark.parametrize("pacer", SELECTING)
def test_it_buys_the_best_quarter_and_with_selection_off_any_quarter(pacer):
    market = at_one_price(np.arange(1.0, 81))
    chosen, plain = (buying(20, market, variant(pacer, bid=0.01, **each))[0] for each in ({}, PLAIN[pacer]))
    assert chosen["value_won"] / chosen["wins"] == pytest.approx(np.mean(range(61, 81)), rel=0.03)
    assert plain["value_won"] / plain["wins"] == pytest.approx(np.mean(range(1, 81)), rel=0.01)
    # The first rate takes a win to cost the bid, which is 100 times the price. So four periods buy next to
    # nothing, and making that up over the day is an error of 1.8%.
    assert max(chosen["pacing_error"], plain["pacing_error"]) < 0.02


@pytest.mark.parametrize("pacer", SELECTING)
@pytest.mark.parametrize(("wins", "mean_value"), [(10, 9), (50, 5)])
def test_tied_values_are_bought_in_part(pacer, wins, mean_value):
    result, won = buying(wins, at_one_price([9.0, 1, 1, 1] * 25), variant(pacer, bid=0.01))
    assert won[10:-3] == pytest.approx(wins, abs=2)
    assert result["value_won"] / result["wins"] == pytest.approx(mean_value, rel=0.03)


def test_layers_hold_equal_counts_however_skewed_the_values():
    values = 1.3 ** np.arange(40)
    result, _ = buying(5, at_one_price(values), variant("smart_pacing", bid=0.04, layers=4))
    assert result["value_won"] / result["wins"] == pytest.approx(values[-10:].mean(), rel=0.02)


def test_the_trial_rate_spends_its_share_on_the_next_layer():
    market = at_one_price([3.0, 1] * 50)
    for share in (0.0, 0.2):
        result, _ = buying(30, market, variant("smart_pacing", bid=0.01, layers=2, trial_share=share))
        assert result["value_won"] / result["wins"] == pytest.approx(3 - 2 * share, abs=0.06)


@pytest.mark.parametrize("pacer", SELECTING)
def test_the_default_bid_is_flat_so_that_a_rare_value_takes_no_bite(pacer):
    market = at_one_price([900.0, *np.linspace(1, 2, 39)])
    _, trace = run_one(market, Campaign(budget=0.1), variant(pacer))
    assert (trace["spend_micros"] <= 101 * trace["wins"])[1:].all()
    assert trace["wins"][1:].min() > 0


@pytest.mark.parametrize("pacer", SELECTING)
def test_with_prices_hidden_no_auction_gets_more_than_the_bid(pacer):
    market = at_one_price([900.0, *np.linspace(1, 2, 39)])
    result, trace = run_one(market, Campaign(budget=0.1, feedback="totals"), variant(pacer))
    assert (trace["spend_micros"] <= trace["ceiling_micros"] * trace["wins"]).all()
    assert trace["ceiling_micros"][:48].equals(trace["bid_micros"][:48])
    assert result["spent_share"] > 0.95


def test_a_day_without_values_is_paced_alike_beside_one_with_them():
    plain, valued = random_bids(1), random_bids(2, values=True)
    campaigns, variants = {"one": Campaign(market_share=0.3)}, {name: variant(name) for name in SELECTING}
    alone = run({DAY: plain}, campaigns, variants).traces
    together = run(in_a_row([plain, valued]), campaigns, variants).traces.filter(pl.col("day") == DAY)
    assert_frame_equal(alone, together, check_exact=True)
