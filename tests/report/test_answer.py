import pytest

from pipeline.core.ranking import rank_results
from pipeline.report.answer import answer_for
from tests.report.results import results_of


def answer(days=20, errors=None, **values):
    """Each variant's value shares repeat over the days. It is on pace unless it is given an error."""
    results = results_of(
        {"day": day, "variant": name, "value_share": shares[day % len(shares)]}
        | {"pacing_error": (errors or {}).get(name, 0.01)}
        for name, shares in values.items()
        for day in range(days)
    )
    return answer_for(
        rank_results(results, ["campaign"], tolerance=0.02, bounds=["bound"]).to_dicts(), results
    )


def test_a_steady_lead_is_clear_and_the_bound_is_no_rival():
    found = answer(best=[0.5], other=[0.3, 0.3, 0.4, 0.5, 0.5], bound=[0.9])
    assert (found.confidence, found.rivals, found.passed_over) == ("clear", ["other"], [])
    lead = found.leads["other"]
    assert 0 < lead.low < lead.mean == pytest.approx(0.25)


def test_variants_that_cannot_be_told_apart_are_named():
    found = answer(best=[0.3], twin=[0.3], wobbly=[0.0] * 10 + [0.5] * 10, far=[0.1])
    assert (found.confidence, found.tied) == ("tied", ["twin", "wobbly"])
    assert found.doubt.endswith("cannot tell best from twin, wobbly.")


def test_a_few_days_prove_nothing():
    assert answer(days=4, best=[0.9], other=[0.1]).confidence == "too few days"


def test_a_variant_off_pace_is_passed_over_though_it_buys_more():
    found = answer(errors={"hasty": 0.3}, best=[0.4], hasty=[0.8])
    assert (found.confidence, found.passed_over) == ("clear", ["hasty"])


def test_the_overall_lead_weighs_each_campaign_day_by_its_budget():
    shares = {("big", "a"): 0.6, ("big", "b"): 0.4, ("small", "a"): 0.1, ("small", "b"): 0.9}
    results = results_of(
        {"campaign": campaign, "variant": variant, "value_share": share, "day": day}
        | {"budget_micros": 9 if campaign == "big" else 1}
        for (campaign, variant), share in shares.items()
        for day in range(2)
    )
    standings = rank_results(results, tolerance=0.02, weigh_by_budget=True).to_dicts()
    found = answer_for(standings, results, weigh_by_budget=True)
    assert (found.days, found.leads["b"].mean) == (2, pytest.approx(0.55 / 0.45 - 1))
