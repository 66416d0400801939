"""The base of the pacers that steer one bid."""

from typing import Annotated

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.pacing.pacers.pacer import Pacer, Proposal, Share
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View


class Steering(Pacer):
    """With `ceiling_quantile`, no auction's bid goes above that share of the prices seen."""

    ceiling_quantile: Annotated[Share | None, Search.among(None, 0.95, 0.99)] = None

    def ceiling(self, view: View) -> Floats | None:
        """Where all auctions are worth the same, the one bid is already the most that any gets."""
        if self.ceiling_quantile is None:
            return None
        # The prices of one's own wins all lie under the ceiling, which could then never rise.
        seen = view.ceiling_quantile(self.ceiling_quantile) * (2 if view.feedback == "won-prices" else 1)
        return np.where(view.has_values & (seen > 0), seen, np.inf)

    def first_bid(self, view: View) -> Floats:
        """The warm bid, under this pacer's ceiling."""
        return view.warm_bid_under(self.ceiling(view))

    def offer(self, view: View, bid: Floats) -> Floats | Proposal:
        ceiling = self.ceiling(view)
        return bid if ceiling is None else Proposal(bid, ceiling)
