"""Random numbers that depend on a campaign's name and day alone, by the SplitMix64 generator.

Any draw can be had without those before it, so no lane's draws depend on the lanes beside it.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from pipeline.core.arrays import Floats, Ints

Streams = NDArray[np.uint64]

_GOLDEN = 0x9E3779B97F4A7C15
_STEP = np.uint64(_GOLDEN)
_FLOAT_BITS = 53
_SPARE_BITS = np.uint64(64 - _FLOAT_BITS)


def seeds_of(days: Sequence[date], campaigns: Sequence[str]) -> Ints:
    """For each campaign on each day, by day. Variants share a seed, so that chance favours none of them."""
    names = np.array([crc32(name.encode(errors="replace")) for name in campaigns], np.int64)
    return np.add.outer(np.array([day.toordinal() << 32 for day in days], np.int64), names).ravel()


def pacers_draws(seeds: Ints, number: int) -> Floats:
    """What each lane's pacer gets from this call, counted from 1, of `view.random()`."""
    draws: Floats = draw(_scrambled(seeds.astype(np.uint64)), np.full(1, number, np.uint64))
    return draws


def auction_streams(seeds: Ints, period: int) -> Streams:
    """Each lane's stream for the period's auctions. Counting backwards keeps them apart from the pacer's."""
    streams: Streams = _scrambled(_scrambled(seeds.astype(np.uint64)) - np.uint64(_GOLDEN * period % 2**64))
    return streams


def draw(stream: Any, number: Any) -> Any:
    """The stream's draw of this number, in [0, 1). It takes arrays of uint64, or single ones in a loop."""
    return (draw_bits(stream, number) >> _SPARE_BITS) * 2.0**-_FLOAT_BITS


def draw_bits(stream: Any, number: Any) -> Any:
    """The same draw, as 64 bits."""
    return _scrambled(stream + _STEP * (number + np.uint64(1)))


def _scrambled(state: Any) -> Any:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
