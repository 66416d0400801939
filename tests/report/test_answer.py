import numpy as np
import polars as pl
import pytest

from pipeline.core.ranking import rank_results
from pipeline.report.answer import answer_for
from pipeline.report.daily_scores import daily_scores
from pipeline.report.page import render_page
from tests.report.results import results_of


def answer(days=20, errors=None, tolerance=0.02, **values):
    """Each variant's value shares and errors repeat over the days. By default it is on pace."""
    results = results_of(
        {"day": day, "variant": name, "value_share": shares[day % len(shares)], "pacing_error": error}
        for name, shares in values.items()
        for day, error in enumerate(np.resize((errors or {}).get(name, 0.01), days).tolist())
    )
    standings = rank_results(results, ["campaign"], tolerance=tolerance, bounds=["bound"], own_plans=["own"])
    return answer_for(standings.to_dicts(), results, tolerance=tolerance, goals={})


def test_a_steady_lead_is_clear_and_the_bound_is_no_rival():
    found = answer(best=[0.5], other=[0.3, 0.3, 0.4, 0.5, 0.5], bound=[0.9])
    assert (found.confidence, found.headline, found.passed_over) == ("clear", "best ranks first", [])
    assert list(found.leads) == ["other"]
    assert 0 < found.leads["other"].low < found.leads["other"].mean == pytest.approx(0.1)


def test_the_headline_names_the_variants_that_cannot_be_told_apart():
    found = answer(best=[0.3], twin=[0.3], wobbly=[0.0] * 10 + [0.5] * 10, far=[0.1], own=[0.3])
    assert (found.confidence, found.runner_up) == ("tied", "far")
    assert found.headline == "best, twin and wobbly are tied for first place"


def test_a_tie_does_not_pass_off_the_lead_over_an_outsider_as_its_own_gap(tmp_path):
    (tmp_path / "lead.html").write_text(
        '{% from "standings.html" import lead with context %}{{ lead(answer) | striptags }}'
    )
    found = answer(best=[0.3], twin=[0.3], far=[0.1])
    assert render_page("lead.html", {"answer": found, "fewest_days": 14}, tmp_path).startswith(
        "Too close to call The gap between them is within chance. "
        "Outside the tie, the next best is far, 20.00 points behind in score (95% interval"
    )


def test_a_few_days_prove_nothing_and_tie_only_near_scores():
    assert answer(days=4, best=[0.9], other=[0.1]).confidence == "too few days"
    assert answer(days=4, best=[0.9], near=[0.897], other=[0.89]).tied == ["near"]


def test_a_variant_off_pace_is_behind_in_score_though_it_buys_more():
    found = answer(errors={"hasty": 0.085}, best=[0.4], hasty=[0.8])
    assert (found.confidence, found.passed_over) == ("clear", ["hasty"])
    assert found.leads["hasty"].mean == pytest.approx(0.4 - 0.8 / 4)


def test_a_lead_that_rests_on_one_bad_day_of_the_rival_is_not_clear():
    found = answer(errors={"unlucky": [0.01] * 19 + [0.5]}, best=[0.5], unlucky=[0.52])
    assert (found.best["variant"], found.tied) == ("best", ["unlucky"])


def test_where_all_score_zero_the_error_decides():
    found = answer(errors={"near": 0.1, "far": 0.3}, tolerance=0, near=[0.1], far=[0.8])
    assert (found.best["variant"], found.by_score, found.confidence) == ("near", False, "clear")
    assert found.leads["far"].mean == pytest.approx(0.2)
    assert found.doubts == ["No variant is on pace."]


def test_daily_scores_are_those_of_ranking_again_without_each_day():
    chance, goals = np.random.default_rng(5), {"a": 0.09, "b": None}
    results = results_of(
        {"campaign": campaign, "day": day, "budget_micros": int(chance.integers(10**6, 10**7))}
        | {"pacing_error": chance.uniform(0, 0.1), "value_won": chance.uniform(5, 15)}
        | {"value_share": None if day == 2 else chance.random(), "spent_share": chance.uniform(0.9, 1)}
        for campaign, days in (("a", range(6)), ("b", (1, 2, 4)), ("once", (3,)))
        for day in days
    )

    def score(rows):
        return rank_results(rows, tolerance=0.02, goals=goals)["score"].item()

    without = np.array(
        [score(results.filter(pl.col("day") != day)) for day in results["day"].unique().sort()]
    )
    found = daily_scores(results, {"v": score(results)}, tolerance=0.02, goals=goals)["v"]
    assert found == pytest.approx(score(results) + 5 * (without.mean() - without))


def test_variants_ranked_one_at_a_time_have_the_same_leads(monkeypatch):
    values = {"best": [0.5], "other": [0.3, 0.3, 0.5], "third": [0.1, 0.2]}
    together = answer(**values).leads
    monkeypatch.setattr("pipeline.report.daily_scores._MOST_ROWS", 1)
    for name, lead in answer(**values).leads.items():
        assert (lead.low, lead.high) == pytest.approx((together[name].low, together[name].high))


def test_the_overall_lead_weighs_each_campaign_by_its_budget():
    shares = {("big", "a"): 0.6, ("big", "b"): 0.4, ("small", "a"): 0.1, ("small", "b"): 0.9}
    results = results_of(
        {"campaign": campaign, "variant": variant, "value_share": share, "day": day}
        | {"budget_micros": 9 if campaign == "big" else 1}
        for (campaign, variant), share in shares.items()
        for day in range(14)
    )
    standings = rank_results(results, tolerance=0.02, weigh_by_budget=True).to_dicts()
    found = answer_for(standings, results, tolerance=0.02, goals={}, weigh_by_budget=True)
    assert (found.days, found.leads["b"].mean) == (14, pytest.approx(0.55 - 0.45))
