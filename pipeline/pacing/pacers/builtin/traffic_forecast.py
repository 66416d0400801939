"""Forecasting a period's auctions from the reported periods and the earlier days."""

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


def _median_of_five(rows: Floats) -> Floats:
    """Of each run of five rows. The least and greatest of any four cannot be it, which spares a sort."""
    low, high = np.minimum(rows[:-1], rows[1:]), np.maximum(rows[:-1], rows[1:])
    first, second = np.maximum(low[:-3], low[2:-1]), np.minimum(high[:-3], high[2:-1])
    median: Floats = np.clip(rows[4:], np.minimum(first, second), np.maximum(first, second))
    return median


class TrafficForecast:
    """Blends simple forecasts, trusting each by how near it has come so far today.

    Each is a shape for the day (flat, as on earlier days, or that smoothed) times a running level. So the
    earlier days lead while today resembles them, and fade within a few periods if it does not. Empty
    periods are passed over: a bid matters only if auctions do come, and after an outage they come in full.
    """

    def __init__(self, view: View) -> None:
        # One auction more in every period keeps a period that was empty before from ruling today's out.
        usual = view.usual_auctions + 1
        padded = np.pad(_median_of_five(np.pad(usual, ((2, 2), (0, 0)), "reflect")), ((1, 1), (0, 0)), "edge")
        smoothed = padded[:-2] + padded[1:-1] + padded[2:]
        shapes = [each * (view.periods / sum_rows(each)) for each in (np.ones_like(usual), usual, smoothed)]
        self._shapes = np.stack(shapes, axis=1)
        size = (len(shapes), len(_MEMORY), len(view.budget))
        self._mean = np.maximum(view.mean_auctions, 1)
        self._seen, self._shape_seen = np.broadcast_to(self._mean, size), np.ones(size)
        self._misses = np.full(size, _FIRST_MISS)
        self._misses[1:] /= 4
        self._blend()
        self._recent, self._reports = np.zeros((len(view.budget), _NORMAL_PERIODS)), 0
        self._least_normal, self._most_normal = np.outer(_NORMAL_RANGE, self._mean)
        self.normal = self._mean
        """The auctions in a period of late: a median, which neither a burst nor a short collapse moves."""
        self.noise = np.zeros(len(view.budget))
        """How far the forecast has been off of late, from 0 (never) to 1 (by all of it)."""
        self.heard = np.zeros(len(view.budget), dtype=bool)
        """Whether any auction has been reported today."""

    def learn(self, view: View) -> None:
        """Call it once for each period that is reported."""
        seen, shapes = view.last_auctions, self._shapes[view.reported - 1, :, None]
        news = seen > 0
        off = np.minimum(np.abs(seen / self.at(view.reported - 1) - 1), 1)
        self.noise = self.noise + (1 - _NOISE_MEMORY) * news * (off - self.noise)
        forecasts = shapes * self._levels
        miss = np.square((forecasts - seen) / (forecasts + seen + 1))
        self._misses = np.where(news, _SCORE_MEMORY * self._misses + miss, self._misses)
        weight = (1 - _MEMORY) * news
        self._seen = self._seen + weight * (seen - self._seen)
        self._shape_seen = self._shape_seen + weight * (shapes - self._shape_seen)
        self._blend()
        self.heard = self.heard | news
        self._recent[:, self._reports % _NORMAL_PERIODS] = seen
        self._reports += 1
        recent = np.sort(self._recent[:, : self._reports])
        median = recent[:, (recent.shape[1] - 1) // 2]
        self.normal = np.minimum(np.maximum(median, self._least_normal), self._most_normal)

    def _blend(self) -> None:
        """Work out each forecast's level, and from those what each shape is multiplied by in the blend."""
        self._levels = self._seen / self._shape_seen
        trust = np.square(np.square(1 / (self._misses + 1e-9)))
        self._factors = (trust * self._levels).sum(axis=1) / sum_rows(trust.reshape(-1, len(self._mean)))

    def at(self, period: int) -> Floats:
        """The auctions expected in the period, if any come."""
        return np.maximum(sum_rows(self._shapes[period] * self._factors), 1)
