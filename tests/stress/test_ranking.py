"""Summed days rank as the days themselves do, and the stated rule names the best."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline import Campaign
from pipeline.core.ranking import rank_results
from pipeline.stress.ranking import COLUMNS, rank_variants
from pipeline.stress.totals import Totals
from pipeline.workspace.settings import Settings
from tests.pacing.markets import bids_of, in_a_row, random_bids, run, variant


def test_summed_days_rank_as_the_days_themselves():
    campaigns = {
        "share": Campaign(market_share=0.2, phrases=["a"], max_cost_per_value=0.001),
        "fixed": Campaign(budget=0.05, phrases=["a"], max_cost_per_value=0.0008, spend_delay=1),
        "empty": Campaign(budget=0.01, phrases=["none"], max_cost_per_value=1.0),
    }
    nothing_to_buy = bids_of([1], [5], phrase=["b"])
    days = in_a_row([random_bids(0, 900), nothing_to_buy, random_bids(1, 3000), random_bids(2, 2000)])
    results = run(days, campaigns, {name: variant(name) for name in ("pid", "asap", "smoothing")}).results
    totals = Totals()
    for part in results.partition_by("day"):
        totals.add(part)
    goals = {name: campaign.max_cost_per_value for name, campaign in campaigns.items()}
    for summed, by in ((totals.days_alike(), ["campaign"]), (totals.days_by_budget(), [])):
        ranked = (
            rank_results(rows, by, tolerance=0.05, weigh_by_budget=not by, goals=goals).select(
                *by, *COLUMNS[2:], "rank", "tier", "goal_met"
            )
            for rows in (summed, results)
        )
        assert_frame_equal(*ranked)


def ranking_of(errors, values=(), goal=None, overspend=0):
    """`errors` has, for each pacer, its error in each scenario, or None where it failed."""
    totals = {}
    for number in range(3):
        names = [name for name in errors if errors[name][number] is not None]
        shares = np.array([dict(values).get(name, 0.5) for name in names])
        rows = pl.DataFrame(
            {
                "variant": names,
                "pacing_error": [errors[name][number] for name in names],
                "value_share": shares,
            }
        ).with_columns(
            campaign=pl.lit("c"),
            value_won=pl.col("value_share"),
            **dict.fromkeys(("period_error", "bound_error"), 0),
            overspend_micros=overspend,
            **dict.fromkeys(("budget_micros", "spend_micros", "wins", "spent_share"), 10**6),
        )
        totals[f"s{number}"] = Totals()
        totals[f"s{number}"].add(rows)
    campaigns = {"c": Campaign(budget=1, max_cost_per_value=goal)}
    return rank_variants(totals, Settings(campaigns=campaigns, variants={name: {} for name in errors}))


@pytest.mark.parametrize(
    ("errors", "headline"),
    [
        ({"pid": [0.0, 0.0, 0.03], "dual": [0.02, 0.02, 0.02]}, "dual holds up best"),
        ({"pid": [0.01] * 3, "dual": [0.0] * 3}, "pid holds up best"),
        ({"pid": [0.0, 0.0, 0.5], "dual": [0.0, 0.0, 0.2]}, "dual holds up best"),
        ({"pid": [0.0, 0.0, None], "dual": [0.0, 0.5, 0.5]}, "dual holds up best"),
        ({"pid": [0.2] * 3, "dual": [0.1] * 3, "nonuniform": [0.0] * 3}, "dual comes closest"),
        ({"pid": [None, 0.0, 0.0], "hindsight": [0.0] * 3}, "No variant can be ranked"),
    ],
)
def test_the_best_is_on_pace_most_often_and_then_ranks_first(errors, headline):
    assert headline in ranking_of(errors, {"pid": 0.9}).headline()


def test_overspend_is_mentioned():
    assert "overspends" not in " ".join(ranking_of({"pid": [0.0] * 3}).reasons())
    assert "overspends by 3.00% of" in ranking_of({"pid": [0.0] * 3}, overspend=30_000).reasons()[-1]


def test_meeting_the_goals_comes_first():
    ranking = ranking_of({"pid": [0.0, 0.3, 0.3], "dual": [0.0] * 3}, {"pid": 0.9}, goal=1.5)
    assert ranking.best.variant == "pid"
    assert ranking.reasons()[0] == "It meets every goal in 3 of 3 scenarios."
    assert "goal" in ranking.rule
