"""Agarwal et al. (2014), Budget Pacing for Targeted Online Advertisements at LinkedIn."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.core.arrays import Floats, ratio, running_sum, sum_rows
from pipeline.core.units import HOURS
from pipeline.pacing.pacers.builtin.late_reports import patience
from pipeline.pacing.pacers.builtin.throttling import Throttling
from pipeline.pacing.pacers.pacer import HistoryDays, Share
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View

_COST_MEMORY = 0.7


class Throttle(Throttling):
    """Participation × (1 + step) while cumulative spend is within its allocation, else × (1 − step)."""

    step: Annotated[float, Field(ge=0, lt=1), Search(0.05, 0.6, log=True)] = 0.3
    initial_rate: Annotated[Share, Search(0.01, 1.0, log=True)] = 0.1
    finish_hour: Annotated[float, Field(ge=1, le=HOURS), Search(20.0, 24.0)] = 22.0
    history_days: HistoryDays = 7
    published: bool = False

    def start(self, view: View) -> None:
        super().start(view)
        self.on_replan(view)
        self._spend = self._effort = np.zeros_like(view.budget)
        self._highest_start = self._latest = self.initial_rate + np.zeros_like(view.budget)

    def on_replan(self, view: View) -> None:
        self._allocated = self._allocation(view)

    def _allocation(self, view: View) -> Floats:
        """(periods + 1, lanes): the spend allowed before each period.

        It follows the forecast traffic up to the finishing hour, unless the campaign has shaped its own plan.
        """
        in_time = np.arange(view.periods)[:, None] * HOURS < self.finish_hour * view.periods
        forecast = view.usual_auctions * in_time
        traffic = running_sum(np.where(sum_rows(forecast) > 0, forecast, in_time))
        return np.where(view.plan_is_uniform, traffic / traffic[-1] * view.budget, running_sum(view.plan))

    def first_rate(self, view: View, price: Floats) -> Floats:
        """A fresh start is slow too: no faster than the first, or than the rule has since allowed.

        The paper starts at the initial rate even where that overspends, and never starts afresh.
        """
        if self.published:
            self._latest = np.where(self.current_rate(view) > 0, self.current_rate(view), self._latest)
            return self._latest
        self._highest_start = np.maximum(self._highest_start, self.current_rate(view))
        return np.minimum(super().first_rate(view, price), self._highest_start)

    def next_rate(self, view: View, first_rate: Floats) -> Floats:
        # With late reports, it projects spend over the unreported periods and as many again.
        horizon = min(view.period + view.spend_delay, view.periods)
        rate, spent = self.current_rate(view), view.spent
        if view.spend_delay and view.period:
            self._spend = _COST_MEMORY * self._spend + view.last_spend
            self._effort = _COST_MEMORY * self._effort + self.last_rate(view) * self._prices[view.reported]
            rates = sum_rows(self._rates[view.reported + 1 : view.period + 1]) + rate * (
                horizon - view.period
            )
            spent = spent + rates * self._prices[self._bid_until] * ratio(self._spend, self._effort)
        within = spent <= np.rint(self._allocated[horizon])
        return rate * np.where(within, 1 + self.step / patience(view), 1 - self.step)
