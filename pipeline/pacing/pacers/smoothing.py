"""Algorithm 1 of Hajiaghayi and Springer."""

import numpy as np

from pipeline.pacing.arrays import Flags, Floats
from pipeline.pacing.pacer import HUGE_BID, Pacer
from pipeline.pacing.view import View


class Smoothing(Pacer):
    """Scale the last bid by the spend wanted next over the spend just seen."""

    exact_horizon: bool = False

    def start(self, view: View) -> None:
        self._bid: Floats = view.opening_bid
        self._took_part: Flags | bool = False
        # The paper shares what is left among one period more than there are.
        periods_left = np.arange(view.periods, 0.0, -1) + (not self.exact_horizon)
        periods_left[0] = view.periods
        self._share_of_rest = np.where(view.plan_is_uniform, 1 / periods_left[:, None], view.share_of_rest)

    def left_to_spend(self, view: View) -> Floats:
        """B − S. Algorithms 2 and 3 put another budget in B's place."""
        return view.remaining

    def propose(self, view: View) -> Floats:
        target = self.left_to_spend(view) * self._share_of_rest[view.period]
        placed, cost = view.last_bid, view.last_spend
        if cost.min() > 0 and target.min() > 0:
            # The usual period, spared the special cases below, which give the same bids.
            self._bid = np.minimum(placed * (target / cost), HUGE_BID)
            self._took_part = True
            return self._bid
        takes_part = (target > 0) & (view.remaining > 0)
        # A bid that rounded to nothing is doubled from what was proposed.
        bid = np.where(placed > 0, placed, self._bid)
        learns = takes_part & self._took_part & (view.last_auctions > 0)
        step = np.where(cost > 0, target / cost, 2.0)
        self._bid = np.minimum(np.where(learns, bid * step, bid), HUGE_BID)
        self._took_part = takes_part
        return np.where(takes_part, self._bid, 0.0)
