"""What `adaptive` expects a bid to cost where it is not shown all prices."""

import numpy as np

from pipeline.core.arrays import Floats, ratio, sum_rows
from pipeline.pacing.pacers.pacer import HUGE_BID
from pipeline.pacing.pacers.view import View

_PERIODS = 24
_MEMORY_PER_NOISE = 4.0
_MEMORY_RANGE = (0.3, 0.88)
_NEARNESS = 0.7
_MAX_STEP = 3.0
_USUAL_ELASTICITY = 2.5
_ELASTICITY_RANGE = (0.3, 10.0)
_DOUBT = 2.0


def _latest(view: View) -> Floats:
    return np.stack([view.last_bid, view.last_spend, view.last_auctions])


class OwnCosts:
    """A power law, cost ∝ bid^k, through the periods that were recent and had bids near the latest."""

    def __init__(self, view: View) -> None:
        self._anchor = view.opening_bid
        self._elasticity = np.full_like(view.budget, _USUAL_ELASTICITY)
        self._trials = np.zeros((len(_latest(view)), _PERIODS, len(view.budget)))
        """The bid, spend and auctions of the latest periods that had both a bid and auctions."""

    def bid_for(self, view: View, wanted: Floats, noise: Floats) -> Floats:
        """The bid at which an auction costs this much on average."""
        if not view.reported:
            return np.where(wanted > 0, self._anchor, 0.0)
        # Steps start from a bid whose outcome is known, so that they cannot pile up unseen.
        tried = (view.last_bid > 0) & (view.last_auctions > 0)
        self._anchor = np.where(tried, view.last_bid, self._anchor)
        latest = _latest(view)[:, None]
        self._trials = np.where(tried, np.concatenate([self._trials[:, 1:], latest], axis=1), self._trials)
        bids, spend, auctions = self._trials
        distance = np.log(np.where(bids > 0, bids / self._anchor, 1.0))
        # The steadier the spend, the fewer periods it takes to know it.
        memory = np.clip(_MEMORY_PER_NOISE * noise, *_MEMORY_RANGE)
        by_age = np.cumprod(np.broadcast_to(memory, bids.shape), axis=0)[::-1] / memory
        weight = by_age / np.square(1 + np.square(distance / _NEARNESS))
        spend, auctions = weight * spend, weight * auctions
        self._fit_elasticity(distance, spend, auctions, noise)
        exposure = sum_rows(auctions * np.exp(self._elasticity * distance))
        # With nothing won yet, suppose that a small part of a win was due.
        paid = np.where(sum_rows(spend) > 0, sum_rows(spend), np.minimum(self._anchor, wanted * exposure) / 4)
        step = np.where(exposure > 0, (wanted * exposure / paid) ** (1 / self._elasticity), 1.0)
        bid = self._anchor * np.clip(step, 1 / _MAX_STEP, _MAX_STEP)
        return np.where(wanted > 0, np.clip(bid, 0, HUGE_BID), 0.0)

    def _fit_elasticity(self, distance: Floats, spend: Floats, auctions: Floats, noise: Floats) -> None:
        """One Newton step towards the k that puts the expected spend where the real spend lies.

        The noisier the spend, the more the usual k holds.
        """
        expected = auctions * np.exp(self._elasticity * distance)
        centre, real_centre = (ratio(sum_rows(each * distance), sum_rows(each)) for each in (expected, spend))
        spread = ratio(sum_rows(expected * np.square(distance - centre)), sum_rows(expected))
        doubt = _DOUBT * np.square(noise) + 1e-18
        step = (real_centre - centre + doubt * (_USUAL_ELASTICITY - self._elasticity)) / (spread + doubt)
        moved = np.clip(self._elasticity + np.clip(step, -1, 1), *_ELASTICITY_RANGE)
        self._elasticity = np.where(sum_rows(spend) > 0, moved, self._elasticity)
