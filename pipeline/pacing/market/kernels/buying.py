"""The auction rules of a logged market, as loops over lanes. Money is whole micros, held in floats.

`sums` are a `BidLandscape`'s running sums, and `table` its auctions. `places` has a row for each market,
which says where in those two the period lies.
"""

import numpy as np
from numpy.typing import NDArray

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.core.compiler import compiled
from pipeline.pacing.market.auction_table import BID_TO_BEAT, CLICKS, COUNT, PRICE, SCALE, SHOWN_WIDTH, VALUE
from pipeline.pacing.market.chance import Streams, draw
from pipeline.pacing.market.interface import AUCTIONS, CLICKS_WON, COST, QUOTE_ROWS, VALUE_WON, WINS
from pipeline.pacing.market.kernels.sums import AMOUNT
from pipeline.pacing.market.ladder import TOP_BID

FIRST_SUM, END_SUM, FIRST_AUCTION, END_AUCTION, IS_PLAIN = range(5)
"""The columns of `places`."""

Bought = tuple[float, float, float, float]
"""The wins, cost, value and clicks: the first rows of an outcome."""

_ALL = np.zeros(0, np.bool_)
"""In place of a flag for each auction, for a lane that enters them all."""


def _beats(table: Floats, auction: int, bid: float, cap: float) -> bool:
    return bool((table[auction, BID_TO_BEAT] < min(bid, TOP_BID)) & (table[auction, PRICE] < cap))


def layer_of(scale: float, edges: Floats, lane: int) -> int:
    layer = 0
    for edge in range(len(edges)):
        layer += int(scale < edges[edge, lane])
    return layer


def _first_lost(sums: Floats, first: int, end: int, bid: float) -> int:
    """The first of the period's rows that the bid does not win."""
    row, span = first, end - first + 1
    while span > 1:
        half = span >> 1
        row += half * int(sums[row + half - 1, AMOUNT] < min(bid, TOP_BID))
        span -= half
    return row


def _each_first_lost(sums: Floats, places: Ints, market_of_lane: Ints, bid: Floats) -> NDArray[np.uint64]:
    """The same for every lane. It is a third of a replay's time, hence two tricks that the benchmark sees.

    Neighbouring lanes of one market take each step of their searches together, so that none waits on
    memory. Indices are unsigned, which spares each look-up the test for a negative one.
    """
    rows, start = np.empty(len(bid), np.uint64), 0
    while start < len(bid):
        market, stop = market_of_lane[start], start + 1
        while stop < len(bid) and market_of_lane[stop] == market:
            stop += 1
        rows[start:stop] = places[market, FIRST_SUM]
        span = places[market, END_SUM] - places[market, FIRST_SUM] + 1
        while span > 1:
            half, before = np.uint64(span >> 1), np.uint64((span >> 1) - 1)
            for lane in range(np.uint64(start), np.uint64(stop)):
                rows[lane] += half * np.uint64(sums[rows[lane] + before, AMOUNT] < min(bid[lane], TOP_BID))
            span -= span >> 1
        start = stop
    return rows


def _bought(sums: Floats, first: int, lost: int, second_price: bool, bid: float) -> Bought:
    """The rows from `first` up to `lost`."""
    cost = sums[lost, PRICE] - sums[first, PRICE]
    if not second_price:
        cost = np.rint(bid * (sums[lost, SCALE] - sums[first, SCALE]))
    value, clicks = sums[lost, VALUE] - sums[first, VALUE], sums[lost, CLICKS] - sums[first, CLICKS]
    return sums[lost, COUNT] - sums[first, COUNT], cost, value, clicks


def _scan(
    table: Floats, place: Ints, entered: Flags, second_price: bool, bid: float, cap: float, limit: float
) -> Bought:
    """Hold the period's auctions in order, until the limit cannot cover a win.

    The cost is the bid times the `scaled` sum, plus the `flat` sum of prices and capped bids.
    """
    wins = value = clicks = scaled = flat = 0.0
    first = place[FIRST_AUCTION]
    for auction in range(first, place[END_AUCTION]):
        if (len(entered) == 0 or entered[auction - first]) and _beats(table, auction, bid, cap):
            more_scaled, more_flat = scaled, flat
            if second_price:
                more_flat += table[auction, PRICE]
            elif bid * table[auction, SCALE] > cap:
                more_flat += cap
            else:
                more_scaled += table[auction, SCALE]
            if np.rint(bid * more_scaled + more_flat) > limit:
                break
            wins, scaled, flat = wins + 1, more_scaled, more_flat
            value, clicks = value + table[auction, VALUE], clicks + table[auction, CLICKS]
    return wins, np.rint(bid * scaled + flat), value, clicks


def _at_one_price(winnable: float, bid: float, limit: float) -> Bought:
    """In a plain market under first price every win is alike, so their order does not matter."""
    # The floor is exact: below 2^53, no quotient rounds up to a whole number.
    wins = min(winnable, np.floor(limit / bid)) if winnable else 0.0
    return wins, wins * bid, wins, 0.0


def _within(
    sums: Floats, table: Floats, place: Ints, second_price: bool, bid: float, cap: float, limit: float
) -> Bought:
    """What a bid buys if it enters every auction. The running sums tell, unless a cap or the limit binds."""
    if cap == np.inf or place[IS_PLAIN]:
        lost = _first_lost(sums, place[FIRST_SUM], place[END_SUM], bid)
        bought = _bought(sums, place[FIRST_SUM], lost, second_price, bid)
        if bought[COST] <= limit:
            return bought
        if place[IS_PLAIN] and not second_price:
            return _at_one_price(bought[WINS], bid, limit)
    return _scan(table, place, _ALL, second_price, bid, cap, limit)


def _record(outcome: Floats, lane: int, bought: Bought) -> None:
    outcome[WINS, lane], outcome[COST, lane], outcome[VALUE_WON, lane], outcome[CLICKS_WON, lane] = bought


@compiled
def buy(
    sums: Floats,
    table: Floats,
    places: Ints,
    market_of_lane: Ints,
    second_price: Flags,
    bid: Floats,
    cap: Floats,
    limit: Floats,
    outcome: Floats,
) -> None:
    """Fill in each lane's column of the period's `outcome`. In a plain market the bid must be capped."""
    lost = _each_first_lost(sums, places, market_of_lane, bid)
    for lane in range(len(bid)):
        market, second = market_of_lane[lane], second_price[lane]
        first, end = places[market, FIRST_SUM], places[market, END_SUM]
        bought = _bought(sums, first, lost[lane], second, bid[lane])
        if bought[COST] > limit[lane] or (cap[lane] < np.inf and not places[market, IS_PLAIN]):
            bought = _within(sums, table, places[market], second, bid[lane], cap[lane], limit[lane])
        _record(outcome, lane, bought)
        outcome[AUCTIONS, lane] = sums[end, COUNT] - sums[first, COUNT]


def _entered(
    table: Floats, numbers: Streams, place: Ints, stream: np.uint64, rates: Floats, edges: Floats, lane: int
) -> Flags:
    """For each of the period's auctions, whether its draw is under the lane's rate for it."""
    first = place[FIRST_AUCTION]
    entered = np.empty(place[END_AUCTION] - first, np.bool_)
    for at in range(len(entered)):
        rate = rates[layer_of(table[first + at, SCALE], edges, lane), lane]
        entered[at] = draw(stream, numbers[first + at]) < rate
    return entered


@compiled
def buy_throttled(
    sums: Floats,
    table: Floats,
    places: Ints,
    market_of_lane: Ints,
    second_price: Flags,
    bid: Floats,
    cap: Floats,
    limit: Floats,
    outcome: Floats,
    draw_numbers: Streams,
    streams: Streams,
    rates: Floats,
    edges: Floats,
) -> None:
    """As `buy`, for lanes that enter each auction by chance."""
    for lane in range(len(bid)):
        place, second = places[market_of_lane[lane]], second_price[lane]
        if rates[:, lane].min() >= 1:
            bought = _within(sums, table, place, second, bid[lane], cap[lane], limit[lane])
        elif place[IS_PLAIN] and not second:
            # Draws are numbered by price, so the auctions that a bid can win have the first ones.
            winnable = _within(sums, table, place, second, bid[lane], cap[lane], np.inf)[WINS]
            rate, won = rates[layer_of(1.0, edges, lane), lane], 0
            for number in range(np.uint64(winnable)):
                won += draw(streams[lane], np.uint64(number)) < rate
            bought = _at_one_price(float(won), bid[lane], limit[lane])
        else:
            entered = _entered(table, draw_numbers, place, streams[lane], rates, edges, lane)
            bought = _scan(table, place, entered, second, bid[lane], cap[lane], limit[lane])
        _record(outcome, lane, bought)
        outcome[AUCTIONS, lane] = sums[place[END_SUM], COUNT] - sums[place[FIRST_SUM], COUNT]


@compiled
def clicks_of_wins(
    sums: Floats,
    place: Ints,
    price_ranks: NDArray[np.uint32],
    clicked: Ints,
    clicks: Ints,
    lanes: Ints,
    bid: Floats,
    streams: Streams,
    rates: Floats,
    edges: Floats,
    outcome: Floats,
) -> None:
    """Fill in the clicks of a plain market's lanes, from their wins and the period's `PeriodOrder`."""
    for lane in lanes:
        lost = _first_lost(sums, place[FIRST_SUM], place[END_SUM], bid[lane])
        winnable = int(sums[lost, COUNT] - sums[place[FIRST_SUM], COUNT])
        stream, rate = streams[lane], rates[layer_of(1.0, edges, lane), lane]
        held, wins = 0, int(outcome[WINS, lane])
        while wins > 0:  # Go on to the last auction won.
            wins -= _is_won(price_ranks[held], winnable, stream, rate)
            held += 1
        outcome[CLICKS_WON, lane] = 0.0
        for at in range(np.searchsorted(clicked, held)):
            outcome[CLICKS_WON, lane] += clicks[at] * _is_won(
                price_ranks[clicked[at]], winnable, stream, rate
            )


def _is_won(price_rank: int, winnable: int, stream: np.uint64, rate: float) -> int:
    return int((price_rank < winnable) & (rate >= 1 or draw(stream, np.uint64(price_rank)) < rate))


@compiled
def won_auctions(
    table: Floats,
    places: Ints,
    market_of_lane: Ints,
    bid: Floats,
    cap: Floats,
    wins: Floats,
    draw_numbers: Streams,
    streams: Streams,
    rates: Floats,
    edges: Floats,
) -> Floats:
    """Each lane's wins, end to end: the first auctions that it entered and could win."""
    won, used = np.empty((int(wins.sum()), SHOWN_WIDTH)), 0
    for lane in range(len(bid)):
        place, end = places[market_of_lane[lane]], used + int(wins[lane])
        entered = _entered(table, draw_numbers, place, streams[lane], rates, edges, lane)
        for auction in range(place[FIRST_AUCTION], place[END_AUCTION]):
            if (
                used < end
                and entered[auction - place[FIRST_AUCTION]]
                and _beats(table, auction, bid[lane], cap[lane])
            ):
                for column in range(SHOWN_WIDTH):
                    won[used, column] = table[auction, column]
                used += 1
    return won


@compiled
def layer_quotes(
    table: Floats, first: Ints, end: Ints, second_price: Flags, bid: Floats, cap: Floats, edges: Floats
) -> Floats:
    """(quote rows, layers, lanes): what each bid could win of its span of auctions, by layer of value."""
    offer = np.zeros((QUOTE_ROWS, len(edges) + 1, len(bid)))
    for lane in range(len(bid)):
        for auction in range(first[lane], end[lane]):
            if _beats(table, auction, bid[lane], cap[lane]):
                count, scale = table[auction, COUNT], table[auction, SCALE]
                layer = layer_of(scale, edges, lane)
                paid = table[auction, PRICE] if second_price[lane] else min(bid[lane] * scale, cap[lane])
                offer[WINS, layer, lane] += count
                offer[COST, layer, lane] += count * paid
        for layer in range(len(edges) + 1):
            offer[COST, layer, lane] = np.rint(offer[COST, layer, lane])
    return offer


def _bids_around(sums: Floats, first: int, end: int, second_price: bool, cost: float) -> tuple[float, float]:
    """The bids whose quotes come nearest to the cost from below and from above."""
    # Find the first auction that cannot be won, with all the easier ones, for that cost.
    low, high = first, end
    while low < high:
        middle = (low + high) >> 1
        if _cost_of_beating(sums, first, middle, second_price) <= cost:
            low = middle + 1
        else:
            high = middle
    least = sums[low - 1, AMOUNT] + 1 if low > first else 0.0
    most = sums[low, AMOUNT] if low < end else np.inf
    if second_price:
        return least, (most if low < end else least) + 1
    # Up to `most` the wins stay the same, and their cost grows with the bid.
    quoted = _cost_of_beating(sums, first, low - 1, second_price) if low > first else 0.0
    below = min(max(np.floor(least * (cost / quoted)) if quoted > 0 else 0.0, least), most)
    return below, below + 1


def _cost_of_beating(sums: Floats, first: int, row: int, second_price: bool) -> float:
    """The quote for a bid one micro over the row's bid to beat."""
    end = row + int(sums[row, AMOUNT] < TOP_BID)
    if second_price:
        return float(sums[end, PRICE] - sums[first, PRICE])
    return float(np.rint((sums[row, AMOUNT] + 1) * (sums[end, SCALE] - sums[first, SCALE])))


@compiled
def nearest_bids(
    sums: Floats,
    table: Floats,
    places: Ints,
    market_of_lane: Ints,
    second_price: Flags,
    wanted: Floats,
    highest: Floats,
    cap: Floats,
    limit: Floats,
) -> Floats:
    """For each lane, the bid up to `highest` whose cost comes nearest to what it wants to spend."""
    bids = np.empty(len(wanted))
    for lane in range(len(wanted)):
        place, second, cost = places[market_of_lane[lane]], second_price[lane], min(wanted[lane], limit[lane])
        if cap[lane] < np.inf and not place[IS_PLAIN]:
            below, above = 0.0, min(highest[lane], TOP_BID) + 1
            while above - below > 1:
                middle = np.floor((below + above) / 2)
                if _scan(table, place, _ALL, second, middle, cap[lane], np.inf)[COST] <= cost:
                    below = middle
                else:
                    above = middle
        else:
            below, above = _bids_around(sums, place[FIRST_SUM], place[END_SUM], second, cost)
        least_miss = np.inf
        for candidate in (below, above):
            bid = min(candidate, highest[lane])
            paid = _within(sums, table, place, second, bid, cap[lane], limit[lane])[COST]
            if abs(paid - wanted[lane]) < least_miss:
                bids[lane], least_miss = candidate, abs(paid - wanted[lane])
    return bids
