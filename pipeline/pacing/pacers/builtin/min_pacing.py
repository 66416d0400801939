"""Balseiro et al. (2023), A Field Guide for Pacing Budget and ROS Constraints."""

from typing import Annotated

import numpy as np

from pipeline.core.arrays import Floats, ratio
from pipeline.pacing.pacers.builtin.late_reports import patience
from pipeline.pacing.pacers.builtin.replanning import per_period_budget
from pipeline.pacing.pacers.builtin.steering import Steering
from pipeline.pacing.pacers.pacer import HUGE_BID, Gain, HistoryDays, Proposal
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View

_MAX_MISS = 3.0
"""In mean periods' budgets: the most that one period counts for."""
_BID_RANGE = 10_000.0
"""How far the budget's bid may go from the first, either way."""
_MAX_LEAD = 2.0
"""How far the budget's bid may run ahead while the goal holds the real one back."""
_MAX_RISE = 1.5
_PEAK_MEMORY = 0.9
_MAX_EXPONENT = float(np.log(HUGE_BID))


class MinPacing(Steering):
    """One controller keeps to the budget and one to the cost goal. The lower of their bids is placed.

    The controllers are ours, and with `published` the paper's.
    """

    step: Annotated[Gain, Search(0.5, 10.0, log=True)] = 4.0
    goal_step: Annotated[Gain, Search(0.1, 2.0, log=True)] = 0.6
    history_days: HistoryDays = 7
    published: bool = False

    def start(self, view: View) -> None:
        self._first = self._for_budget = self.first_bid(view)
        self._rate = self.step / np.sqrt(view.periods) / patience(view)
        self._per_period_budget = per_period_budget(view)
        self._has_goal = np.isfinite(view.max_cost_per_value)
        self._goal = np.where(self._has_goal, view.max_cost_per_value, 0.0)
        # No win at this bid costs more than the goal allows. A cost scaled by value may be rounded up.
        worth = self._goal * view.mean_value
        self._safe = np.maximum(np.where(view.has_values, np.ceil(worth) - 1, np.floor(worth)), 0)
        self._slack = self._peak_spend = self._log_lambda = self._log_mu = np.zeros_like(view.budget)
        self._multiplier = np.ones_like(view.budget)

    def on_replan(self, view: View) -> None:
        self._per_period_budget = per_period_budget(view)

    def propose(self, view: View) -> Floats | Proposal:
        bid = self._published_bid(view) if self.published else self._our_bid(view)
        return self.offer(view, np.where(view.plan[view.period] > 0, bid, 0.0))

    def _published_bid(self, view: View) -> Floats:
        """Equations 4, 5 and 7: min((1 + λ) / λ, 1 / μ) × value, with the value priced at the goal.

        The paper starts μ at 0, which its update could never leave. Here it starts where it gives the first
        bid, and `_log_mu` is its change since then.
        """
        slack = (self._goal * view.last_value - view.last_spend) * self._per_period_budget
        unspent = (view.last_plan - view.last_spend) * self._per_period_budget
        self._log_lambda = self._log_lambda - self.goal_step / patience(view) * slack
        self._log_mu = self._log_mu - self._rate * unspent
        for_goal = self._goal * view.mean_value * (1 + np.exp(np.minimum(-self._log_lambda, _MAX_EXPONENT)))
        for_budget = self._first * np.exp(np.minimum(-self._log_mu, _MAX_EXPONENT))
        bid: Floats = np.minimum(for_budget, np.where(self._has_goal, for_goal, np.inf))
        return bid

    def _our_bid(self, view: View) -> Floats:
        if view.reported:
            self._follow_budget(view)
            self._follow_goal(view)
        for_goal = np.where(self._has_goal, np.floor(self._safe * self._multiplier), np.inf)
        self._for_budget = np.minimum(self._for_budget, _MAX_LEAD * for_goal)
        bid: Floats = np.minimum(self._for_budget, for_goal)
        return bid

    def _follow_budget(self, view: View) -> None:
        """The period is held to its share of what was left when it began."""
        target = (view.remaining + view.last_spend) * view.share_of_rest[view.reported - 1]
        miss = np.clip((target - view.last_spend) * self._per_period_budget, -_MAX_MISS, _MAX_MISS)
        could_buy = (view.last_auctions > 0) & (view.last_plan > 0)
        moved = self._for_budget * np.exp(self._rate * miss * could_buy)
        self._for_budget = np.clip(np.nan_to_num(moved), self._first / _BID_RANGE, self._first * _BID_RANGE)

    def _follow_goal(self, view: View) -> None:
        """Bid over the safe bid only on slack already earned, and so that a busy period cannot use it all.

        Under first price a win costs its whole bid, so the safe bid is already the highest that can last.
        """
        self._slack = self._slack + self._goal * view.last_value - view.last_spend
        self._peak_spend = np.maximum(_PEAK_MEMORY * self._peak_spend, view.last_spend)
        at_risk = self._peak_spend * (1 + view.spend_delay)
        earned = np.exp(self.goal_step * ratio(self._slack, at_risk))
        highest = np.minimum(self._multiplier * _MAX_RISE ** (1 / patience(view)), _BID_RANGE)
        self._multiplier = np.where(view.second_price, np.fmax(np.minimum(earned, highest), 1), 1.0)
