"""The record of what lanes did. Money is in micros."""

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.pacing.market.interface import AUCTIONS, CLICKS_WON, COST, OUTCOME_ROWS, VALUE_WON, WINS


class Ledger:
    """Tables of (periods, lanes), filled in as the periods finish."""

    def __init__(self, budget: Floats, periods: int) -> None:
        self.outcomes: Floats = np.zeros((periods, OUTCOME_ROWS, len(budget)))
        self.auctions, self.wins = self.outcomes[:, AUCTIONS], self.outcomes[:, WINS]
        self.spend, self.value_won = self.outcomes[:, COST], self.outcomes[:, VALUE_WON]
        self.clicks = self.outcomes[:, CLICKS_WON]
        self.bids: Floats = np.zeros((periods, len(budget)))
        self.left: Floats = np.zeros((periods + 1, len(budget)))
        """The budget less the spend before each period, and after the last. Negative once overspent."""
        self.left[0] = budget
        self.participation: Floats | None = None
        """None unless the pacer throttles."""
        self.ceilings: Floats | None = None
        """None unless the pacer sets some; infinite where it did not."""
        self.period = 0
        """The period about to start."""
        self.reported = 0
        """How many periods the pacer knows of."""
        self.draws = 0
        """How often the pacer has called `view.random()`."""

    def charge(self, period: int) -> None:
        """Take the period's spend off what is left."""
        np.subtract(self.left[period], self.spend[period], out=self.left[period + 1])

    def change_budget(self, budget: Floats) -> None:
        self.left = self.left + (budget - self.left[0])

    def note_participation(self, period: int, participation: Floats) -> None:
        if self.participation is None:
            self.participation = np.ones_like(self.bids)
        self.participation[period] = participation

    def note_ceiling(self, period: int, ceiling: Floats) -> None:
        if self.ceilings is None:
            self.ceilings = np.full_like(self.bids, np.inf)
        self.ceilings[period] = ceiling
