from pipeline.report.comparison import Comparison
from pipeline.report.weak_spots import weak_spots
from tests.report.results import results_of


def test_the_winner_loses_in_small_and_thin_campaigns():
    def ours(size):
        return {1: {"value_share": 0.2}, 2: {"pacing_error": 0.1}, 3: {"value_share": 0.4}}.get(size, {})

    results = results_of(
        {"campaign": f"c{size}", "variant": variant, "budget_micros": size * 1_000_000}
        | {"auctions": 50 if size <= 2 else 500}
        | ({"value_share": 0.9} | ours(size) if variant == "ours" else {})
        for size in range(1, 9)
        for variant in ("ours", "theirs")
    )
    variants = [{"variant": name, "is_bound": False, "own_plan": False} for name in ("ours", "theirs")]
    comparison = Comparison(results, 0.02, variants, {})
    assert comparison.overall[0]["variant"] == "ours"
    spots = weak_spots(comparison, "ours")

    def shown(name):
        return [(row["label"], row["rank"], row["first"]) for row in spots[name]]

    assert (spots["campaigns"], spots["first_in"]) == (8, 5)
    assert shown("by_budget") == [("1.00 to 2.00", 2, "theirs")]
    assert shown("by_density") == [("under 1", 2, "theirs")]
    assert shown("worst") == [("c2", 2, "theirs"), ("c1", 2, "theirs"), ("c3", 2, "theirs")]
