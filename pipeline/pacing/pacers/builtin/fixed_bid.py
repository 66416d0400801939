"""The base of the pacers that do not steer their bid."""

from typing import Annotated

import numpy as np

from pipeline.core.arrays import Floats, ratio
from pipeline.core.units import MICROS
from pipeline.pacing.pacers.pacer import Money, Pacer, Share
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View

_ODDS_EXPONENT = 0.4
"""The odds of winning are taken to grow as the bid to the power of 1 / this."""
_PRIOR_AUCTIONS = 2.0
_STEP_RANGE = (0.8, 4.0)
_MAX_WIN_RATE = 0.99
_DEVIATIONS = 1.5
"""How far the wins must lie from the aim, in standard deviations, before luck is ruled out."""


class FixedBid(Pacer):
    """Bids `bid`, or without one enough to win `quantile` of the auctions."""

    bid: Money | None = None
    quantile: Annotated[Share, Search(0.1, 0.99)] = 0.9

    def start(self, view: View) -> None:
        self._found = view.opening_bid
        self._most_spent = self._tried = np.zeros_like(view.budget)
        self._entered = self._variance = self._wins = np.zeros_like(view.budget)

    def high_bid(self, view: View, last_rate: Floats | float = 1.0) -> Floats:
        """Call it once a period, with the participation that held in the latest reported one."""
        highest = np.where(view.has_values, np.inf, view.max_bid)
        if self.bid is not None:
            return np.minimum(self.bid * MICROS, highest)
        if view.feedback == "all-prices":
            seen = view.price_quantile(self.quantile)
            return np.minimum(np.where(seen > 0, seen, view.opening_bid), highest)
        self._gather(view, last_rate)
        self._found = np.minimum(self._by_win_rate(view), highest)
        return self._found

    def _gather(self, view: View, rate: Floats | float) -> None:
        """A throttler enters a few auctions by chance and is not told how many, so one period says little.

        Its evidence is added up for as long as the bid stays the same.
        """
        goes_on, entered = (view.last_bid == self._tried) & (rate < 1), rate * view.last_auctions
        self._entered = self._entered * goes_on + entered
        self._variance = self._variance * goes_on + entered * (1 - rate)
        self._wins, self._tried = self._wins * goes_on + view.last_wins, view.last_bid

    def _by_win_rate(self, view: View) -> Floats:
        """The prices of one's own wins all lie under one's bid, so only the win rate says how far to go."""
        wanted, entered = np.minimum(self.quantile, _MAX_WIN_RATE), self._entered
        # Wins are whole, so a count within one of the aim is no evidence against the bid. Nor is luck.
        doubt = np.maximum(_DEVIATIONS * np.sqrt(wanted * self._variance), 1)
        wins = np.clip(wanted * entered, self._wins - doubt, self._wins + doubt)
        rate = (wins + _PRIOR_AUCTIONS * wanted) / (entered + _PRIOR_AUCTIONS)
        odds = ratio(wanted * (1 - rate), rate * (1 - wanted), 1.0)
        step = np.clip(np.maximum(odds, 0) ** _ODDS_EXPONENT, *_STEP_RANGE)
        # Spend that stops where it stopped before has met a limit, and a higher bid would only win less.
        at_limit = np.abs(view.last_spend - self._most_spent) < ratio(view.last_spend, view.last_wins)
        self._most_spent = np.maximum(self._most_spent, view.last_spend)
        telling = (wins != wanted * entered) & (view.remaining > self._found) & ~(at_limit & (step > 1))
        tried = np.where(view.last_bid > 0, view.last_bid, self._found)
        return np.where(telling, tried * step, self._found)
