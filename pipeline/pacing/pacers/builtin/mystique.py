"""Stram et al. (2024), Mystique: A Budget Pacing System for Performance Optimization."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.core.arrays import Floats
from pipeline.pacing.pacers.builtin.late_reports import patience
from pipeline.pacing.pacers.builtin.replanning import per_period_budget
from pipeline.pacing.pacers.builtin.steering import Steering
from pipeline.pacing.pacers.pacer import Gain, HistoryDays, Proposal, Share
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View

_MAX_SIGNAL = float(np.log(10_000))
_WEIGHT_PER_PERIOD = 0.2
_MAX_WEIGHT = 0.9


class Mystique(Steering):
    """A signal scales the bid. It moves against the spend error and against that error's gradient."""

    max_correction: Annotated[Gain, Search(0.1, 1.5, log=True)] = 0.6
    full_error: Annotated[Share, Search(0.005, 0.25, log=True)] = 0.03
    full_gradient: Annotated[float, Field(gt=0, le=1000), Search(0.4, 3.0, log=True)] = 0.75
    history_days: HistoryDays = 7

    def start(self, view: View) -> None:
        self._base = self.first_bid(view)
        self._signal = np.zeros_like(view.budget)
        self._per_period_budget = per_period_budget(view)

    def on_replan(self, view: View) -> None:
        self._per_period_budget = per_period_budget(view)

    def propose(self, view: View) -> Floats | Proposal:
        # Both in mean periods' budgets, and positive when spend is too high.
        error = -view.shortfall * self._per_period_budget
        gradient = (view.last_spend - view.last_plan) * self._per_period_budget
        # The sooner spend will meet the plan at this rate, the more it matters to meet it at the right slope.
        periods_to_plan = np.where(gradient == 0, np.inf, -error / gradient)
        closing = np.minimum(_WEIGHT_PER_PERIOD * periods_to_plan / patience(view), _MAX_WEIGHT)
        weight = np.where(periods_to_plan < 0, 0.5, closing)
        for_error = np.clip(error / (self.full_error * view.periods), -1, 1) / patience(view)
        for_gradient = np.clip(gradient, -1, 1) / self.full_gradient
        correction = self.max_correction / patience(view) * (weight * for_error + (1 - weight) * for_gradient)
        could_buy = (view.last_auctions > 0) & (view.last_plan > 0)
        self._signal = np.clip(self._signal - correction * could_buy, -_MAX_SIGNAL, _MAX_SIGNAL)
        return self.offer(view, np.where(view.plan[view.period] > 0, self._base * np.exp(self._signal), 0.0))
