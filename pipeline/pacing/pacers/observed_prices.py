"""The prices that lanes have been shown: today's, once reported, and those of earlier days."""

from functools import cached_property

import numpy as np

from pipeline.core.arrays import Floats, Ints, one_a_lane
from pipeline.pacing.market.auction_table import BID_TO_BEAT, NO_AUCTIONS, PRICE, SCALE, AuctionSpans, Shown
from pipeline.pacing.market.curves import Curves
from pipeline.pacing.market.history import History
from pipeline.pacing.market.kernels.buying import layer_quotes
from pipeline.pacing.market.kernels.rungs import (
    CELL_WIDTH,
    add_to_histograms,
    histogram_quantiles,
    ladder_costs,
)
from pipeline.pacing.market.ladder import RUNGS
from pipeline.pacing.market.terms import Terms

_VALUE_SCALE = 2.0**20
"""Relative values times this fall on the ladder of bids."""


class ObservedPrices:
    """Answers a view's questions. It holds nothing that the campaign's `feedback` hides.

    Lanes that are shown the same prices share a source, which is their market. Under `won-prices`, and in
    `shared` auctions, each lane is a source of its own.
    """

    def __init__(
        self, terms: Terms, market_of_lane: Ints, history: History | None, *, shared: bool = False
    ) -> None:
        shows_all = terms.feedback == "all-prices"
        self._terms, self._lanes = terms, len(market_of_lane)
        self._market = market_of_lane
        self._source = market_of_lane if shows_all and not shared else np.arange(self._lanes)
        self._traffic = history.auctions if history else None
        self._history = history if shows_all else None
        self._shown: dict[int, Shown] = {}
        self._last_asked: dict[int, AuctionSpans] = {}
        self._usual = self._history.pooled if self._history else None
        if self._usual and shared:
            table, first, end = self._usual
            self._usual = AuctionSpans(table, first[market_of_lane], end[market_of_lane])
        self._histograms: dict[int, _Histogram] = {}

    def usual_auctions(self) -> Floats | None:
        return None if self._traffic is None else self._traffic.take(self._market, axis=1)

    def add(self, period: int, shown: Shown) -> None:
        """Take a finished period's auctions, as far as `feedback` shows them. A skipped period has none."""
        self._shown[period] = shown

    def _auctions(self, period: int) -> AuctionSpans | None:
        """Of those that have to be worked out, only one period's are kept: a day's would fill the memory."""
        if not callable(shown := self._shown.get(period)):
            return shown
        if period not in self._last_asked:
            self._last_asked = {period: shown()}
        return self._last_asked[period]

    def price_quantile(self, reported: int, share: Floats | float) -> Floats:
        return self._quantile(BID_TO_BEAT, reported, share)

    def ceiling_quantile(self, reported: int, share: Floats | float) -> Floats:
        return self._quantile(PRICE, reported, share)

    def value_quantile(self, reported: int, share: Floats | float) -> Floats:
        if self._terms.feedback != "all-prices":  # The values of one's own wins are no guide to the rest.
            return np.zeros(self._lanes)
        return self._quantile(SCALE, reported, share) / _VALUE_SCALE

    def _quantile(self, column: int, reported: int, share: Floats | float) -> Floats:
        if column not in self._histograms:
            self._histograms[column] = _Histogram(self._source, column)
            if column == PRICE:
                self._histograms[column].add(self._usual)
        histogram = self._histograms[column]
        for period in range(histogram.periods, reported):
            histogram.add(self._auctions(period))
        histogram.periods = reported
        return histogram.quantiles(one_a_lane(share, self._lanes))

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        """A lane to stand for each group with the same cost curves, and each lane's group."""
        if self._terms.has_values.any():  # Each lane may have a cap of its own.
            return np.arange(self._lanes), np.arange(self._lanes)
        codes = 2 * self._source + self._terms.second_price
        _, examples, row_of_lane = np.unique(codes, return_index=True, return_inverse=True)
        return examples, row_of_lane

    def _cap(self, ceiling: Floats | float | None) -> Floats:
        cap = np.rint(one_a_lane(np.inf if ceiling is None else ceiling, self._lanes))
        return cap if self._terms.max_bid is None else np.minimum(cap, self._terms.max_bid)

    def _for_lanes(self, spans: AuctionSpans | None, lanes: Ints) -> AuctionSpans:
        if spans is None:
            return AuctionSpans(NO_AUCTIONS, np.zeros_like(lanes), np.zeros_like(lanes))
        return AuctionSpans(spans.table, spans.first[self._source[lanes]], spans.end[self._source[lanes]])

    def _costs(self, spans: AuctionSpans | None, ceiling: Floats | float | None) -> tuple[Floats, Floats]:
        terms, lanes = self._terms, self._rows[0]
        cap = np.where(terms.has_values, self._cap(ceiling), np.inf)[lanes]
        return ladder_costs(*self._for_lanes(spans, lanes), terms.second_price[lanes], cap)

    def curves(self, period: int, ceiling: Floats | float | None) -> Curves:
        return Curves(*self._costs(self._auctions(period), ceiling), self._rows[1])

    def usual_curves(self, ceiling: Floats | float | None) -> Curves:
        costs, auctions = self._costs(self._usual, ceiling)
        days = np.maximum(self._history.days[self._market[self._rows[0]]], 1) if self._history else np.ones(1)
        return Curves(costs / days[:, None], auctions / days, self._rows[1])

    def quotes(self, period: int, bid: Floats, edges: Floats, ceiling: Floats | float | None) -> Floats:
        terms, cap = self._terms, self._cap(ceiling)
        placed = terms.placed(bid, cap, terms.budget)
        spans = self._for_lanes(self._auctions(period), np.arange(self._lanes))
        return layer_quotes(*spans, terms.second_price, placed, cap, edges)


class _Histogram:
    """A histogram of one column of the auctions, for each source."""

    def __init__(self, source_of_lane: Ints, column: int) -> None:
        self._sources, self._row_of_lane = np.unique(source_of_lane, return_inverse=True)
        self._column, self._scale = column, _VALUE_SCALE if column == SCALE else 1.0
        rows = len(self._sources)
        self._counts = np.zeros((rows, RUNGS, CELL_WIDTH)), np.zeros(rows), np.full(rows, RUNGS)
        self.periods = 0

    def add(self, spans: AuctionSpans | None) -> None:
        if spans is not None:
            first, end = spans.first[self._sources], spans.end[self._sources]
            add_to_histograms(spans.table, first, end, self._column, self._scale, *self._counts)

    def quantiles(self, share: Floats) -> Floats:
        return histogram_quantiles(*self._counts, self._row_of_lane, share)
