"""Clicks on a day too dense to hold auction by auction.

Such a day's auctions are counted together by price, which is enough to tell how many a bid wins. Which ones
it wins depends on their order, so that alone is kept for each auction, in four bytes.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.core.arrays import Ints
from pipeline.pacing.market.auctions import hold_auctions


class PeriodOrder(NamedTuple):
    price_ranks: NDArray[np.uint32]
    """Of each auction in the order held, from 0. It is also the number of the auction's draw."""
    clicked: Ints
    """Where the auctions with clicks stand in that order."""
    clicks: Ints


class ClickOrder:
    def __init__(self) -> None:
        self.periods: dict[int, PeriodOrder] = {}

    def add(self, bids: pl.DataFrame) -> None:
        """Take in some whole periods."""
        for held in hold_auctions(bids, in_order=True).partition_by("period"):
            by_price = held["price_micros"].to_numpy().argsort(kind="stable")
            ranks = np.empty(held.height, np.uint32)
            ranks[by_price] = np.arange(held.height)
            clicks = held.get_column("clicks", default=pl.Series(dtype=pl.Int64)).fill_null(0).to_numpy()
            clicked = np.flatnonzero(clicks)
            self.periods[held["period"][0]] = PeriodOrder(ranks, clicked, clicks[clicked].astype(np.int64))
