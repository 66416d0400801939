"""What lanes start a day with, and the record of what they did. Money is in micros."""

from dataclasses import dataclass

import numpy as np

from pipeline.pacing.arrays import Floats
from pipeline.pacing.plans import Plans


@dataclass(frozen=True)
class Terms:
    """The campaigns' side of a replay, one entry a lane."""

    budget: Floats
    plans: Plans
    max_bid: Floats | None = None
    max_period_spend: Floats | None = None
    opening_bid: Floats | None = None
    """In place of the paper's B / (nT)."""


class Ledger:
    """Tables of (periods, lanes), filled in as the periods finish."""

    def __init__(self, budget: Floats, periods: int) -> None:
        tables = np.empty((4, periods + 1, len(budget)))
        self.bids: Floats = tables[0, :-1]
        self.wins: Floats = tables[1, :-1]
        self.spend: Floats = tables[2, :-1]
        self.remaining: Floats = tables[3]
        """The budget left before each period, and after the last."""
        self.remaining[0] = budget
        self.participation: Floats | None = None
        """None unless the pacer throttles."""
        self.finished = 0
