"""The ladder: a fixed series of bids, called rungs, at which cost curves and histograms are held."""

import numpy as np

from pipeline.core.arrays import Floats

_DOUBLINGS = 44
_RUNGS_PER_DOUBLING = 8

TOP_BID = 2.0**_DOUBLINGS
"""A bid above this, 17 times the dearest possible price, wins nothing more."""

LADDER: Floats = np.unique(
    np.rint(np.append(0, 2 ** (np.arange(_DOUBLINGS * _RUNGS_PER_DOUBLING + 1) / _RUNGS_PER_DOUBLING)))
)
"""Whole bids about 9% apart. They depend on no data, so they give nothing away about a day."""

RUNGS = len(LADDER)
