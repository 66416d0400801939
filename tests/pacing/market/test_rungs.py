import numpy as np

from pipeline.pacing.market.kernels.rungs import _rung_above
from pipeline.pacing.market.ladder import LADDER


def test_the_look_up_finds_the_rung_that_a_search_does():
    anywhere = np.exp(np.random.default_rng(0).uniform(-5, 40, 5000))
    amounts = np.concatenate([LADDER, LADDER + 1, np.nextafter(LADDER[1:], 0), anywhere, [-0.0, np.inf]])
    assert list(map(_rung_above, amounts)) == LADDER.searchsorted(amounts, "right").tolist()
