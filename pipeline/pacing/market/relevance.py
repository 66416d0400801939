"""How well a campaign suits an auction. No log says, so it is a seeded log-normal draw for each pair."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from hashlib import blake2b
from statistics import NormalDist

import numpy as np

from pipeline.core.arrays import Floats, Ints

_STEP_BITS, _PART_BITS = 12, 41
_STEPS = 2**_STEP_BITS
_STEP_SHIFT, _PART_SHIFT = np.uint64(64 - _STEP_BITS), np.uint64(64 - _STEP_BITS - _PART_BITS)
_PART_MASK = np.uint64(2**_PART_BITS - 1)


def relevance_seeds(days: Sequence[date], campaigns: Sequence[str]) -> Ints:
    """For each campaign on each day, by day. With 64 bits to a name, no two campaigns draw alike."""
    hashes = b"".join(blake2b(name.encode(errors="replace"), digest_size=8).digest() for name in campaigns)
    ordinals = np.array([day.toordinal() for day in days], np.int64)
    seeds: Ints = np.bitwise_xor.outer(ordinals, np.frombuffer(hashes, "<i8")).ravel()
    return seeds


@cache
def relevance_quantiles(spread: float) -> Floats:
    """At equal steps of probability. Looking a draw up here is several times quicker than `exp` and `log`."""
    shares = np.clip(np.arange(_STEPS + 1), 0.125, _STEPS - 0.125) / _STEPS
    quantiles: Floats = np.exp(spread * np.array(list(map(NormalDist().inv_cdf, shares.tolist()))))
    return quantiles


def relevance(quantiles: Floats, drawn: np.uint64) -> float:
    """The draw's highest bits pick a step, and the next ones a place within it."""
    step, part = drawn >> _STEP_SHIFT, np.int64((drawn >> _PART_SHIFT) & _PART_MASK) * 2.0**-_PART_BITS
    return float(quantiles[step] + (quantiles[step + np.uint64(1)] - quantiles[step]) * part)
