"""How sure a difference between two variants is, given that neighbouring days are alike."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

FEWEST_DAYS = 14
_RESAMPLES = 2000
_SEED = 96
_DECIMALS = 12
"""Smaller differences come only from the order in which floats were added, and are rounded away."""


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
    daily = daily.round(_DECIMALS)
    days, mean = len(daily), float(daily.mean())
    if days < FEWEST_DAYS:
        return Difference(mean)
    length = max(3, round(math.sqrt(days)))
    blocks = days / length
    block_means = np.convolve(np.concatenate([daily, daily[: length - 1]]), np.ones(length) / length, "valid")
    drawn = round(blocks)
    starts = np.random.default_rng(_SEED).integers(days, size=(_RESAMPLES, drawn))
    low, high = np.quantile(block_means[starts].mean(axis=1), [0.025, 0.975]) - mean
    # Plain percentiles are too narrow with few blocks. Widen them by Bessel's correction, and by
    # Student's t over the normal quantile, for which this series is good to 1%.
    freedom = blocks - 1
    widen = math.sqrt(drawn / freedom) * (1 + 1.21 / freedom + 1.44 / freedom**2 + 1.3 / freedom**3)
    return Difference(mean, mean + widen * float(low), mean + widen * float(high))
