"""Shared auctions: the campaigns of a line-up bid against each other, and each auction has one winner."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints, spans
from pipeline.pacing.market.auction_table import PRICE, AuctionSpans
from pipeline.pacing.market.campaign import Feedback
from pipeline.pacing.market.chance import auction_streams
from pipeline.pacing.market.interface import AUCTIONS, COST, OUTCOME_ROWS, WINS, Market
from pipeline.pacing.market.kernels import clearing
from pipeline.pacing.market.kernels.clearing import AuctionIndex, Bids
from pipeline.pacing.market.landscape import BidLandscape
from pipeline.pacing.market.logged import LoggedMarket
from pipeline.pacing.market.market_day import MarketGroup
from pipeline.pacing.market.meeting import CannotShareError
from pipeline.pacing.market.relevance import relevance_quantiles
from pipeline.pacing.market.terms import Order, Terms

MOST_ROWS = 20_000_000
MOST_PAIRS = 500_000_000


class TooLargeToShareError(CannotShareError):
    def __init__(self, day: date, found: int, what: str, limit: int) -> None:
        super().__init__(
            f"{day} has {found:,} {what}; the limit for shared auctions is {limit:,}. Use a sample of the "
            "log, or fewer campaigns, or replay them alone with `shared = false`."
        )


def check_size(day: date, groups: Sequence[tuple[MarketGroup, Ints]]) -> None:
    """Each of the day's groups comes with the place in it of each campaign's market."""
    if not all(group.auctions.in_order for group, _ in groups):
        raise ValueError("Shared auctions need their days prepared in order.")
    if (rows := sum(group.size for group, _ in groups)) > MOST_ROWS:
        raise TooLargeToShareError(day, rows, "auctions, summed over the distinct markets", MOST_ROWS)
    pairs = sum(int(group.auctions.sizes(group.targetings)[places].sum()) for group, places in groups)
    if pairs > MOST_PAIRS:
        raise TooLargeToShareError(day, pairs, "pairs of a campaign and an auction in its market", MOST_PAIRS)


class SharedAuctions:
    """Says which rows of a landscape's markets are the same auction.

    Auctions are numbered in the order held, one log after another. A log is a day's auctions under one
    `standing_hours`.
    """

    def __init__(self, landscape: BidLandscape, groups: Sequence[MarketGroup]) -> None:
        self.landscape = landscape
        logs: dict[int, int] = {}
        starts: list[Ints] = []
        numbers, log_of_market = [], []
        for group in groups:
            in_day, period_starts = group.auction_numbers()
            if (log := logs.setdefault(id(group.auctions), len(logs))) == len(starts):
                starts.append(period_starts + (starts[-1][-1] if starts else 0))
            numbers.append(in_day + starts[log][0])
            log_of_market += [log] * len(group.keys)
        self.log_of_market: Ints = np.array(log_of_market)
        self.starts: Ints = np.stack(starts)
        """(logs, periods + 1): the number of each period's first auction."""
        self.auction_of_row: Ints = np.concatenate(numbers)
        sizes = landscape.markets.starts[:, -1] - landscape.markets.starts[:, 0]
        market_of_row = np.repeat(np.arange(len(sizes)), sizes)
        self.index = AuctionIndex(
            *clearing.index_auctions(self.auction_of_row, market_of_row, int(self.starts[-1, -1]))
        )
        self.row_starts: Ints = np.ascontiguousarray(landscape.markets.starts.T)


class Entrants(NamedTuple):
    """The lanes of one or more line-ups, with an entry for each."""

    line_up: Ints
    market: Ints
    second_price: Flags
    seeds: Ints
    relevance_seeds: Ints


class _Period(NamedTuple):
    line_ups: Ints
    sales: Floats
    outcome: Floats


class Exchange:
    """Clears the auctions of some line-ups. Their lanes come in batches, each with a pacer of its own."""

    def __init__(
        self, auctions: SharedAuctions, entrants: Entrants, batch_sizes: Sequence[int], spread: float
    ) -> None:
        self._quantiles = relevance_quantiles(spread)
        self._auctions, self._markets = auctions, auctions.landscape.markets
        log = auctions.log_of_market[entrants.market]
        order = np.lexsort((entrants.market, log, entrants.line_up))
        self._lanes = Entrants(*(column[order] for column in entrants))  # type: ignore[arg-type]
        self._place = order.argsort()
        self._batches: list[Ints] = np.split(self._place, np.cumsum(batch_sizes)[:-1])
        is_first = (np.diff(self._lanes.line_up, prepend=-1) != 0) | (np.diff(log[order], prepend=-1) != 0)
        self._line_up_of_lane, first = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
        self._lane_spans = first, np.append(first[1:], len(order))
        self._starts = auctions.starts[log[order][first]].T
        self._periods: dict[int, _Period] = {}

    def markets(self) -> list["SharedMarket"]:
        """The market as each batch meets it."""
        landscape, lanes = self._auctions.landscape, self._lanes
        return [
            SharedMarket(
                self, at, LoggedMarket(landscape, lanes.market[at], lanes.second_price[at], lanes.seeds[at])
            )
            for at in self._batches
        ]

    def clear(self, period: int, orders: Sequence[Order | None]) -> None:
        """Hold the period's auctions, with an order from each batch that takes part."""
        auctions, lanes, bids = self._auctions, self._lanes, self._gathered(orders)
        first, end = self._starts[period], self._starts[period + 1]
        held = _Period(
            line_ups=np.column_stack([*self._lane_spans, first, end, np.cumsum(end - first) - (end - first)]),
            sales=np.empty(((end - first).sum(), clearing.SALE_WIDTH)),
            outcome=np.zeros((OUTCOME_ROWS, len(lanes.market))),
        )
        first_row, end_row = auctions.row_starts[period : period + 2]
        relevance_streams = auction_streams(lanes.relevance_seeds, period)
        throttling = (
            (auctions.landscape.draw_numbers, auction_streams(lanes.seeds, period))
            if len(bids.rates)
            else (relevance_streams[:0],) * 2
        )
        clearing.clear(
            self._markets.table, auctions.index, first_row, held.line_ups, lanes.market, lanes.second_price,
            bids, *throttling, relevance_streams, self._quantiles, held.outcome, held.sales,
        )  # fmt: skip
        held.outcome[AUCTIONS] = (end_row - first_row)[lanes.market]
        self._periods[period] = held

    def _gathered(self, orders: Sequence[Order | None]) -> Bids:
        lanes = len(self._place)
        layers = max((len(order.rates) for order in orders if order and order.rates is not None), default=0)
        # No value lies under an edge of 0, so a lane with fewer layers never reaches those that pad it.
        rates, edges = np.ones((layers, lanes)), np.zeros((max(layers - 1, 0), lanes))
        bids = Bids(np.zeros(lanes), np.full(lanes, np.inf), np.zeros(lanes), rates, edges)
        for batch, order in zip(self._batches, orders, strict=True):
            if order is None:
                continue
            bids.bid[batch], bids.limit[batch] = order.bid, order.limit
            if order.cap is not None:
                bids.cap[batch] = order.cap
            for table, given in ((rates, order.rates), (edges, order.edges)):
                if given is not None:
                    table[: len(given), batch] = given
        return bids

    def outcome(self, period: int, lanes: Ints) -> Floats:
        return self._periods[period].outcome[:, lanes]

    def prices_met(self, period: int, lanes: Ints, *, only_wins: bool) -> AuctionSpans:
        auctions, held, market = self._auctions, self._periods[period], self._lanes.market[lanes]
        line_ups = held.line_ups[self._line_up_of_lane[lanes]]
        first, end = auctions.row_starts[period][market], auctions.row_starts[period + 1][market]
        table, starts = clearing.prices_met(
            self._markets.table, auctions.auction_of_row, held.sales, self._quantiles, lanes, first, end,
            line_ups[:, clearing.FIRST_SALE] - line_ups[:, clearing.FIRST_AUCTION],
            auction_streams(self._lanes.relevance_seeds[lanes], period), only_wins,
        )  # fmt: skip
        return AuctionSpans(table, starts[:-1], starts[1:])

    def platform(self) -> dict[str, Floats]:
        """The platform's day, as columns with an entry for each lane that add up over a line-up."""
        auctions, lanes = self._auctions, self._lanes
        offered, logged = np.zeros((2, len(lanes.market)))
        for first, end in zip(*self._lane_spans, strict=True):
            starts = self._markets.starts[np.unique(lanes.market[first:end])]
            in_reach = np.bincount(auctions.auction_of_row[spans(starts[:, 0], starts[:, -1])])
            offered[first] = np.count_nonzero(in_reach)
        for held in self._periods.values():
            winner = held.sales[:, clearing.WINNER].astype(np.int64)
            sold = winner != clearing.NOBODY
            auction = spans(held.line_ups[:, clearing.FIRST_AUCTION], held.line_ups[:, clearing.END_AUCTION])
            rows = auctions.index.rows[auctions.index.starts[auction[sold]]]
            logged += np.bincount(winner[sold], self._markets.table[rows, PRICE], len(logged))
        total = sum((held.outcome for held in self._periods.values()), np.zeros((OUTCOME_ROWS, len(logged))))
        columns = {
            "auctions": offered,
            "wins": total[WINS],
            "spend_micros": total[COST],
            "logged_micros": logged,
        }
        return {name: column[self._place] for name, column in columns.items()}


class SharedMarket(Market):
    """One batch's part in an exchange, which must have cleared a period before the batch buys in it."""

    def __init__(self, exchange: Exchange, lanes: Ints, alone: LoggedMarket) -> None:
        self._exchange, self._lanes, self._alone = exchange, lanes, alone
        self.total = alone.total

    def buy(self, period: int, order: Order, outcome: Floats) -> Floats | None:
        outcome[:] = self._exchange.outcome(period, self._lanes)
        return self._alone.participation(period, order)

    def nearest_bid(self, period: int, wanted: Floats, terms: Terms, remaining: Floats) -> Floats:
        return self._alone.nearest_bid(period, wanted, terms, remaining)

    def shown(
        self, period: int, order: Order, wins: Floats, feedback: Feedback
    ) -> Callable[[], AuctionSpans]:
        """By lane, and worked out only if the pacer asks: it takes as long as the clearing does."""
        return partial(self._exchange.prices_met, period, self._lanes, only_wins=feedback == "won-prices")
