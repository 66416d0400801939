"""What is remembered of earlier days."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.core.arrays import Floats, running_sum, sum_rows
from pipeline.core.units import PERIODS
from pipeline.pacing.market.auction_table import COUNT, NO_AUCTIONS, AuctionSpans, Markets
from pipeline.pacing.market.kernels.rungs import pool_auctions
from pipeline.pacing.market.values import ValueSummary


class MarketSummary(NamedTuple):
    """One market's finished day, in a few kilobytes."""

    auctions: Floats
    """By period."""
    table: Floats
    """The day's auctions, pooled where they are alike to within a rung. Scales are by its own mean value."""
    values: ValueSummary


def summarise(markets: Markets, values: Sequence[ValueSummary]) -> list[MarketSummary]:
    table, starts = pool_auctions(*markets.spans(0, PERIODS))
    auctions = np.diff(running_sum(markets.table[:, COUNT])[markets.starts], axis=1)
    return list(map(MarketSummary, auctions, np.split(table.copy(), starts[1:-1]), values))


class History:
    """The earlier days of some markets. A day on which a market had no auction does not count for it."""

    def __init__(self, earlier: Sequence[Sequence[MarketSummary]]) -> None:
        self._earlier = [[day for day in days if len(day.table)] for days in earlier]
        self.days: Floats = np.array(list(map(len, self._earlier)), dtype=np.float64)

    @cached_property
    def auctions(self) -> Floats:
        """(periods, markets): the mean traffic."""
        none = np.zeros(PERIODS)
        summed = np.stack([sum((day.auctions for day in days), none) for days in self._earlier], axis=1)
        return summed / np.maximum(self.days, 1)

    @property
    def values(self) -> list[ValueSummary | None]:
        """None for a market that has no earlier day."""
        return [ValueSummary.pooled(day.values for day in days) if days else None for days in self._earlier]

    @cached_property
    def day_auctions(self) -> Floats:
        return sum_rows(self.auctions)

    @cached_property
    def pooled(self) -> AuctionSpans:
        """Each market's auctions of all those days."""
        table = np.concatenate([NO_AUCTIONS, *(day.table for days in self._earlier for day in days)])
        bounds = np.cumsum([0, *(sum(len(day.table) for day in days) for days in self._earlier)])
        return AuctionSpans(table, bounds[:-1], bounds[1:])
