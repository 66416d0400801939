"""Algorithm 1 of Hajiaghayi and Springer."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.core.arrays import Floats
from pipeline.pacing.pacers.builtin.late_reports import reported_before, share_of_unreported
from pipeline.pacing.pacers.builtin.steering import Steering
from pipeline.pacing.pacers.pacer import HUGE_BID, Proposal
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View

StepLimit = Annotated[float, Field(gt=1, le=1e6)]

GUARD_RAIL = 1.5
"""Our limit on the factor by which the bid moves in a period."""


class Smoothing(Steering):
    """Scale the last bid by the spend wanted next over the spend just seen."""

    exact_horizon: Annotated[bool, Search.among(False, True)] = False
    max_step: StepLimit | None = None

    def start(self, view: View) -> None:
        self._bid: Floats = view.opening_bid.copy()
        self._sat_out = np.zeros((view.periods + 1, len(view.budget)), dtype=bool)
        """Row 0 stands for the time before any report."""
        self._may_sit_out, self._step_limit = False, self.max_step
        self.on_replan(view)

    def on_replan(self, view: View) -> None:
        if view.period:
            # The paper has no rule for a change during the day, after which its step could be of any size.
            self._step_limit = GUARD_RAIL if self.max_step is None else self.max_step
            self._bid = np.where(view.last_bid > 0, self._bid, view.opening_bid)
        self._share_of_rest = self.shares(view, view.spend_delay)
        self._may_sit_out |= not self._share_of_rest.all()

    def shares(self, view: View, delay: int) -> Floats:
        """(periods, ·): each period's share of B − S, where S counts the reported periods."""
        # The paper shares what is left among one period more than there are.
        periods_left = np.arange(view.periods, 0.0, -1) + (not self.exact_horizon)
        periods_left[0] = view.periods
        if not delay:
            return np.where(view.plan_is_uniform, 1 / periods_left[:, None], view.share_of_rest)
        level = 1 / periods_left[reported_before(view.periods, delay), None]
        return np.where(view.plan_is_uniform, level, share_of_unreported(view))

    def left_to_spend(self, view: View) -> Floats:
        """B − S. Algorithms 2 and 3 put another budget in B's place."""
        return view.remaining

    def propose(self, view: View) -> Floats | Proposal:
        target = self.left_to_spend(view) * self._share_of_rest[view.period]
        placed, cost = view.last_bid, view.last_spend
        step = target / cost
        step[cost == 0.0] = 2.0
        step[view.last_auctions == 0.0] = 1.0
        if self._step_limit is None:
            # Where nothing was placed, the last proposal stands in: it sat out, or it rounded to nothing.
            self._bid = np.where(placed > 0.0, placed, self._bid)
        else:
            step = self._limited(view, step, self._step_limit)
        bid: Floats = np.minimum(step * self._bid, HUGE_BID)
        if self._may_sit_out:
            self._sat_out[view.period + 1] = sits_out = target == 0
            self._bid = np.where(sits_out | self._sat_out[view.reported], self._bid, bid)
            bid = np.where(sits_out, 0.0, self._bid)
        else:
            self._bid = bid
        return self.offer(view, bid)

    def _limited(self, view: View, step: Floats, limit: float) -> Floats:
        """The step from the latest bid towards the one that the rule asks for."""
        placed = view.last_bid
        if view.spend_delay:
            step = np.where((placed > 0) & (view.last_auctions > 0), step * placed / self._bid, step)
            # Several steps are taken before the first is heard of, so each is shorter.
            limit = limit ** ((1 + view.spend_delay) ** -0.5)
        else:
            # A bid of a few micros keeps its fraction, or a small step would be rounded away for ever.
            lost = np.abs(self._bid - placed) > 0.5
            np.putmask(self._bid, (placed > 0) & (lost | (placed * (limit - 1) > 1)), placed)
        return np.clip(step, 1 / limit, limit)
