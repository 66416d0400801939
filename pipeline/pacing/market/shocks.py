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

    def held(self, starts: Ints) -> tuple[Ints, Ints, Ints]:
        """For markets whose periods begin at `starts`: the rows that are held, which time over each is
        (from 0), and where the periods now begin."""
        first, end = starts[:, :-1], starts[:, 1:]
        repeats = np.broadcast_to(self.repeats, first.shape).ravel()
        sizes = (end - first) * self.repeats
        ends = np.cumsum(sizes).reshape(sizes.shape)
        first, end = first.ravel().repeat(repeats), end.ravel().repeat(repeats)
        time_over = spans(np.zeros_like(repeats), repeats).repeat(end - first)
        return spans(first, end), time_over, np.column_stack([ends[:, 0] - sizes[:, 0], ends])

    def applied_to(self, markets: Markets) -> Markets:
        rows, _, starts = self.held(markets.starts)
        table, sizes = markets.table[rows], np.diff(starts, axis=1)
        factor = np.broadcast_to(self.price_factor, sizes.shape).ravel().repeat(sizes.ravel())
        table[:, PRICE] = np.rint(table[:, PRICE] * factor)
        table[:, BID_TO_BEAT] = bids_to_beat(table[:, PRICE], table[:, SCALE])
        return markets._replace(
            table=table,
            starts=starts,
            # A click order describes the auctions as logged. Stress tests report no clicks.
            has_clicks=np.zeros_like(markets.has_clicks),
            click_orders=np.full_like(markets.click_orders, None),
        )
