"""Algorithm 3 of Hajiaghayi and Springer."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.core.arrays import Floats
from pipeline.core.units import MICROS
from pipeline.pacing.market.interface import Market
from pipeline.pacing.market.terms import Terms
from pipeline.pacing.pacers.builtin.smoothing import Smoothing
from pipeline.pacing.pacers.pacer import LookAheadPacer, Money, Share
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View


class Subthreshold(Smoothing, LookAheadPacer):
    """Smoothing towards σ·B for budgets under a threshold, which makes them run out early."""

    threshold: Money | None = None
    threshold_share: Share = 0.05
    sigma: Annotated[float, Field(ge=1, le=1000), Search(1.0, 2.0)] = 1.5

    def look_ahead(self, terms: Terms, market: Market, ledger: object) -> None:
        """The default threshold is a share of the day's market, just as a `market_share` budget is."""
        threshold = self.threshold_share * market.total if self.threshold is None else self.threshold * MICROS
        self._threshold = np.rint(threshold)

    def on_replan(self, view: View) -> None:
        super().on_replan(view)
        self._extra = np.where(view.budget < self._threshold, (self.sigma - 1) * view.budget, 0.0)

    def left_to_spend(self, view: View) -> Floats:
        return view.remaining + self._extra
