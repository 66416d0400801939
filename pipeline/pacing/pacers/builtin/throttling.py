"""The base of the pacers that hold their bid and steer how many auctions they enter."""

import numpy as np

from pipeline.core.arrays import Floats, ratio
from pipeline.pacing.pacers.builtin.fixed_bid import FixedBid
from pipeline.pacing.pacers.pacer import Proposal, Throttled
from pipeline.pacing.pacers.view import View

LEAP = 2.0
_LEAP_WHILE_SEARCHING = 1.3
"""A bid that rises by more than this factor makes what was learned at the old one useless."""


class Throttling(FixedBid):
    """Starts from the rate at which winning every auction entered would spend the period's plan."""

    def start(self, view: View) -> None:
        super().start(view)
        self._rates = np.zeros((view.periods + 1, len(view.budget)))
        self._prices = np.zeros_like(self._rates)
        """Each period's rate and the most that a usual win could cost, after a row of zeros."""
        self._paid = np.ones_like(view.budget)
        self._bid_until = 0
        """The row of the latest period that it bid in. Those since then were skipped."""
        self._afresh = np.ones(self._rates.shape, dtype=bool)
        """In the same rows: whether the rate was a first one, and owed nothing to the rule."""

    def last_rate(self, view: View) -> Floats:
        """The rate that held in the latest reported period."""
        rate: Floats = self._rates[view.reported]
        return rate

    def current_rate(self, view: View) -> Floats:
        rate: Floats = self._rates[self._bid_until]
        return rate

    def first_rate(self, view: View, price: Floats) -> Floats:
        return ratio(view.plan[view.period], view.mean_auctions * price, 1.0)

    def next_rate(self, view: View, first_rate: Floats) -> Floats:
        """The rule proper, for lanes whose latest reported period was bought at much the same bid."""
        raise NotImplementedError

    def rate_for(self, view: View, price: Floats) -> Floats:
        """The share of the auctions to enter. Call it once a period."""
        # The rate starts afresh after a pause in the plan, and when what was learned makes the bid leap.
        leap = LEAP if view.feedback == "all-prices" else _LEAP_WHILE_SEARCHING
        running = (view.last_plan > 0) & (view.plan[self._bid_until - 1] > 0)
        steering = running & (price <= leap * self._prices[view.reported])
        first_rate = self.first_rate(view, price * self._share_paid(view))
        rate = np.clip(np.where(steering, self.next_rate(view, first_rate), first_rate), 0, 1)
        rate *= view.plan[view.period] > 0
        self._bid_until = view.period + 1
        self._rates[self._bid_until], self._prices[self._bid_until] = rate, price
        self._afresh[self._bid_until] = ~steering
        return rate

    def _share_paid(self, view: View) -> Floats | float:
        """What the latest wins cost, as a share of their bid. It is taken to hold for a higher bid too.

        A search for the bid may leap many times. Under second price, a fresh start that took each win to
        cost the whole bid would keep the rate far too low.
        """
        if view.feedback == "all-prices":
            return 1.0
        paid = ratio(view.last_spend, view.last_wins * self._prices[view.reported])
        self._paid = np.where(view.second_price & (paid > 0), np.minimum(paid, 1), self._paid)
        return self._paid

    def propose(self, view: View) -> Throttled | Proposal:
        bid = self.high_bid(view, self.last_rate(view))
        return Throttled(bid, self.rate_for(view, np.minimum(bid, view.max_bid)))
