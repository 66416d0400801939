"""Xu et al. (2015), Smart Pacing for Effective Online Ad Campaign Optimization."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.core.arrays import Floats, ratio, sum_rows
from pipeline.pacing.pacers.builtin.selecting import Selecting, best_first
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View

_COST_MEMORY = 0.8


class SmartPacing(Selecting):
    """A rate for each value layer, raised from the best layer down and cut from the worst up."""

    layers: Annotated[int, Field(ge=1, le=64), Search.among(4, 8, 16)] = 8
    trial_share: Annotated[float, Field(ge=0, lt=1), Search(0.001, 0.1, log=True)] = 0.01

    def start(self, view: View) -> None:
        super().start(view)
        self._costs = np.zeros((self.layers, len(view.budget)))

    def next_rate(self, view: View, first_rate: Floats) -> Floats:
        """With layers, the rate is the share that it takes of what all of them would cost."""
        target = np.maximum(view.plan[view.period] + view.shortfall / (view.periods - view.reported), 0)
        rate = self.last_rate(view)
        after_nothing = np.maximum(2 * rate, first_rate) * (target > 0)
        stepped = ratio(rate * target, view.last_spend, after_nothing)
        return np.where(view.last_auctions > 0, stepped, self.current_rate(view))

    def selects(self) -> bool:
        return self.layers > 1

    def layered(self, view: View, rate: Floats, bid: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
        """Scaling layer after layer by (spend + residual) / spend ends in `best_first`, so go there."""
        edges = np.stack([view.value_quantile(1 - cut / self.layers) for cut in range(1, self.layers)])
        self._costs = _COST_MEMORY * self._costs + view.last_quotes(bid, edges, ceiling).cost
        wanted = rate * sum_rows(self._costs)
        rates = best_first(wanted * (1 - self.trial_share), self._costs)
        # The first layer that is shut gets a trial, but never a higher rate than the one above it.
        trial = np.minimum(ratio(wanted * self.trial_share, self._costs[1:]), rates[:-1])
        rates[1:] = np.where(rates[1:] > 0, rates[1:], trial)
        return np.where((wanted > 0) & (rate < 1), rates, rate), edges
