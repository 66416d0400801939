"""The terms that lanes spend a day under, and what they ask of a period. Money is in micros."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.pacing.market.campaign import Feedback
from pipeline.pacing.market.plans import PlanChange, Plans


@dataclass(frozen=True)
class Terms:
    """Arrays have one entry a lane. None stands for a cap or goal that no lane has."""

    budget: Floats
    plans: Plans
    plan_unit: Floats
    """What 1 in `plans` is worth: the budget at first, and a micro once they are replanned."""
    mean_auctions: Floats
    """n, as the pacer is told it."""
    second_price: Flags
    has_values: Flags
    mean_value: Floats
    value_unit: Floats
    """What 1 in an outcome's value is worth, in the log's own unit."""
    seeds: Ints
    max_bid: Floats | None = None
    max_period_spend: Floats | None = None
    max_cost_per_value: Floats | None = None
    feedback: Feedback = "all-prices"
    spend_delay: int = 0
    opening_bid: Floats | None = None
    """In place of the paper's B / (nT)."""
    whole_micros: bool = True
    """False where a bid is a dial, not a price: it is then neither rounded nor held to what remains."""

    def replanned(self, change: PlanChange) -> "Terms":
        budget = self.budget if change.budget is None else change.budget
        plans = self.plans.replanned(self.plan_unit, change, budget)
        return replace(self, budget=budget, plans=plans, plan_unit=np.ones_like(budget))

    def placed(self, bid: Floats, cap: Floats | None, remaining: Floats, out: Floats | None = None) -> Floats:
        """The bid as the market takes it. Where values scale it, the cap applies in each auction instead."""
        if cap is not None:
            bid = np.where(self.has_values, bid, np.minimum(bid, cap))
        if not self.whole_micros:
            dial: Floats = np.multiply(bid, remaining > 0, out=out)
            return dial
        whole: Floats = np.rint(bid, out=out)
        return np.minimum(whole, remaining, out=whole)

    def limit(self, remaining: Floats) -> Floats:
        """The most that a period may cost."""
        return remaining if self.max_period_spend is None else np.minimum(remaining, self.max_period_spend)


class Order(NamedTuple):
    """A proposal that the engine has checked and held to the terms."""

    bid: Floats
    limit: Floats
    cap: Floats | None
    """The most to bid in any one auction: the lower of the pacer's ceiling and `max_bid`."""
    rates: Floats | None = None
    """(layers, lanes): participation."""
    edges: Floats | None = None
    """(layers - 1, lanes): the relative values at which the layers part. Layer 0 is the most valuable."""
