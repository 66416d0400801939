"""Balseiro and Gur, Learning in Repeated Auctions with Budgets: adaptive pacing by a dual multiplier."""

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

_VALUE_OVER_FIRST_BID = 1000
_MAX_OVERSPEND = 5.0
"""In mean periods' budgets: the most that one period counts for."""


class Dual(Steering):
    """value / (1 + μ), where μ rises after a period over plan and falls after one under it."""

    value: Money | None = None
    step: Annotated[Gain, Search(0.5, 10.0, log=True)] = 4.0
    max_multiplier: Annotated[float, Field(ge=0, le=1e12)] = 1e5
    history_days: HistoryDays = 7

    def start(self, view: View) -> None:
        first_bid = self.first_bid(view)
        # A log does not say what a win is worth, so by default the value is too high to hold the bid back.
        self._value = first_bid * _VALUE_OVER_FIRST_BID if self.value is None else self.value * MICROS
        self._multiplier = np.clip(ratio(self._value, first_bid) - 1, 0, self.max_multiplier)
        self._rate = self.step / np.sqrt(view.periods) / patience(view)
        self._per_period_budget = per_period_budget(view)

    def on_replan(self, view: View) -> None:
        self._per_period_budget = per_period_budget(view)

    def propose(self, view: View) -> Floats | Proposal:
        if view.reported:
            overspend = (view.last_spend - view.last_plan) * self._per_period_budget
            overspend *= view.last_auctions > 0
            # The step is in proportion to 1 + μ, so that one step size suits any value.
            moved = (1 + self._multiplier) * np.exp(self._rate * np.minimum(overspend, _MAX_OVERSPEND)) - 1
            self._multiplier = np.clip(moved, 0, self.max_multiplier)
        bid = self._value / (1 + self._multiplier)
        return self.offer(view, np.where(view.plan[view.period] > 0, bid, 0.0))
