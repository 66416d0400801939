"""Each claim of the paper beside what this code measures. Outcomes are computed, never written in."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.lab.analytic import Term
from pipeline.lab.simulation import TOLERANCE, Setting, Simulation, simulate
from pipeline.lab.theory import Theory
from pipeline.pacing.pacers.variant import Variant

SETTING = Setting()
FIRST_BID = 10.0
FIRST_BIDS = np.array([0.1, 1, 10, 100, 1000, 2000])
"""The paper does not give its first bid, so what depends on that is measured over all of these."""

_AFFORDABLE_BIDS = FIRST_BIDS[:4]
"""Those that leave most of the budget after one period with no cap."""

PAPER_VARIANTS = {
    "smoothing": Variant(pacer="smoothing"),
    "nonuniform": Variant(pacer="nonuniform"),
    "subthreshold": Variant(pacer="subthreshold", parameters={"threshold": 75_000}),
}


@dataclass(frozen=True)
class Claim:
    subject: str
    published: str
    measured: str
    agrees: bool | None
    """None where the paper gives too little to tell."""

    @property
    def outcome(self) -> str:
        return {True: "agrees", False: "disagrees", None: "not testable"}[self.agrees]


def _if_reproduced(found: bool) -> bool | None:
    """For a result whose inputs the paper leaves out: finding it confirms it, missing it refutes nothing."""
    return True if found else None


def run_paper(
    exponent: float | Floats, first_bid: float | Floats, pacer: str = "smoothing"
) -> list[Simulation]:
    """Simulate in the paper's setting: B = 50,000, T = 1,000 and the cost min(b^k, 100)."""
    return simulate([Term(1.0, exponent)], SETTING, first_bid, PAPER_VARIANTS[pacer])


def analytic_claims() -> list[Claim]:
    return [
        _one_step(),
        *_stable_case(0.5, published_bound=31, published_steps=23, published_spent="99.90%"),
        *_stable_case(1.4, published_bound=19, published_steps=18, published_spent="99.87%"),
        _stable_range(),
        _polynomial(),
        _two_cycle_exists(),
        _two_cycle_attracts(),
        _chaos(),
        _budget_lasts(),
        _forced_exit(),
    ]


def logged_claim(pacing_error: float, elasticity: float | None, day: str) -> Claim:
    """Another day can neither confirm nor refute it, so the measurement stands beside it as not testable."""
    slope = "" if elasticity is None else f", where k is {elasticity:.1f}"
    return Claim(
        "Algorithm 1 on a day of auctions",
        "near-uniform spend on a Yahoo! day; the day, budget and error are not given",
        f"pacing error of {pacing_error:.1%} on {day}{slope}",
        None,
    )


def _steps(runs: list[Simulation]) -> list[int]:
    """Steps to converge; the whole day for a run that never does."""
    return [SETTING.periods if (steps := run.steps_to_converge()) is None else steps for run in runs]


def _span(numbers: list[int]) -> str:
    return f"{min(numbers)}" if min(numbers) == max(numbers) else f"{min(numbers)} to {max(numbers)}"


def _one_step() -> Claim:
    steps = _steps(run_paper(1.0, FIRST_BIDS[FIRST_BIDS < 100]))
    measured = f"{_span(steps)}, for first bids under the cap"
    return Claim("Steps to converge, k = 1", "exactly 1", measured, set(steps) == {1})


def _stable_case(
    exponent: float, published_bound: int, published_steps: int, published_spent: str
) -> list[Claim]:
    bound = Theory(exponent, SETTING).convergence_bound()
    runs = run_paper(exponent, FIRST_BIDS)
    steps = _steps(runs)
    # The theorem is for a cost with no cap, and bounds the distance from the fixed point, not a step's size.
    uncapped = simulate(
        [Term(1.0, exponent)], Setting(cap=None), _AFFORDABLE_BIDS, PAPER_VARIANTS["smoothing"]
    )
    arrivals = [int(np.argmax(np.abs(run.bids - run.bids[-1]) < TOLERANCE)) for run in uncapped]
    spent = sorted({f"{run.spent_share:.2%}" for run in runs})
    return [
        Claim(
            f"Convergence bound, k = {exponent}",
            f"{published_bound}",
            f"{bound:.2f}",
            round(bound) == published_bound,
        ),
        Claim(
            f"Steps to |Δb| < 1e-6, k = {exponent}",
            f"{published_steps}, first bid not given",
            f"{_span(steps)}, for first bids from {FIRST_BIDS[0]:g} to {FIRST_BIDS[-1]:,g}",
            _if_reproduced(published_steps in steps),
        ),
        Claim(
            f"The bound holds, k = {exponent}",
            f"within {math.ceil(bound)} steps from any first bid",
            f"within 1e-6 of b* after {_span(arrivals)} steps, with no cap",
            max(arrivals) <= math.ceil(bound),
        ),
        Claim(f"Budget spent, k = {exponent}", published_spent, " or ".join(spent), published_spent in spent),
    ]


def _stable_range() -> Claim:
    exponents = np.arange(1, 31) / 10
    converged = np.array(_steps(run_paper(exponents, FIRST_BID))) < SETTING.periods
    return Claim(
        "Where the bid converges",
        "for k between 0 and 2",
        f"for k from {exponents[converged].min()} to {exponents[converged].max()}, of 0.1, 0.2 … 3",
        bool((converged == (exponents < 2)).all()),
    )


def _polynomial() -> Claim:
    cost = [Term(1.0, 1.4), Term(1.0, 0.5)]
    (steps,) = _steps(simulate(cost, SETTING, FIRST_BID, PAPER_VARIANTS["smoothing"]))
    alone = _steps(run_paper(np.array([1.4, 0.5]), FIRST_BID))
    return Claim(
        "A polynomial cost, b^1.4 + b^0.5",
        "converges within the time of monomials, which are not named",
        f"{steps} steps, against {alone[0]} and {alone[1]}",
        _if_reproduced(steps <= max(alone)),
    )


def _two_cycle_exists() -> Claim:
    low, high = Theory(2.3, SETTING).two_cycle()
    bids = run_paper(2.3, high)[0].bids[:3]
    return Claim(
        "The two-cycle, k = 2.3",
        f"between {high:.4f} and {low:.4f}, by the appendix's formulas",
        " → ".join(f"{bid:.4f}" for bid in bids),
        bool(np.allclose(bids, [high, low, high])),
    )


def _two_cycle_attracts() -> Claim:
    _, high = Theory(2.3, SETTING).two_cycle()
    nudge = 1e-6
    on_cycle, nudged = run_paper(2.3, np.array([high, high + nudge]))
    growth = abs(nudged.bids[2] - on_cycle.bids[2]) / nudge
    return Claim(
        "Bids converge to that cycle",
        "repelled from the fixed point to the cycle's two points",
        f"a small distance from the cycle grows {growth:.2f}-fold with each turn",
        bool(growth < 1),
    )


def _chaos() -> Claim:
    first, second = run_paper(3.0, np.array([FIRST_BID, FIRST_BID * (1 + 1e-9)]))
    apart = np.flatnonzero(np.abs(first.bids - second.bids) > 0.1 * first.bids)
    outcome = f"differ by 10% after {apart[0]} steps" if len(apart) else "never differ by 10%"
    return Claim(
        "Chaos at a higher k",
        "aperiodic bids; k not given",
        f"at k = 3, bids a billionth apart {outcome}",
        _if_reproduced(bool(len(apart))),
    )


def _budget_lasts() -> Claim:
    """The claim is of the rule and not of one run, so it fails if it fails from every first bid tried."""
    gone = [run.gone_at for run in run_paper(2.3, FIRST_BIDS) if run.gone_at is not None]
    tried = len(FIRST_BIDS)
    return Claim(
        "The budget at k = 2.3",
        f"lasts all {SETTING.periods:,} periods",
        f"gone in period {_span(gone)}, for {len(gone)} of {tried} first bids" if gone else "it lasts",
        {0: True, tried: False}.get(len(gone)),
    )


def _forced_exit() -> Claim:
    gone = run_paper(1.4, FIRST_BID, "subthreshold")[0].gone_at
    measured = "the budget lasts" if gone is None else f"gone in period {gone}, with σ = 1.5"
    return Claim(
        "Algorithm 3 under a threshold of 75,000",
        "forces an early exit; σ not given",
        measured,
        _if_reproduced(gone is not None),
    )
