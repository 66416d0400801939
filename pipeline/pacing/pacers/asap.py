"""The baseline: no pacing."""

from pipeline.pacing.arrays import Floats
from pipeline.pacing.pacers.fixed_bid import FixedBid
from pipeline.pacing.view import View


class Asap(FixedBid):
    """Bid high in every auction until the money is gone."""

    def propose(self, view: View) -> Floats:
        return self.high_bid(view)
