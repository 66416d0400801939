"""A logged market, for many lanes at once."""

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints, ratio, sum_rows
from pipeline.pacing.market.auction_table import AuctionSpans
from pipeline.pacing.market.campaign import Feedback
from pipeline.pacing.market.chance import Streams, auction_streams
from pipeline.pacing.market.click_order import ClickOrder
from pipeline.pacing.market.interface import WINS, Market
from pipeline.pacing.market.kernels import buying
from pipeline.pacing.market.ladder import TOP_BID
from pipeline.pacing.market.landscape import BidLandscape
from pipeline.pacing.market.terms import Order, Terms


class LoggedMarket(Market):
    def __init__(
        self, landscape: BidLandscape, market_of_lane: Ints, second_price: Flags, seeds: Ints
    ) -> None:
        self._landscape, self._market, self._second_price = landscape, market_of_lane, second_price
        self._table, self._seeds = landscape.markets.table, seeds
        self._starts = np.ascontiguousarray(landscape.markets.starts.T)
        self._is_plain = landscape.markets.is_plain[market_of_lane]
        self._no_cap = np.full(len(market_of_lane), np.inf)
        self._click_orders: list[tuple[int, ClickOrder, Ints]] = [
            (market, order, np.flatnonzero(market_of_lane == market))
            for market, order in enumerate(landscape.markets.click_orders)
            if order is not None
        ]
        self.total = landscape.markets.logged_total[market_of_lane]

    def buy(self, period: int, order: Order, outcome: Floats) -> Floats | None:
        bid, cap = self._capped(order.bid, order.cap)
        if order.rates is None:
            buying.buy(*self._period(period), bid, cap, order.limit, outcome)
        else:
            chance = self._chance(period, order)
            buying.buy_throttled(*self._period(period), bid, cap, order.limit, outcome, *chance)
        for market, click_order, lanes in self._click_orders:
            if held := click_order.periods.get(period):
                sums, place = self._landscape.by_bid.rows, self._landscape.places[period, market]
                _, streams, rates, edges = self._chance(period, order)
                buying.clicks_of_wins(sums, place, *held, lanes, bid, streams, rates, edges, outcome)
        return self.participation(period, order)

    def participation(self, period: int, order: Order) -> Floats | None:
        """The rates as one for each lane: their mean over the auctions whose logged price the bid beats."""
        if order.rates is None:
            return None
        highest: Floats = order.rates.max(axis=0)
        if order.edges is None or not len(order.edges):
            return highest
        first, end = self._starts[period][self._market], self._starts[period + 1][self._market]
        bid, cap = self._capped(order.bid, order.cap)
        quotes = buying.layer_quotes(self._table, first, end, self._second_price, bid, cap, order.edges)
        return ratio(sum_rows(order.rates * quotes[WINS]), sum_rows(quotes[WINS]), highest)

    def nearest_bid(self, period: int, wanted: Floats, terms: Terms, remaining: Floats) -> Floats:
        highest = terms.placed(np.maximum(remaining, TOP_BID), terms.max_bid, remaining)
        return buying.nearest_bids(
            *self._period(period), wanted, *self._capped(highest, terms.max_bid), terms.limit(remaining)
        )

    def shown(self, period: int, order: Order, wins: Floats, feedback: Feedback) -> AuctionSpans:
        if feedback != "won-prices":
            return AuctionSpans(self._table, self._starts[period], self._starts[period + 1])
        (bid, cap), places = self._capped(order.bid, order.cap), self._landscape.places[period]
        table = buying.won_auctions(
            self._table, places, self._market, bid, cap, wins, *self._chance(period, order)
        )
        end = np.cumsum(wins).astype(np.int64)
        return AuctionSpans(table, end - wins.astype(np.int64), end)

    def _period(self, period: int) -> tuple[Floats, Floats, Ints, Ints, Flags]:
        sums, places = self._landscape.by_bid.rows, self._landscape.places[period]
        return sums, self._table, places, self._market, self._second_price

    def _capped(self, bid: Floats, cap: Floats | None) -> tuple[Floats, Floats]:
        """In a plain market every auction gets the same bid, so the cap can be applied once."""
        return (
            (bid, self._no_cap) if cap is None else (np.where(self._is_plain, np.minimum(bid, cap), bid), cap)
        )

    def _chance(self, period: int, order: Order) -> tuple[Streams, Streams, Floats, Floats]:
        rates = np.ones((1, len(order.bid))) if order.rates is None else order.rates
        edges = np.ones((0, len(order.bid))) if order.edges is None else order.edges
        return self._landscape.draw_numbers, auction_streams(self._seeds, period), rates, edges
