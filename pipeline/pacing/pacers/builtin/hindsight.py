"""The bound: a pacer that sees each period's auctions before it bids."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.pacing.market.interface import Market
from pipeline.pacing.market.terms import Terms
from pipeline.pacing.pacers.pacer import LookAheadPacer
from pipeline.pacing.pacers.view import View

if TYPE_CHECKING:
    from pipeline.pacing.replay.ledger import Ledger


class Hindsight(LookAheadPacer):
    """Bid to end each period nearest the cumulative plan."""

    is_bound: ClassVar[bool] = True

    def look_ahead(self, terms: Terms, market: Market, ledger: "Ledger") -> None:
        self._terms, self._market, self._ledger = terms, market, ledger

    def propose(self, view: View) -> Floats:
        spent = view.budget - self._ledger.left[view.period]  # Reported or not.
        wanted = np.maximum(view.planned + view.plan[view.period] - spent, 0)
        return self._market.nearest_bid(view.period, wanted, self._terms, view.remaining.copy())
