"""`adaptive` against all its rivals, on the real days and on markets unlike them."""

import numpy as np
import polars as pl
import pytest

from pipeline import Campaign, replay
from pipeline.pacing.pacers.builtin.traffic_forecast import _median_of_five
from tests.pacing.markets import (
    DAY,
    bids_of,
    default_campaigns,
    in_a_row,
    ipinyou_days,
    run,
    synthetic_days,
    variant,
)


def leaderboard(days, history=True, **settings):
    results = run(in_a_row(days), default_campaigns(**settings), history=history).results
    scores = (
        results.filter(pl.col("variant") != "hindsight")
        .group_by("variant")
        .agg(pl.col("pacing_error", "spent_share", "period_error").mean(), pl.col("early_exit").sum())
    )
    return {row["variant"]: row for row in scores.sort("pacing_error").iter_rows(named=True)}


def assert_wins(scores, most_error, early_exits=0):
    assert next(iter(scores)) == "adaptive"
    assert scores["adaptive"]["pacing_error"] <= most_error
    assert scores["adaptive"]["spent_share"] >= 0.99
    assert scores["adaptive"]["early_exit"] <= early_exits
    assert scores["adaptive"]["period_error"] < scores["smoothing"]["period_error"]


def upset(days):
    """Each day has another price level and another rush hour than the day before."""
    return [
        bids.with_columns(
            (pl.col("period") + 37 * number) % 96,
            (pl.col("price_micros") * (1, 5, 0.3)[number % 3]).cast(pl.Int64),
        )
        for number, bids in enumerate(days)
    ]


def test_on_the_real_days():
    scores = leaderboard(ipinyou_days())
    assert_wins(scores, 0.009)
    assert scores["smoothing"]["pacing_error"] == pytest.approx(0.23, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "most_error"),
    [
        ({"history": False}, 0.009),
        ({"auction": "second-price"}, 0.015),
        ({"plan": [0] * 6 + [1] * 6 + [3] * 6 + [2] * 4 + [0] * 2}, 0.009),
        ({"max_bid": 0.0015, "max_period_spend": 0.03}, 0.009),
    ],
)
def test_on_the_real_days_under_other_terms(settings, most_error):
    assert_wins(leaderboard(ipinyou_days(), **settings), most_error)


@pytest.mark.parametrize(
    "change",
    [
        lambda days: [bids.sample(fraction=1, with_replacement=True, seed=7) for bids in days],
        lambda days: [bids.sample(fraction=0.25, seed=7) for bids in days],
        lambda days: [bids.with_columns(pl.col("price_micros") * 10_000) for bids in days],
        lambda days: [
            bids.with_columns(value=np.random.default_rng(7).lognormal(0, 0.8, 6000)) for bids in days
        ],
        upset,
    ],
    ids=["resampled", "thinned", "another currency", "values", "new regime each day"],
)
def test_on_altered_real_days(change):
    days = change(ipinyou_days())
    # With values, the small campaign wins three auctions a period, and one rush can end its day early.
    assert_wins(leaderboard(days), 0.011, early_exits=int("value" in days[0].columns))


@pytest.mark.parametrize("auction", ["first-price", "second-price"])
@pytest.mark.parametrize("change", [list, upset])
def test_on_synthetic_days(auction, change):
    assert_wins(leaderboard(change(synthetic_days(5)), auction=auction), 0.004)


@pytest.mark.parametrize("trickle", [False, True])
def test_the_end_of_an_outage_does_not_drain_the_budget(trickle):
    gets_through = (pl.col("phrase_id") % 50 == 0) & trickle
    days = [bids.filter(~pl.col("period").is_between(40, 48) | gets_through) for bids in synthetic_days(3)]
    assert_wins(leaderboard(days), 0.015)


def errors_of_adaptive(days, **settings):
    results = run(in_a_row(days), default_campaigns(**settings), {"adaptive": variant("adaptive")}).results
    return results.select("pacing_error", "value_share", "spent_share").mean().row(0, named=True)


def quiet_nights(seed, *, values=False):
    """A thin synthetic day, with a sixth of the traffic before 08:00."""
    chance = np.random.default_rng(seed)
    periods = np.repeat(np.arange(96), chance.poisson(np.where(np.arange(96) < 32, 14, 84)))
    columns = {"value": chance.pareto(0.8, len(periods))} if values else {}
    return bids_of(periods, chance.lognormal(6.3, 0.7, len(periods)).astype(int), **columns)


@pytest.mark.parametrize("periods", [1, 2])
def test_a_burst_at_the_start_of_the_day_does_not_starve_the_night(periods):
    days = [quiet_nights(seed) for seed in range(3)]
    bursts = [pl.concat([bids, *[bids.filter(pl.col("period") < periods)] * 50]) for bids in days]
    assert errors_of_adaptive(bursts)["pacing_error"] < 0.009


def test_a_few_auctions_of_very_high_value_take_no_large_bites():
    scores = errors_of_adaptive([quiet_nights(seed, values=True) for seed in range(4)])
    assert scores["pacing_error"] < 0.015
    assert scores["value_share"] > 0.65


@pytest.mark.parametrize(
    ("settings", "most_error"),
    [
        ({"feedback": "totals"}, 0.0135),
        ({"feedback": "won-prices"}, 0.0135),
        ({"spend_delay": 2}, 0.02),
        ({"spend_delay": 8}, 0.09),
        ({"plan": "traffic"}, 0.009),
    ],
)
@pytest.mark.parametrize("values", [False, True])
def test_under_live_conditions(settings, most_error, values):
    scores = errors_of_adaptive([quiet_nights(seed, values=values) for seed in range(3)], **settings)
    assert scores["pacing_error"] < most_error * (1 + values / 2)
    assert scores["spent_share"] == pytest.approx(1, abs=0.03)


def uneven_days(seed, count, *, per_period=60, price_swing=0.0):
    """Synthetic days whose traffic is lowest at 04:00, when prices swing highest, and comes in bursts."""
    chance, days = np.random.default_rng(seed), []
    night = np.cos((np.arange(96) - 16) * np.pi / 48)
    for number in range(count):
        traffic = per_period * (1 - 0.75 * night) * chance.lognormal(0, 0.4, 96)
        periods = np.repeat(np.arange(96), chance.poisson(traffic))
        prices = chance.lognormal(6.3 + price_swing * night[periods], 0.8).astype(int)
        bids = bids_of(periods, prices, chance.integers(0, 900, len(periods)))
        days.append(bids.with_columns(pl.col("time") + pl.duration(days=number)))
    return pl.concat(days)


def means(results, column):
    weight = pl.col("budget_micros")
    return dict(results.group_by("variant").agg((pl.col(column) * weight).sum() / weight.sum()).rows())


@pytest.mark.parametrize(
    ("shares", "auction", "spread"),
    [
        (np.arange(1, 13) / 78, "first-price", 0.5),
        (np.full(12, 1 / 12), "second-price", 0.5),
        (np.array([0.5, 0.25, 0.15, 0.1]), "first-price", 0.25),
        (np.full(20, 1 / 20), "second-price", 1.0),
    ],
)
def test_it_keeps_its_pace_among_rivals(shares, auction, spread):
    campaigns = {f"c{at}": Campaign(market_share=share, auction=auction) for at, share in enumerate(shares)}
    variants = {name: name for name in ("adaptive", "pid", "mystique")}
    results = replay(uneven_days(21, 2), campaigns, variants, shared=True, relevance_spread=spread).results
    errors = means(results, "pacing_error")
    assert errors["adaptive"] < min(0.02, 0.75 * errors["pid"], 0.75 * errors["mystique"])
    assert means(results, "spent_share")["adaptive"] > 0.97


def test_lanes_among_rivals_do_not_change_the_lanes_beside_them():
    campaigns = {f"c{at}": Campaign(market_share=0.2) for at in range(5)}
    days, variants = uneven_days(25, 3), {"adaptive": variant("adaptive", history_days=0)}
    together = replay(days, campaigns, variants, shared=True).traces
    apart = replay(days.filter(pl.col("time").dt.date() == DAY), campaigns, variants, shared=True).traces
    assert together.filter(day=DAY).sort("campaign", "period").equals(apart.sort("campaign", "period"))


@pytest.mark.parametrize("market", [{}, {"per_period": 15}, {"price_swing": 0.4}, {"price_swing": -0.4}])
def test_alone_it_buys_as_much_as_the_slacker_pacers(market):
    variants = {name: name for name in ("adaptive", "pid", "dual", "min_pacing")}
    variants["hasty"] = variant("adaptive", catch_up=0.7)
    results = replay(uneven_days(22, 3, **market), variants=variants).results
    values = means(results, "value_share")
    assert values["adaptive"] > 0.995 * max(values.values())
    assert values["adaptive"] > 1.015 * values["hasty"]
    assert means(results, "pacing_error")["adaptive"] < 0.01


def test_a_thin_market_is_not_mistaken_for_rivals():
    """Among a few auctions, the cheapest price now and then leaps along with the bid, by chance."""
    days = uneven_days(23, 40, per_period=8)
    results = replay(days, variants={"adaptive": variant("adaptive", history_days=0)}).results
    assert (results["pacing_error"] - results["bound_error"]).max() < 0.04


def test_the_running_median_of_traffic():
    rows = np.random.default_rng(24).integers(0, 9, (40, 30)).astype(float)
    assert np.array_equal(_median_of_five(rows), [np.median(rows[at : at + 5], axis=0) for at in range(36)])
