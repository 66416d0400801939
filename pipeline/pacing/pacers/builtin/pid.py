"""Zhang et al. (2016), Feedback Control of Real-Time Display Advertising."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.core.arrays import Floats, ratio
from pipeline.core.units import MICROS
from pipeline.pacing.pacers.builtin.late_reports import patience
from pipeline.pacing.pacers.builtin.replanning import per_period_budget
from pipeline.pacing.pacers.builtin.steering import Steering
from pipeline.pacing.pacers.pacer import Gain, HistoryDays, Money, Proposal
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View

_PUBLISHED_SIGNALS = (-2.0, 5.0)


class Pid(Steering):
    """base × exp(signal), where the error is the cumulative shortfall in mean periods' budgets.

    With `published` it controls what the paper does, the cost of a unit of value, and ignores the budget.
    """

    base_bid: Money | None = None
    kp: Annotated[Gain, Search(0.03, 1.0, log=True)] = 0.25
    ki: Annotated[Gain, Search(0.003, 0.3, log=True)] = 0.05
    kd: Annotated[Gain, Search(0.0, 0.2)] = 0.02
    max_signal: Annotated[float, Field(gt=0, le=100)] = 8.0
    history_days: HistoryDays = 7
    published: bool = False

    def start(self, view: View) -> None:
        self._base = self.first_bid(view) if self.base_bid is None else self.base_bid * MICROS
        self._per_period_budget = per_period_budget(view)
        self._error = self._integral = self._value_won = np.zeros_like(view.budget)
        self._kp, self._ki = self.kp / patience(view), self.ki / patience(view) ** 2

    def on_replan(self, view: View) -> None:
        self._per_period_budget = per_period_budget(view)

    def propose(self, view: View) -> Floats | Proposal:
        bounds: tuple[float, float]
        if self.published:
            error, bounds = self._under_goal(view), _PUBLISHED_SIGNALS
            self._integral = self._integral + self._ki * error
        else:
            error, bounds = view.shortfall * self._per_period_budget, (-self.max_signal, self.max_signal)
            # Against wind-up, the integral rests while nothing can be bought, and keeps to the same bounds.
            could_buy = (view.last_auctions > 0) & (view.last_plan > 0)
            self._integral = np.clip(self._integral + self._ki * error * could_buy, *bounds)
        signal = self._kp * error + self._integral + self.kd * (error - self._error)
        self._error = error
        bid = self._base * np.exp(np.clip(signal, *bounds))
        return self.offer(view, np.where(view.plan[view.period] > 0, bid, 0.0))

    def _under_goal(self, view: View) -> Floats:
        """How far the day's cost per value is under the goal, as a share of it. 0 with no goal.

        Until something is bought the cost counts as 0, so that a bid too low to win anything rises.
        """
        self._value_won = self._value_won + view.last_value
        under = 1 - ratio(view.spent, self._value_won) / view.max_cost_per_value
        return np.where(np.isfinite(view.max_cost_per_value) & (view.reported > 0), under, 0.0)
