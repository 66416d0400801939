"""Lee et al. (2013), Real Time Bid Optimization with Smooth Budget Delivery in Online Advertising."""

import numpy as np

from pipeline.core.arrays import Floats, ratio, sum_rows
from pipeline.pacing.pacers.builtin.late_reports import share_of_unreported
from pipeline.pacing.pacers.builtin.selecting import Selecting, best_first
from pipeline.pacing.pacers.builtin.throttling import LEAP
from pipeline.pacing.pacers.builtin.traffic_forecast import TrafficForecast
from pipeline.pacing.pacers.pacer import HUGE_BID, HistoryDays
from pipeline.pacing.pacers.view import View

_WIN_RATE_MEMORY = 0.5
_BAND = 1.1
"""The band under the threshold. It is wider than a quantile's error, so it holds any values tied there."""
_DEVIATIONS = 1.96
"""The published band reaches this many standard deviations either side of the mean threshold."""


class SmoothDelivery(Selecting):
    """Scale participation by target over spend, and by last over forecast requests and win rate."""

    by_value: bool = True
    history_days: HistoryDays = 7
    published: bool = False

    def start(self, view: View) -> None:
        super().start(view)
        self._traffic = TrafficForecast(view)
        self.on_replan(view)
        self._wins = self._entered = self._bid_before = np.zeros_like(view.budget)
        self._thresholds = self._mean = self._squares = np.zeros_like(view.budget)
        """The count of the thresholds so far, their mean, and their summed squared distance from it."""

    def on_replan(self, view: View) -> None:
        self._share_of_rest = share_of_unreported(view)

    def next_rate(self, view: View, first_rate: Floats) -> Floats:
        rate, requests, wins = self.last_rate(view), view.last_auctions, view.last_wins
        if view.reported:
            self._traffic.learn(view)
        # Periods bought at a bid that has since been replaced say nothing of the win rate to come.
        memory = _WIN_RATE_MEMORY * (view.last_bid <= LEAP * self._bid_before)
        self._wins = (memory * self._wins + wins) * (wins > 0)
        self._entered = (memory * self._entered + rate * requests) * (wins > 0)
        self._bid_before = view.last_bid
        step = (
            ratio(view.remaining * self._share_of_rest[view.period], view.last_spend)
            * ratio(requests, self._traffic.at(view.period), 1.0)
            * ratio(ratio(wins, rate * requests), ratio(self._wins, self._entered), 1.0)
        )
        stepped = rate * np.where(view.last_spend > 0, step, 2.0)
        # A rate that fell to 0 as the money ran out could not be scaled up again after a raise.
        stepped = np.where((rate == 0) & (view.remaining > 0), first_rate, stepped)
        return np.where(requests > 0, stepped, self.current_rate(view))

    def selects(self) -> bool:
        return self.by_value

    def layered(self, view: View, rate: Floats, bid: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
        """All auctions over the value that `rate` of them reach, and enough of the band to make up that."""
        threshold = view.value_quantile(1 - rate)
        if self.published:
            return np.stack([np.ones_like(rate), rate, np.zeros_like(rate)]), self._band(
                view, threshold, rate
            )
        edges = np.stack([threshold, threshold / _BAND])
        counts = view.last_quotes(HUGE_BID, edges).wins
        in_band = best_first(rate * sum_rows(counts), counts)[1]
        return np.stack([np.ones_like(rate), in_band, np.zeros_like(rate)]), edges

    def _band(self, view: View, threshold: Floats, rate: Floats) -> Floats:
        """Equation 10 and its confidence interval, with d = 1: the thresholds come from one day's values."""
        counts = (view.value_quantile(1.0) > 0) & (rate > 0)
        self._thresholds = self._thresholds + counts
        off = (threshold - self._mean) * counts
        self._mean = self._mean + ratio(off, self._thresholds)
        self._squares = self._squares + off * (threshold - self._mean)
        reach = _DEVIATIONS * np.sqrt(ratio(self._squares, self._thresholds))
        return np.stack([self._mean + reach, np.maximum(self._mean - reach, 0)])
