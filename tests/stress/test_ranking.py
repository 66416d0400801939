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
    for by, columns in ((["campaign"], [*COLUMNS[1:], "rank", "goal_met"]), ([], ["variant", "score"])):
        ranked = (
            rank_results(rows, by, tolerance=0.05, weigh_by_budget=not by, goals=goals).select(columns)
            for rows in (totals.days_alike(), results)
        )
        assert_frame_equal(*ranked)


def ranking_of(errors, values=(), goal=None, overspend=0):
    """`errors` has, for each pacer, its error in each scenario, or None where it failed."""
    totals = {}
    for number, scenario in enumerate(["as-logged", "burst", "pause"]):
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
        totals[scenario] = Totals()
        totals[scenario].add(rows)
    campaigns = {"c": Campaign(budget=1, max_cost_per_value=goal)}
    return rank_variants(totals, Settings(campaigns=campaigns, variants={name: {} for name in errors}))


@pytest.mark.parametrize(
    ("errors", "headline"),
    [
        ({"pid": [0.0, 0.0, 0.03], "dual": [0.02] * 3}, "pid holds up best"),
        ({"pid": [0.2, 0.0, 0.0], "dual": [0.0] * 3}, "dual holds up best"),
        ({"pid": [0.0, 0.0, None], "dual": [0.0, 0.5, 0.5]}, "dual holds up best"),
        ({"dual": [0.1] * 3, "nonuniform": [0.0] * 3}, "dual holds up best"),
        ({"asap": [0.0, 0.0, 0.0201], "dual": [0.0] * 3}, "dual and asap are tied for holding up best"),
        ({"pid": [None, 0.0, 0.0], "hindsight": [0.0] * 3}, "No variant holds up"),
    ],
)
def test_the_best_has_the_highest_mean_score(errors, headline):
    assert ranking_of(errors, {"pid": 0.9}).headline() == headline


def test_as_logged_counts_for_half():
    (only,) = ranking_of({"pid": [0.0, 0.04, 0.1]}).summaries
    assert [row["score"] for row in only.scenarios.values()] == pytest.approx([0.5, 0.25, 0.1])
    assert (only.mean_score, only.worst_scenario) == (pytest.approx(0.5 / 2 + 0.35 / 4), "pause")


def test_overspend_is_mentioned():
    assert "overspends" not in " ".join(ranking_of({"pid": [0.0] * 3}).reasons())
    assert "overspends by 3.00% of" in ranking_of({"pid": [0.0] * 3}, overspend=30_000).reasons()[-1]


def test_missing_the_goal_lowers_the_score():
    ranking = ranking_of({"pid": [0.0] * 3, "dual": [0.0] * 3}, {"pid": 0.9}, goal=1.5)
    assert [each.mean_score for each in ranking.summaries] == pytest.approx([0.9, 0.5 * 0.75**3])
    assert "It meets the goal for 100% of the budget that has one." in ranking.reasons()
