"""The rules of shared auctions, as loops. A period's work is one step for each campaign in each auction."""

from typing import NamedTuple

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.core.compiler import compiled
from pipeline.pacing.market.auction_table import (
    BID_TO_BEAT,
    CLICKS,
    COUNT,
    PRICE,
    SCALE,
    SHOWN_WIDTH,
    TIE,
    VALUE,
)
from pipeline.pacing.market.chance import Streams, draw, draw_bits
from pipeline.pacing.market.interface import CLICKS_WON, COST, VALUE_WON, WINS
from pipeline.pacing.market.kernels.buying import layer_of
from pipeline.pacing.market.ladder import TOP_BID
from pipeline.pacing.market.relevance import relevance

WINNER, BEST_SCORE, SECOND_SCORE = range(SALE_WIDTH := 3)
"""What is kept of an auction: the winning lane, and the two highest of bid × relevance."""
NOBODY = -1

FIRST_LANE, END_LANE, FIRST_AUCTION, END_AUCTION, FIRST_SALE = range(5)
"""The columns of `line_ups`. A line-up's lanes stand together, sorted by market."""


class AuctionIndex(NamedTuple):
    """Where each auction stands in the table: it has a row in every market that it belongs to."""

    rows: Ints
    """The table's rows, sorted by auction."""
    markets: Ints
    """The market of each of those."""
    starts: Ints
    """Where each auction's entries begin in those two."""


class Bids(NamedTuple):
    """A period's orders. Each has an entry, or a column, for each lane."""

    bid: Floats
    cap: Floats
    limit: Floats
    rates: Floats
    """No rows if no lane throttles."""
    edges: Floats


@compiled
def index_auctions(auction_of_row: Ints, market_of_row: Ints, auctions: int) -> tuple[Ints, Ints, Ints]:
    """The fields of an `AuctionIndex`, by a counting sort."""
    starts = np.zeros(auctions + 2, np.int64)
    for auction in auction_of_row:
        starts[auction + 2] += 1
    for auction in range(auctions):
        starts[auction + 2] += starts[auction + 1]
    rows, markets = np.empty_like(auction_of_row), np.empty_like(auction_of_row)
    for row in range(len(auction_of_row)):
        at = starts[auction_of_row[row] + 1]
        rows[at], markets[at] = row, market_of_row[row]
        starts[auction_of_row[row] + 1] += 1
    return rows, markets, starts[:-1]


def _price_to_beat(logged: float, rival_score: float, own_relevance: float) -> float:
    return max(logged, float(np.floor(rival_score / own_relevance)))


@compiled
def clear(
    table: Floats,
    index: AuctionIndex,
    first_row: Ints,
    line_ups: Ints,
    market_of_lane: Ints,
    second_price: Flags,
    bids: Bids,
    draw_numbers: Streams,
    throttle_streams: Streams,
    relevance_streams: Streams,
    quantiles: Floats,
    outcome: Floats,
    sales: Floats,
) -> None:
    """Hold a period's auctions in order for each line-up, and fill in `outcome` and `sales`.

    `first_row` says where the period begins in each market. A lane's cost is its bid times its `scaled`
    sum, plus its `flat` sum of prices and capped bids, rounded once, just as it is alone.
    """
    bid, cap, limit, rates, edges = bids
    rows, markets, starts = index
    reach = np.minimum(bid, TOP_BID)  # It falls to 0 when the lane stops buying.
    scaled, flat = np.zeros(len(bid)), np.zeros(len(bid))
    first_lane, end_lane = np.zeros(len(first_row), np.uint64), np.zeros(len(first_row), np.uint64)
    highest, row_of_market = np.zeros(len(first_row)), np.zeros(len(first_row), np.int64)
    scores, drawn = np.empty(len(bid)), np.empty(len(bid), np.uint64)
    for line_up in line_ups:
        highest[:] = 0.0
        for member in range(line_up[FIRST_LANE], line_up[END_LANE]):
            market = market_of_lane[member]
            if member == line_up[FIRST_LANE] or market != market_of_lane[member - 1]:
                first_lane[market] = member
            end_lane[market], highest[market] = member + 1, max(highest[market], reach[member])
        auction = line_up[FIRST_AUCTION]
        while auction < line_up[END_AUCTION]:
            winner, best, second = np.int64(NOBODY), 0.0, 0.0
            for at in range(starts[auction], starts[auction + 1]):
                row, market = rows[at], markets[at]
                to_beat, price, scale = table[row, BID_TO_BEAT], table[row, PRICE], table[row, SCALE]
                if highest[market] <= to_beat:
                    continue
                place, first, end = np.uint64(row - first_row[market]), first_lane[market], end_lane[market]
                row_of_market[market] = row
                # Three plain loops are several times quicker than one that branches on chance.
                for lane in range(first, end):
                    contends = (reach[lane] > to_beat) & (cap[lane] > price)
                    scores[lane] = min(bid[lane] * scale, cap[lane]) * contends
                    drawn[lane] = draw_bits(relevance_streams[lane], place)
                for lane in range(first, end if len(rates) else first):
                    rate = rates[layer_of(scale, edges, lane), lane]
                    scores[lane] *= draw(throttle_streams[lane], draw_numbers[row]) < rate
                for lane in range(first, end):
                    scores[lane] = score = scores[lane] * relevance(quantiles, drawn[lane])
                    winner = np.int64(lane) if score > best else winner
                    second, best = max(second, min(best, score)), max(best, score)
            if best == second > 0:  # A tie goes to the highest draw.
                for at in range(starts[auction], starts[auction + 1]):
                    market = markets[at]
                    if highest[market] > table[rows[at], BID_TO_BEAT]:
                        for lane in range(first_lane[market], end_lane[market]):
                            if scores[lane] == best and drawn[lane] > drawn[winner]:
                                winner = np.int64(lane)
            if winner != NOBODY:
                won_row = row_of_market[market_of_lane[winner]]
                more_scaled, more_flat, scale = scaled[winner], flat[winner], table[won_row, SCALE]
                if second_price[winner]:
                    more_flat += _price_to_beat(
                        table[won_row, PRICE], second, relevance(quantiles, drawn[winner])
                    )
                elif bid[winner] * scale > cap[winner]:
                    more_flat += cap[winner]
                else:
                    more_scaled += scale
                cost = np.rint(bid[winner] * more_scaled + more_flat)
                if cost > limit[winner]:
                    reach[winner] = 0.0
                    continue  # The auction is held again without it.
                scaled[winner], flat[winner], outcome[COST, winner] = more_scaled, more_flat, cost
                outcome[WINS, winner] += 1
                outcome[VALUE_WON, winner] += table[won_row, VALUE]
                outcome[CLICKS_WON, winner] += table[won_row, CLICKS]
            sale = line_up[FIRST_SALE] + auction - line_up[FIRST_AUCTION]
            sales[sale, WINNER], sales[sale, BEST_SCORE], sales[sale, SECOND_SCORE] = winner, best, second
            auction += 1


@compiled
def prices_met(
    table: Floats,
    auction_of_row: Ints,
    sales: Floats,
    quantiles: Floats,
    lanes: Ints,
    first: Ints,
    end: Ints,
    sale_offsets: Ints,
    relevance_streams: Streams,
    only_wins: bool,
) -> tuple[Floats, Ints]:
    """Each lane's auctions with its own prices to beat, end to end, and where each lane's begin.

    The arrays from `lanes` on have an entry for each. An auction's sale is its number plus the offset.
    """
    met = np.empty((len(sales) if only_wins else (end - first).sum(), SHOWN_WIDTH))
    starts, used = np.zeros(len(lanes) + 1, np.int64), 0
    for at in range(len(lanes)):
        for row in range(first[at], end[at]):
            sale = auction_of_row[row] + sale_offsets[at]
            won = sales[sale, WINNER] == lanes[at]
            if only_wins and not won:
                continue
            rival = sales[sale, SECOND_SCORE] if won else sales[sale, BEST_SCORE]
            own = relevance(quantiles, draw_bits(relevance_streams[at], np.uint64(row - first[at])))
            price, scale = _price_to_beat(table[row, PRICE], rival, own), table[row, SCALE]
            met[used, BID_TO_BEAT] = np.floor(min(price / scale * TIE, TOP_BID)) if scale > 0 else TOP_BID
            met[used, PRICE] = price
            met[used, SCALE], met[used, COUNT] = scale, 1.0
            used += 1
        starts[at + 1] = used
    return met[:used], starts
