"""The paper's market: one auction a period, whose cost is a polynomial of the bid, in floats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.core.units import MICROS
from pipeline.pacing.market.interface import AUCTIONS, COST, VALUE_WON, WINS, Market
from pipeline.pacing.market.terms import Order, Terms
from pipeline.pacing.pacers.pacer import HUGE_BID

_HALVINGS = 64


class Term(NamedTuple):
    """C·b^k, in units of the currency. Either number may be an array with one entry a lane."""

    coefficient: float | Floats
    exponent: float | Floats


class AnalyticMarket(Market):
    """It shows no prices. The paper's cap M is no part of it: that is the engine's `max_period_spend`."""

    def __init__(self, terms: Sequence[Term], lanes: int) -> None:
        self._terms = terms
        self.total = np.full(lanes, np.inf)

    def _cost(self, bid: Floats) -> Floats:
        cost = sum(term.coefficient * (bid / MICROS) ** term.exponent for term in self._terms)
        return np.where(bid > 0, np.minimum(cost * MICROS, HUGE_BID), 0.0)

    def buy(self, period: int, order: Order, outcome: Floats) -> Floats | None:
        rate = None
        if order.rates is not None:  # The auction is of the mean value.
            layer = 0 if order.edges is None else (order.edges > 1).sum(axis=0)
            rate = order.rates[layer, np.arange(len(order.bid))]
        outcome[AUCTIONS] = 1
        outcome[WINS] = outcome[VALUE_WON] = (order.bid > 0) * (1.0 if rate is None else rate)
        outcome[COST] = np.minimum(self._cost(order.bid) * outcome[WINS], order.limit)
        return rate

    def nearest_bid(self, period: int, wanted: Floats, terms: Terms, remaining: Floats) -> Floats:
        limit = terms.limit(remaining)
        cost = np.minimum(wanted, limit)
        low: Floats = np.full_like(cost, 1 / HUGE_BID)
        high: Floats = np.full_like(cost, HUGE_BID)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            affordable = self._cost(middle) <= cost
            low, high = np.where(affordable, middle, low), np.where(affordable, high, middle)
        low = np.where(cost > 0, low, 0.0)
        under, over = (np.abs(np.minimum(self._cost(bid), limit) - wanted) for bid in (low, high))
        return np.where(over < under, high, low)
