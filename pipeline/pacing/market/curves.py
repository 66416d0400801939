"""Cost curves: what each bid would have cost in a pool of auctions."""

import numpy as np

from pipeline.core.arrays import Floats, Ints, ratio
from pipeline.pacing.market.kernels.rungs import bids_costing
from pipeline.pacing.market.ladder import LADDER


class Curves:
    """What each bid would have cost each lane in a pool of auctions. It is straight between the rungs.

    `+` pools two of them, and `*` by a plain number changes how much a pool counts for.
    """

    def __init__(self, costs: Floats, auctions: Floats, row_of_lane: Ints) -> None:
        """Lanes that saw the same auctions share a row of `costs`, (rows, rungs)."""
        self._costs, self._auctions, self._row = costs, auctions, row_of_lane

    @property
    def auctions(self) -> Floats:
        """How many auctions the pool counts for."""
        return self._auctions.take(self._row)

    @property
    def most(self) -> Floats:
        """The cost of the highest bid."""
        return self._costs[:, -1].take(self._row)

    def __mul__(self, weight: float) -> "Curves":
        return Curves(self._costs * float(weight), self._auctions * weight, self._row)

    def __add__(self, other: "Curves") -> "Curves":
        if self._row is other._row:
            return Curves(self._costs + other._costs, self._auctions + other._auctions, self._row)
        costs = self._costs[self._row] + other._costs[other._row]
        return Curves(costs, self.auctions + other.auctions, np.arange(len(self._row)))

    def counted_as(self, auctions: float) -> "Curves":
        """The same mean costs, as if from this many auctions. An empty pool stays empty."""
        weight = ratio(float(auctions), self._auctions)
        return Curves(self._costs * weight[:, None], self._auctions * weight, self._row)

    def cost_at(self, bid: Floats) -> Floats:
        """What each lane's bid costs in the whole pool."""
        rung = np.minimum(LADDER.searchsorted(bid, side="right"), len(LADDER) - 1)
        low, high = self._costs[self._row, rung - 1], self._costs[self._row, rung]
        cost: Floats = low + (high - low) * (bid - LADDER[rung - 1]) / (LADDER[rung] - LADDER[rung - 1])
        return cost

    def bid_for(self, cost: Floats) -> Floats:
        """The lowest bid that costs this much in the whole pool, or that costs the most if none does."""
        return bids_costing(self._costs, self._row, np.minimum(cost, self.most))
