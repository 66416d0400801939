"""Changes to a logged day that come as a surprise: the budget, n and the mean value stay as logged."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.arrays import Floats, Ints, spans
from pipeline.pacing.market.auction_table import BID_TO_BEAT, PRICE, SCALE, Markets, bids_to_beat


@dataclass(frozen=True)
class Shock:
    """Each array has an entry for each period."""

    repeats: Ints
    """How many times over the period's auctions are held."""
    price_factor: Floats

    def applied_to(self, markets: Markets) -> Markets:
        first, end = markets.starts[:, :-1], markets.starts[:, 1:]
        repeats = np.broadcast_to(self.repeats, first.shape)
        table = markets.table[
            spans(first.ravel().repeat(repeats.ravel()), end.ravel().repeat(repeats.ravel()))
        ]
        sizes = (end - first) * repeats
        factor = np.broadcast_to(self.price_factor, first.shape).ravel().repeat(sizes.ravel())
        ends = np.cumsum(sizes).reshape(sizes.shape)
        table[:, PRICE] = np.rint(table[:, PRICE] * factor)
        table[:, BID_TO_BEAT] = bids_to_beat(table[:, PRICE], table[:, SCALE])
        return markets._replace(
            table=table,
            starts=np.column_stack([ends[:, 0] - sizes[:, 0], ends]),
            # A click order describes the auctions as logged. Stress tests report no clicks.
            has_clicks=np.zeros_like(markets.has_clicks),
            click_orders=np.full_like(markets.click_orders, None),
        )
