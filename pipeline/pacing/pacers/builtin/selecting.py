"""The base of the throttlers that enter the most valuable auctions first."""

import numpy as np

from pipeline.core.arrays import Flags, Floats, ratio, running_sum
from pipeline.pacing.pacers.builtin.throttling import Throttling
from pipeline.pacing.pacers.pacer import Proposal, Throttled
from pipeline.pacing.pacers.view import View

_RATE_STEPS = 2.0**30


class Selecting(Throttling):
    """Where values differ and are shown, its rate is spread over layers of value. Elsewhere it is plain."""

    def selects(self) -> bool:
        """Whether the parameters ask for it."""
        raise NotImplementedError

    def layered(self, view: View, rate: Floats, bid: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
        """A rate for each layer, and the edges between them, that together stand for this one rate."""
        raise NotImplementedError

    def propose(self, view: View) -> Throttled | Proposal:
        bid = self.high_bid(view, self.last_rate(view))
        price = np.minimum(bid, view.max_bid)
        if not (self.selects() and view.has_values.any()):
            return Throttled(bid, _rounded(self.rate_for(view, price)))
        ceiling = self._ceiling(view, bid)
        rate = self.rate_for(view, np.minimum(price, ceiling))
        if view.feedback != "all-prices":
            return Proposal(bid, ceiling, _rounded(rate))
        rates, edges = self.layered(view, rate, bid, ceiling)
        known: Flags = view.has_values & (view.value_quantile(1.0) > 0) & (rate > 0)
        return Proposal(bid, ceiling, np.where(known, rates, _rounded(rate)), np.where(known, edges, 0.0))

    def _ceiling(self, view: View, bid: Floats) -> Floats:
        """The published rules bid a flat price. Scaled by value, the bid would overpay for all they pick."""
        seen = view.ceiling_quantile(self.quantile) if view.feedback == "all-prices" else bid
        return np.where(view.has_values & (seen > 0) & (self.bid is None), seen, np.inf)


def best_first(wanted: Floats, sizes: Floats) -> Floats:
    """Rates that take this much from layers of these sizes: the best open, one in part, the rest shut."""
    left = wanted - running_sum(sizes)[:-1]
    return np.clip(ratio(left, sizes, np.where(left > 0, 1.0, 0.0)), 0, 1)


def _rounded(rate: Floats) -> Floats:
    """To so few bits that rate × count is exact, and the traced rate the same with layers and without."""
    return np.ceil(rate * _RATE_STEPS) / _RATE_STEPS
