"""Forecasting a period's auctions from the reported periods and the earlier days."""

from collections import deque

import numpy as np

from pipeline.core.arrays import Floats, sum_rows
from pipeline.pacing.pacers.view import View

_MEMORY = np.array([[0.0], [0.6], [0.85]])
"""How much of a level outlasts a period: one forecast follows the last period, two look further back."""

_SCORE_MEMORY = 0.95
_NOISE_MEMORY = 0.9
_FIRST_MISS = 0.1
_NORMAL_PERIODS = 25
_NORMAL_RANGE = (1 / 3, 2.0)


class TrafficForecast:
    """Blends simple forecasts, trusting each by how near it has come so far today.

    Each is a shape for the day (flat, as on earlier days, or that smoothed) times a running level. So the
    earlier days lead while today resembles them, and fade within a few periods if it does not. Empty
    periods are passed over: a bid matters only if auctions do come, and after an outage they come in full.
    """

    def __init__(self, view: View) -> None:
        # One auction more in every period keeps a period that was empty before from ruling today's out.
        usual = view.usual_auctions + 1
        around = np.lib.stride_tricks.sliding_window_view(np.pad(usual, ((2, 2), (0, 0)), "reflect"), 5, 0)
        padded = np.pad(np.sort(around, axis=2)[:, :, 2], ((1, 1), (0, 0)), "edge")
        smoothed = padded[:-2] + padded[1:-1] + padded[2:]
        shapes = [each * (view.periods / sum_rows(each)) for each in (np.ones_like(usual), usual, smoothed)]
        self._shapes = np.stack(shapes, axis=1)[:, :, None]
        size = (len(shapes), len(_MEMORY), len(view.budget))
        self._mean = np.maximum(view.mean_auctions, 1)
        self._seen, self._shape_seen = np.broadcast_to(self._mean, size), np.ones(size)
        self._misses = np.full(size, _FIRST_MISS)
        self._misses[1:] /= 4
        self._trust = self._trust_by_misses()
        self._recent: deque[Floats] = deque(maxlen=_NORMAL_PERIODS)
        self.normal = self._mean
        """The auctions in a period of late: a median, which neither a burst nor a short collapse moves."""
        self.noise = np.zeros(len(view.budget))
        """How far the forecast has been off of late, from 0 (never) to 1 (by all of it)."""
        self.heard = np.zeros(len(view.budget), dtype=bool)
        """Whether any auction has been reported today."""

    def learn(self, view: View) -> None:
        """Call it once for each period that is reported."""
        seen, shapes = view.last_auctions, self._shapes[view.reported - 1]
        news = seen > 0
        off = np.minimum(np.abs(seen / self.at(view.reported - 1) - 1), 1)
        self.noise = self.noise + (1 - _NOISE_MEMORY) * news * (off - self.noise)
        forecasts = shapes * self._seen / self._shape_seen
        miss = np.square((forecasts - seen) / (forecasts + seen + 1))
        self._misses = np.where(news, _SCORE_MEMORY * self._misses + miss, self._misses)
        self._trust = self._trust_by_misses()
        weight = (1 - _MEMORY) * news
        self._seen = self._seen + weight * (seen - self._seen)
        self._shape_seen = self._shape_seen + weight * (shapes - self._shape_seen)
        self.heard = self.heard | news
        self._recent.append(seen)
        recent = np.sort(self._recent, axis=0)
        median = recent[(len(recent) - 1) // 2]
        self.normal = np.clip(median, *(share * self._mean for share in _NORMAL_RANGE))

    def _trust_by_misses(self) -> Floats:
        trust = np.square(np.square(1 / (self._misses + 1e-9))).reshape(-1, len(self._mean))
        shares: Floats = trust / sum_rows(trust)
        return shares

    def at(self, period: int) -> Floats:
        """The auctions expected in the period, if any come."""
        forecasts = self._shapes[period] * self._seen / self._shape_seen
        return np.maximum(sum_rows(self._trust * forecasts.reshape(self._trust.shape)), 1)
