"""The record of what lanes did. Money is in micros."""

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.pacing.market.interface import AUCTIONS, COST, OUTCOME_ROWS, RELATIVE_VALUE, WINS


class Ledger:
    """Tables of (periods, lanes), filled in as the periods finish."""

    def __init__(self, budget: Floats, periods: int) -> None:
        self.outcomes: Floats = np.empty((periods, OUTCOME_ROWS, len(budget)))
        self.auctions, self.wins = self.outcomes[:, AUCTIONS], self.outcomes[:, WINS]
        self.spend, self.relative_value = self.outcomes[:, COST], self.outcomes[:, RELATIVE_VALUE]
        self.bids: Floats = np.empty((periods, len(budget)))
        self.left: Floats = np.empty((periods + 1, len(budget)))
        """The budget less the spend before each period, and after the last. Negative once overspent."""
        self.left[0] = budget
        self.participation: Floats | None = None
        """None unless the pacer throttles."""
        self.ceilings: Floats | None = None
        """None unless the pacer sets some; infinite where it did not."""
        self.period = 0
        """The period about to start."""
        self.reported = 0
        """How many periods the pacer and the budget check know of."""

    def charge(self, period: int) -> None:
        """Take the period's spend off what is left."""
        np.subtract(self.left[period], self.spend[period], out=self.left[period + 1])

    def note_participation(self, period: int, participation: Floats) -> None:
        if self.participation is None:
            self.participation = np.ones_like(self.bids)
        self.participation[period] = participation

    def note_ceiling(self, period: int, ceiling: Floats) -> None:
        if self.ceilings is None:
            self.ceilings = np.full_like(self.bids, np.inf)
        self.ceilings[period] = ceiling
