"""Running a pacer on an analytic market, through the same engine as a replay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.core.errors import PacerError, SettingsError
from pipeline.core.units import MICROS
from pipeline.lab.analytic import AnalyticMarket, Term
from pipeline.pacing.market.plans import Plans
from pipeline.pacing.market.terms import Terms
from pipeline.pacing.pacers.observed_prices import ObservedPrices
from pipeline.pacing.pacers.pacer import HUGE_BID
from pipeline.pacing.pacers.parameters import for_lanes
from pipeline.pacing.pacers.registry import make_pacer
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.engine import Bidder, run_day

MAX_PERIODS = 100_000
TOLERANCE = 1e-6

_STILL_STEPS = 3
_SMALLEST, _LARGEST = 1e-30, 1e30
_MAX_EXPONENT = 100


@dataclass(frozen=True)
class Setting:
    """B, T and M. The defaults are those of the paper's simulations."""

    budget: float = 50_000.0
    periods: int = 1_000
    cap: float | None = 100.0


@dataclass(frozen=True)
class Simulation:
    """One lane's day, in units of the currency."""

    budget: float
    bids: Floats
    spend: Floats
    remaining: Floats
    """After each period."""

    @property
    def spent_share(self) -> float:
        return float(1 - self.remaining[-1] / self.budget)

    @property
    def gone_at(self) -> int | None:
        """The period in which the budget ran out, if that was before the last."""
        gone = np.flatnonzero(self.remaining[:-1] <= 0)
        return int(gone[0]) if len(gone) else None

    def steps_to_converge(self, tolerance: float = TOLERANCE) -> int | None:
        """The first t with |b(t+1) − b(t)| under the tolerance, and again for the two steps after it."""
        moves = np.abs(np.diff(self.bids))
        # A bid that has plunged towards zero, or risen to its ceiling, also moves by less than any tolerance.
        still = (moves < tolerance) & (moves < 0.01 * self.bids[:-1]) & (self.bids[:-1] < HUGE_BID / MICROS)
        if len(still) < _STILL_STEPS:
            return None
        converged = np.flatnonzero(np.lib.stride_tricks.sliding_window_view(still, _STILL_STEPS).all(axis=1))
        return int(converged[0]) if len(converged) else None


def simulate(
    cost: Sequence[Term], setting: Setting, first_bid: float | Floats | None, variant: Variant
) -> list[Simulation]:
    """One simulation for each lane: arrays among the terms or the first bid make several."""
    _check(cost, setting, first_bid)
    lanes = np.broadcast(
        0 if first_bid is None else first_bid, *(number for term in cost for number in term)
    ).size

    def micros(amount: float | Floats | None) -> Floats | None:
        return None if amount is None else np.full(lanes, amount * MICROS, dtype=np.float64)

    budget = np.full(lanes, float(setting.budget * MICROS))
    terms = Terms(
        budget=budget,
        plan_unit=budget,
        plans=Plans.from_weights(["uniform"], setting.periods),
        mean_auctions=np.ones(lanes),
        second_price=np.zeros(lanes, dtype=bool),
        has_values=np.zeros(lanes, dtype=bool),
        mean_value=np.ones(lanes),
        value_unit=np.ones(lanes),
        seeds=np.arange(lanes),
        whole_micros=False,
        feedback="totals",
        max_period_spend=micros(setting.cap),
        opening_bid=micros(first_bid),
    )
    pacer = for_lanes([make_pacer(variant)], np.zeros(lanes, dtype=np.int64))
    try:
        prices = ObservedPrices(terms, np.arange(lanes), history=None)
        ledger = run_day([Bidder(pacer, terms, prices, AnalyticMarket(cost, lanes))])[0].ledger
    except PacerError as error:
        raise PacerError(f"Pacer {variant.pacer!r} failed {error}") from error
    tables = (table.T / MICROS for table in (ledger.bids, ledger.spend, ledger.left[1:]))
    return [Simulation(setting.budget, *columns) for columns in zip(*tables, strict=True)]


def _check(cost: Sequence[Term], setting: Setting, first_bid: float | Floats | None) -> None:
    if not 1 <= setting.periods <= MAX_PERIODS:
        raise SettingsError(f"The periods must number 1 to {MAX_PERIODS:,}, not {setting.periods:,}.")
    amounts = [("budget", setting.budget), ("cap", setting.cap), ("first bid", first_bid)]
    for name, amount in [*amounts, *(("coefficient", term.coefficient) for term in cost)]:
        if amount is not None and not _SMALLEST <= np.min(amount) <= np.max(amount) <= _LARGEST:
            raise SettingsError(f"The {name} must be positive, from {_SMALLEST} to {_LARGEST}, not {amount}.")
    for term in cost:
        if not np.abs(term.exponent).max() <= _MAX_EXPONENT:
            raise SettingsError(f"k must be from -{_MAX_EXPONENT} to {_MAX_EXPONENT}, not {term.exponent}.")
