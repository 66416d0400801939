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
    published: bool = False

    def start(self, view: View) -> None:
        super().start(view)
        self._costs = np.zeros((self.layers, len(view.budget)))
        """What each layer would cost in a period, if all of it were entered."""
        self._edges = np.zeros_like(self._costs[1:])
        self._layer_rates = {0: np.zeros_like(self._costs)}
        """Under the published rule, by the rows of `_rates`."""

    def _target(self, view: View) -> Floats:
        """Equation 5: the plan, and an equal share of the shortfall."""
        target: Floats = view.plan[view.period] + view.shortfall / (view.periods - view.reported)
        return np.maximum(target, 0)

    def next_rate(self, view: View, first_rate: Floats) -> Floats:
        """With layers, the rate is the share that it takes of what all of them would cost."""
        target, rate = self._target(view), self.last_rate(view)
        after_nothing = np.maximum(2 * rate, first_rate) * (target > 0)
        stepped = ratio(rate * target, view.last_spend, after_nothing)
        return np.where(view.last_auctions > 0, stepped, self.current_rate(view))

    def selects(self) -> bool:
        return self.layers > 1

    def layered(self, view: View, rate: Floats, bid: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
        """Where the paper opens one more layer a period, ours goes straight to `best_first`."""
        edges = np.stack([view.value_quantile(1 - cut / self.layers) for cut in range(1, self.layers)])
        if self.published:
            return self._by_residual(view, rate, bid, ceiling, edges)
        self._costs = _COST_MEMORY * self._costs + view.last_quotes(bid, edges, ceiling).cost
        wanted = rate * sum_rows(self._costs)
        rates = best_first(wanted * (1 - self.trial_share), self._costs)
        # The first layer that is shut gets a trial, but never a higher rate than the one above it.
        trial = np.minimum(ratio(wanted * self.trial_share, self._costs[1:]), rates[:-1])
        rates[1:] = np.where(rates[1:] > 0, rates[1:], trial)
        return np.where((wanted > 0) & (rate < 1), rates, rate), edges

    def _by_residual(
        self, view: View, rate: Floats, bid: Floats, ceiling: Floats, edges: Floats
    ) -> tuple[Floats, Floats]:
        """The published rule. A first period, at one rate for all layers, fixes their edges."""
        current = self._layer_rates[max(self._layer_rates)]
        last = self._layer_rates.get(view.reported, current)
        first = self._afresh[view.reported] | ~self._edges.any(axis=0)
        self._edges = np.where(first, edges, self._edges)
        # Spend is reported as one sum, so it is split among the layers by what each was expected to cost.
        costs = view.last_quotes(bid, self._edges, ceiling).cost
        costs = costs * np.where(view.last_spend > 0, ratio(view.last_spend, sum_rows(last * costs)), 1.0)
        self._costs = np.where((last > 0) & (costs > 0), costs, self._costs)
        target = self._target(view)
        trial = np.minimum(ratio(self.trial_share * target, self._costs, rate * self.trial_share), 1)
        rates = np.where(
            first, with_trial(best_first(target, costs), trial), adjusted(last, costs, target, trial)
        )
        rates = np.where(view.last_auctions > 0, rates, current)
        rates = np.where(self._afresh[self._bid_until] | ~rates.any(axis=0), rate, rates)
        self._layer_rates[self._bid_until] = rates
        return rates, self._edges


def adjusted(rates: Floats, costs: Floats, target: Floats, trial: Floats) -> Floats:
    """Algorithm 1, on tables of (layers, lanes) with the best layer first. `costs` are at a rate of 1."""
    spend = rates * costs
    residual = target - sum_rows(spend)
    room = (1 - rates) * (rates > 0)
    raised = rates + room * best_first(residual, room * costs)
    cut = rates * best_first(target, spend)
    return np.where(residual == 0, rates, with_trial(np.where(residual > 0, raised, cut), trial))


def with_trial(rates: Floats, trial: Floats) -> Floats:
    """The first shut layer gets its trial rate, if that is under the rate of the layer before it."""
    tried = (rates[1:] == 0) & (rates[:-1] > trial[1:])
    return np.concatenate([rates[:1], np.where(tried, trial[1:], rates[1:])])
