"""A claim is refuted only where the paper gives enough to test it."""

from pipeline.lab.claims import analytic_claims, logged_claim, run_paper


def test_a_count_of_steps_from_an_unnamed_first_bid_is_not_refuted():
    outcomes = {claim.subject: claim.outcome for claim in analytic_claims()}
    assert outcomes["Steps to |Δb| < 1e-6, k = 0.5"] == "not testable"
    assert outcomes["Steps to |Δb| < 1e-6, k = 1.4"] == "agrees"
    assert outcomes["Budget spent, k = 1.4"] == "disagrees"
    # A first bid near the fixed point does converge as soon as the paper says.
    assert run_paper(0.5, 2500.01)[0].steps_to_converge() <= 23


def test_another_day_says_nothing_of_the_papers():
    assert {logged_claim(error, 2.0, "a day").outcome for error in (0.001, 0.3)} == {"not testable"}
