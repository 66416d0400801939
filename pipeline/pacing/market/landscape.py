"""The bid landscape: what any bid would win and cost in each period, for many markets at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.core.arrays import Flags, Floats, Ints, spans
from pipeline.core.units import PERIODS
from pipeline.pacing.market.auction_table import (
    BID_TO_BEAT,
    COUNT,
    MOST_GROUPS,
    PRICE,
    VALUE,
    Markets,
    as_one_key,
)
from pipeline.pacing.market.curves import Curves
from pipeline.pacing.market.kernels.rungs import ladder_costs
from pipeline.pacing.market.kernels.sums import best_values, running_sums

_IS_SECOND_PRICE = (False, True)


class RunningSums(NamedTuple):
    """The columns of the table, summed along sorted auctions."""

    rows: Floats
    starts: Ints
    """(markets, spans + 1): where the rows of each separately sorted span begin."""


@dataclass(frozen=True)
class BidLandscape:
    markets: Markets
    by_bid: RunningSums
    """Each period's auctions, by the bid that wins them."""
    by_price_per_value: RunningSums
    """The whole day's auctions, the best buy first."""
    day_costs: Floats
    """(markets × auction types, rungs): what a bid held all day costs, under first and then second price."""

    @classmethod
    def of(cls, markets: Markets) -> "BidLandscape":
        table, first, end = markets.spans(0, PERIODS)
        second_price = np.tile(_IS_SECOND_PRICE, len(first))
        twice = first.repeat(len(_IS_SECOND_PRICE)), end.repeat(len(_IS_SECOND_PRICE))
        day_costs, _ = ladder_costs(table, *twice, second_price, np.full(len(second_price), np.inf))
        by_price_per_value = _sorted_sums(markets, _price_per_value(table), np.column_stack([first, end]))
        by_bid = _sorted_sums(markets, table[:, BID_TO_BEAT].copy(), markets.starts)
        return cls(markets, by_bid, by_price_per_value, day_costs)

    @classmethod
    def joined(cls, parts: Sequence["BidLandscape"]) -> "BidLandscape":
        if len(parts) == 1:
            return parts[0]
        tables, starts, *other_fields = zip(*(part.markets for part in parts), strict=True)
        return cls(
            Markets(*_end_to_end(tables, starts), *map(np.concatenate, other_fields)),
            RunningSums(*_end_to_end(*zip(*(part.by_bid for part in parts), strict=True))),
            RunningSums(*_end_to_end(*zip(*(part.by_price_per_value for part in parts), strict=True))),
            np.concatenate([part.day_costs for part in parts]),
        )

    @cached_property
    def places(self) -> Ints:
        """For each period and market, where its sums and auctions lie, in the columns of `kernels.buying`."""
        sums, rows = self.by_bid.starts.T, self.markets.starts.T
        is_plain = np.broadcast_to(self.markets.is_plain, sums[1:].shape)
        return np.ascontiguousarray(np.stack([sums[:-1], sums[1:], rows[:-1], rows[1:], is_plain], axis=2))

    @cached_property
    def auctions(self) -> Floats:
        """Each market's auctions in the day."""
        counts: Floats = self.by_bid.rows[self.by_bid.starts[:, -1], COUNT]
        return counts

    @cached_property
    def draw_numbers(self) -> NDArray[np.uint64]:
        """Which of its period's draws each auction gets: its place by price, and then in the order held.

        So a bid wins the same draws whether or not the market keeps its auctions in order.
        """
        numbers, markets = np.zeros(len(self.markets.table), np.uint64), self.markets
        ordered = markets.starts[markets.in_order]
        for part in np.array_split(ordered, 1 + ordered.size // MOST_GROUPS):
            first, end = part[:, :-1].ravel(), part[:, 1:].ravel()
            rows, period = spans(first, end), np.repeat(np.arange(len(first)), end - first)
            by_price = as_one_key(period, markets.table[rows, PRICE]).argsort(kind="stable")
            numbers[rows[by_price]] = rows - first[period]
        return numbers

    def day_curves(self, market_of_lane: Ints, second_price: Flags) -> Curves:
        types = len(_IS_SECOND_PRICE)
        return Curves(self.day_costs, self.auctions.repeat(types), types * market_of_lane + second_price)

    def best_value(self, market_of_lane: Ints, budget: Floats) -> Floats:
        """The most that each budget could buy at the prices to beat, in its market's `value_unit`."""
        return best_values(*self.by_price_per_value, market_of_lane, budget)


def _price_per_value(table: Floats) -> Floats:
    with np.errstate(all="ignore"):
        price_per_value = table[:, PRICE] / table[:, VALUE]
    price_per_value[np.isnan(price_per_value)] = np.inf  # Free, and worth nothing.
    return price_per_value


def _sorted_sums(markets: Markets, amounts: Floats, bounds: Ints) -> RunningSums:
    sizes = np.diff(bounds, axis=1).ravel()
    span = np.repeat(np.arange(len(sizes)), sizes)
    # Sums of values depend on the order of ties. Sums of whole numbers do not, which allows a quicker sort.
    order = as_one_key(span, amounts).argsort() if markets.is_plain.all() else np.lexsort((amounts, span))
    return RunningSums(*running_sums(markets.table, amounts, order, bounds))


def _end_to_end(tables: Sequence[Floats], starts: Sequence[Ints]) -> tuple[Floats, Ints]:
    """Join tables, and the positions that point into them."""
    offsets = np.cumsum([0, *map(len, tables[:-1])])
    return np.concatenate(tables), np.concatenate([a + b for a, b in zip(starts, offsets, strict=True)])
