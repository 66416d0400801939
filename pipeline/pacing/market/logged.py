"""A logged market, for many lanes at once."""

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.pacing.market.auction_table import AuctionSpans
from pipeline.pacing.market.interface import Market
from pipeline.pacing.market.kernels import buying
from pipeline.pacing.market.ladder import TOP_BID
from pipeline.pacing.market.landscape import BidLandscape
from pipeline.pacing.market.terms import Order, Terms


class LoggedMarket(Market):
    def __init__(self, landscape: BidLandscape, market_of_lane: Ints, second_price: Flags) -> None:
        self._landscape, self._market, self._second_price = landscape, market_of_lane, second_price
        self._no_cap = np.full(len(market_of_lane), np.inf)
        self.total = landscape.markets.logged_total[market_of_lane]

    def _period(self, period: int) -> tuple[Floats, Floats, Ints, Ints, Flags]:
        landscape = self._landscape
        return (
            landscape.by_bid.rows,
            landscape.markets.table,
            landscape.places[period],
            self._market,
            self._second_price,
        )

    def _auctions(self, period: int) -> AuctionSpans:
        starts = self._landscape.markets.starts
        return AuctionSpans(
            self._landscape.markets.table, starts[self._market, period], starts[self._market, period + 1]
        )

    def buy(self, period: int, order: Order, outcome: Floats) -> Floats | None:
        cap = self._no_cap if order.cap is None else order.cap
        buying.buy(*self._period(period), order.bid, cap, order.limit, outcome)
        if order.rates is None:
            return None
        if order.edges is None:
            offer = buying.quotes(*self._period(period), order.bid, cap)
        else:
            offer = buying.layer_quotes(
                *self._auctions(period), self._second_price, order.bid, cap, order.edges
            )
        return buying.throttle(offer, order.rates, order.limit, outcome)

    def nearest_bid(self, period: int, wanted: Floats, terms: Terms, remaining: Floats) -> Floats:
        cap = self._no_cap if terms.max_bid is None else terms.max_bid
        highest = terms.placed(np.maximum(remaining, TOP_BID), terms.max_bid, remaining)
        return buying.nearest_bids(*self._period(period), wanted, highest, cap, terms.limit(remaining))

    def won(self, period: int, order: Order, wins: Floats) -> AuctionSpans:
        cap = self._no_cap if order.cap is None else order.cap
        rates = np.ones((1, len(wins))) if order.rates is None else order.rates
        edges = np.ones((0, len(wins))) if order.edges is None else order.edges
        end = np.cumsum(wins).astype(np.int64)
        table = buying.won_auctions(*self._auctions(period), order.bid, cap, rates, edges, wins)
        return AuctionSpans(table, end - wins.astype(np.int64), end)
