"""The controller of Zhang et al. (2016), turned from cost per click to spend."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.core.arrays import Floats
from pipeline.core.units import MICROS
from pipeline.pacing.pacers.builtin.late_reports import patience
from pipeline.pacing.pacers.builtin.replanning import per_period_budget
from pipeline.pacing.pacers.builtin.steering import Steering
from pipeline.pacing.pacers.pacer import Gain, HistoryDays, Money, Proposal
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View


class Pid(Steering):
    """base × exp(signal), where the error is the cumulative shortfall in mean periods' budgets."""

    base_bid: Money | None = None
    kp: Annotated[Gain, Search(0.03, 1.0, log=True)] = 0.25
    ki: Annotated[Gain, Search(0.003, 0.3, log=True)] = 0.05
    kd: Annotated[Gain, Search(0.0, 0.2)] = 0.02
    max_signal: Annotated[float, Field(gt=0, le=100)] = 8.0
    history_days: HistoryDays = 7

    def start(self, view: View) -> None:
        self._base = self.first_bid(view) if self.base_bid is None else self.base_bid * MICROS
        self._per_period_budget = per_period_budget(view)
        self._error = self._integral = np.zeros_like(view.budget)
        self._kp, self._ki = self.kp / patience(view), self.ki / patience(view) ** 2

    def on_replan(self, view: View) -> None:
        self._per_period_budget = per_period_budget(view)

    def propose(self, view: View) -> Floats | Proposal:
        error = view.shortfall * self._per_period_budget
        # Against wind-up, the integral rests while nothing can be bought and keeps to the signal's bounds.
        could_buy = (view.last_auctions > 0) & (view.last_plan > 0)
        self._integral = np.clip(
            self._integral + self._ki * error * could_buy, -self.max_signal, self.max_signal
        )
        signal = self._kp * error + self._integral + self.kd * (error - self._error)
        self._error = error
        bid = self._base * np.exp(np.clip(signal, -self.max_signal, self.max_signal))
        return self.offer(view, np.where(view.plan[view.period] > 0, bid, 0.0))
