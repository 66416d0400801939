"""How sure a difference between two variants is, given that neighbouring days are alike."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

FEWEST_DAYS = 14
_RESAMPLES = 2000
_SEED = 96


@dataclass(frozen=True)
class Difference:
    mean: float
    low: float | None = None
    """The 95% interval. None where the days are too few for one."""
    high: float | None = None

    @property
    def clear(self) -> bool:
        return self.low is not None and self.high is not None and (self.low > 0 or self.high < 0)


def paired_difference(daily: NDArray[np.float64]) -> Difference:
    """The mean of daily differences, in calendar order, with a circular block bootstrap's interval."""
    days, mean = len(daily), float(daily.mean())
    if days < FEWEST_DAYS:
        return Difference(mean)
    length = max(3, round(math.sqrt(days)))
    blocks = days / length
    block_means = np.convolve(np.concatenate([daily, daily[: length - 1]]), np.ones(length) / length, "valid")
    drawn = round(blocks)
    starts = np.random.default_rng(_SEED).integers(days, size=(_RESAMPLES, drawn))
    # Plain percentiles are too narrow with few blocks. Take the resamples' spread as a standard error,
    # corrected for their number, and a series approximation of Student's t for the multiplier.
    freedom = blocks - 1
    error = float(block_means[starts].mean(axis=1).std()) * math.sqrt(drawn / freedom)
    margin = error * (1.96 + 2.37 / freedom + 2.82 / freedom**2 + 2.56 / freedom**3)
    return Difference(mean, mean - margin, mean + margin)
