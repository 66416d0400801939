"""The mean value that scales a campaign's bids, which has to be known before the day begins."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from pipeline.core.arrays import Floats

_HIGHEST_SCALE = 1e100
"""Keeps sums finite where a day's values are out of all proportion to the earlier days'."""


class ValueSummary(NamedTuple):
    """Of those auctions of a market that have a value. Without any, every auction is worth 1."""

    known: int = 0
    mean: float = 1.0
    lowest: float = 1.0
    highest: float = 1.0

    @classmethod
    def of(cls, values: Floats) -> Self:
        """NaN stands for a missing value."""
        known = values[~np.isnan(values)]
        if not len(known):
            return cls()
        lowest, highest = float(known.min()), float(known.max())
        unit = unit_for(highest)
        return cls(
            len(known), highest if lowest == highest else float((known / unit).mean() * unit), lowest, highest
        )

    @classmethod
    def pooled(cls, days: Iterable["ValueSummary"]) -> Self:
        valued = [day for day in days if day.known]
        if not valued:
            return cls()
        known = sum(day.known for day in valued)
        lowest, highest = min(day.lowest for day in valued), max(day.highest for day in valued)
        mean = min(sum(day.known / known * day.mean for day in valued), highest)
        return cls(known, highest if lowest == highest else mean, lowest, highest)

    @property
    def differ(self) -> bool:
        return self.lowest < self.highest and self.mean > 0


def scales_of(values: Floats, mean_value: float) -> Floats:
    """What each auction multiplies the bid by. A missing value counts as the mean."""
    with np.errstate(over="ignore"):
        return np.where(np.isnan(values), 1.0, np.minimum(values / mean_value, _HIGHEST_SCALE))


def unit_for(highest: float) -> float:
    """A power of two. Values counted in it have finite sums, however large they are, and lose no digit."""
    return math.ldexp(0.5, math.frexp(highest)[1])
