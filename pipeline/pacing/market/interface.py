"""What the engine asks of a market, logged or analytic. Money is in micros; arrays have one entry a lane."""

from abc import ABC, abstractmethod

from pipeline.core.arrays import Floats
from pipeline.pacing.market.auction_table import Shown
from pipeline.pacing.market.campaign import Feedback
from pipeline.pacing.market.terms import Order, Terms

WINS, COST, VALUE_WON, CLICKS_WON, AUCTIONS = range(OUTCOME_ROWS := 5)
"""The rows of a period's outcome, which has a column a lane. Value is in the terms' `value_unit`."""
QUOTE_ROWS = VALUE_WON
"""A quote, which is what a bid would buy with no limit on spend, has only the wins and the cost."""


class Market(ABC):
    total: Floats
    """The day's summed prices to beat."""

    @abstractmethod
    def buy(self, period: int, order: Order, outcome: Floats) -> Floats | None:
        """Fill in the outcome. If the order has rates, return them as one for each lane."""

    @abstractmethod
    def nearest_bid(self, period: int, wanted: Floats, terms: Terms, remaining: Floats) -> Floats:
        """The bid whose cost comes nearest to what is wanted."""

    def shown(self, period: int, order: Order, wins: Floats, feedback: Feedback) -> Shown:
        """The period's auctions, by market; or under `won-prices` those that were won, by lane."""
        return None
