"""`adaptive` against all its rivals, on the real days and on markets unlike them."""

import numpy as np
import polars as pl
import pytest

from tests.pacing.markets import default_campaigns, in_a_row, ipinyou_days, run, synthetic_days


def leaderboard(days, history=True, **settings):
    results = run(in_a_row(days), default_campaigns(**settings), history=history).results
    scores = (
        results.filter(pl.col("variant") != "hindsight")
        .group_by("variant")
        .agg(pl.col("pacing_error", "spent_share", "period_error").mean(), pl.col("early_exit").sum())
    )
    return {row["variant"]: row for row in scores.sort("pacing_error").iter_rows(named=True)}


def assert_wins(scores, most_error):
    assert next(iter(scores)) == "adaptive"
    assert scores["adaptive"]["pacing_error"] <= most_error
    assert scores["adaptive"]["spent_share"] >= 0.99
    assert scores["adaptive"]["early_exit"] == 0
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
    assert_wins(leaderboard(change(ipinyou_days())), 0.01)


@pytest.mark.parametrize("auction", ["first-price", "second-price"])
@pytest.mark.parametrize("change", [list, upset])
def test_on_synthetic_days(auction, change):
    assert_wins(leaderboard(change(synthetic_days(5)), auction=auction), 0.004)


@pytest.mark.parametrize("trickle", [False, True])
def test_the_end_of_an_outage_does_not_drain_the_budget(trickle):
    gets_through = (pl.col("phrase_id") % 50 == 0) & trickle
    days = [bids.filter(~pl.col("period").is_between(40, 48) | gets_through) for bids in synthetic_days(3)]
    assert_wins(leaderboard(days), 0.015)
