"""The auction rules of a logged market, as loops over lanes. Money is whole micros, held in floats.

`sums` and `lots` are a book's. `places` is one period of it, with a row for each market.
"""

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.core.compiler import compiled
from pipeline.pacing.market.kernels.sums import AMOUNT
from pipeline.pacing.market.ladder import TOP_BID
from pipeline.pacing.market.lots import COUNT, HURDLE, PRICE, VALUE

FIRST_SUM, END_SUM, FIRST_LOT, END_LOT, HAS_VALUES = range(5)
"""The columns of `places`."""

_ROUNDING_SLACK = 1e-9


def _beats(lots: Floats, lot: int, bid: float, cap: float) -> bool:
    return bool((lots[lot, HURDLE] < min(bid, TOP_BID)) & (lots[lot, PRICE] < cap))


def _layer_of(value: float, edges: Floats, lane: int) -> int:
    layer = 0
    for edge in range(len(edges)):
        layer += int(value < edges[edge, lane])
    return layer


def _search(sums: Floats, first: int, end: int, second_price: bool, bid: float) -> tuple[float, float, float]:
    """The wins, cost and value of a bid that nothing caps or limits."""
    row, span, reach = first, end - first + 1, min(bid, TOP_BID)
    while span > 1:
        half = span >> 1
        row += half * int(sums[np.uint64(row + half - 1), AMOUNT] < reach)
        span -= half
    value = sums[row, VALUE] - sums[first, VALUE]
    cost = sums[row, PRICE] - sums[first, PRICE] if second_price else np.rint(bid * value)
    return sums[row, COUNT] - sums[first, COUNT], cost, value


def _scan(
    lots: Floats, first: int, end: int, second_price: bool, bid: float, cap: float, limit: float
) -> tuple[float, float, float]:
    """The same under a cap, paying for wins as they came until the limit cannot cover one."""
    wins = value = scaled = flat = 0.0
    for lot in range(first, end):
        if _beats(lots, lot, bid, cap):
            more_scaled, more_flat = scaled, flat
            if second_price:
                more_flat += lots[lot, PRICE]
            elif bid * lots[lot, VALUE] > cap:
                more_flat += cap
            else:
                more_scaled += lots[lot, VALUE]
            if np.rint(bid * more_scaled + more_flat) > limit:
                break
            wins, value, scaled, flat = wins + 1, value + lots[lot, VALUE], more_scaled, more_flat
    return wins, np.rint(bid * scaled + flat), value


def _quote(
    sums: Floats, lots: Floats, places: Ints, market: int, second_price: bool, bid: float, cap: float
) -> tuple[float, float, float]:
    if cap < np.inf and places[market, HAS_VALUES]:
        return _scan(lots, places[market, FIRST_LOT], places[market, END_LOT], second_price, bid, cap, np.inf)
    return _search(sums, places[market, FIRST_SUM], places[market, END_SUM], second_price, bid)


def _within(
    lots: Floats, places: Ints, market: int, second_price: bool, bid: float, cap: float, limit: float
) -> tuple[float, float, float]:
    """What a bid buys where the limit does not cover all that it could win."""
    if second_price or places[market, HAS_VALUES]:
        return _scan(lots, places[market, FIRST_LOT], places[market, END_LOT], second_price, bid, cap, limit)
    # Exact: below 2^53, a quotient short of a whole number never rounds up to it.
    wins = np.floor(limit / bid)
    return wins, wins * bid, wins


@compiled
def buy(
    sums: Floats,
    lots: Floats,
    places: Ints,
    market_of_lane: Ints,
    second_price: Flags,
    bid: Floats,
    cap: Floats,
    limit: Floats,
    outcome: Floats,
) -> None:
    """Fill `outcome`, (4, lanes), with each lane's auctions, wins, cost and value."""
    rows = np.empty(len(bid), np.uint64)  # Unsigned, which spares each look-up a test for a negative index.
    start = 0
    while start < len(bid):
        market, stop = market_of_lane[start], start + 1
        while stop < len(bid) and market_of_lane[stop] == market:
            stop += 1
        lanes = range(np.uint64(start), np.uint64(stop))
        first, end = places[market, FIRST_SUM], places[market, END_SUM]
        # Neighbours in one market take each step of their searches together, so that none waits on memory.
        for lane in lanes:
            rows[lane] = first
        span = end - first + 1
        while span > 1:
            half, before = np.uint64(span >> 1), np.uint64((span >> 1) - 1)
            for lane in lanes:
                rows[lane] += half * np.uint64(sums[rows[lane] + before, AMOUNT] < min(bid[lane], TOP_BID))
            span -= span >> 1
        count, price, value = sums[first, COUNT], sums[first, PRICE], sums[first, VALUE]
        auctions = sums[end, COUNT] - count
        for lane in lanes:
            worth = sums[rows[lane], VALUE] - value
            cost = sums[rows[lane], PRICE] - price if second_price[lane] else np.rint(bid[lane] * worth)
            outcome[0, lane], outcome[1, lane] = auctions, sums[rows[lane], COUNT] - count
            outcome[2, lane], outcome[3, lane] = cost, worth
        start = stop
    for at in range(len(bid)):
        market = market_of_lane[at]
        if outcome[2, at] > limit[at] or (cap[at] < np.inf and places[market, HAS_VALUES]):
            outcome[1, at], outcome[2, at], outcome[3, at] = _within(
                lots, places, market, second_price[at], bid[at], cap[at], limit[at]
            )


@compiled
def quotes(
    sums: Floats,
    lots: Floats,
    places: Ints,
    market_of_lane: Ints,
    second_price: Flags,
    bid: Floats,
    cap: Floats,
) -> Floats:
    """(3, 1, lanes): the wins, cost and value of each bid, with no limit on spend."""
    offer = np.empty((3, 1, len(bid)))
    for lane in range(len(bid)):
        offer[0, 0, lane], offer[1, 0, lane], offer[2, 0, lane] = _quote(
            sums, lots, places, market_of_lane[lane], second_price[lane], bid[lane], cap[lane]
        )
    return offer


@compiled
def layer_quotes(
    lots: Floats, first: Ints, end: Ints, second_price: Flags, bid: Floats, cap: Floats, edges: Floats
) -> Floats:
    """(3, layers, lanes): the same for each layer of value, from each lane's span of lots."""
    offer = np.zeros((3, len(edges) + 1, len(bid)))
    for lane in range(len(bid)):
        for lot in range(first[lane], end[lane]):
            if _beats(lots, lot, bid[lane], cap[lane]):
                count, value = lots[lot, COUNT], lots[lot, VALUE]
                layer = _layer_of(value, edges, lane)
                paid = lots[lot, PRICE] if second_price[lane] else min(bid[lane] * value, cap[lane])
                offer[0, layer, lane] += count
                offer[1, layer, lane] += count * paid
                offer[2, layer, lane] += count * value
        for layer in range(len(edges) + 1):
            offer[1, layer, lane] = np.rint(offer[1, layer, lane])
    return offer


@compiled
def throttle(offer: Floats, rates: Floats, limit: Floats, outcome: Floats) -> Floats:
    """Where a lane skips some winnable auctions, it takes the rest at their mean cost and value.

    Returns each lane's rates as one: the share of the winnable auctions that they enter.
    """
    overall = np.empty(len(limit))
    for lane in range(len(limit)):
        winnable = entered = wins = cost = value = highest = 0.0
        for layer in range(len(rates)):
            offered, rate = offer[0, layer, lane], rates[layer, lane]
            highest = max(highest, rate)
            if offered > 0:
                taken = np.floor(rate * offered + _ROUNDING_SLACK)
                winnable, entered, wins = winnable + offered, entered + rate * offered, wins + taken
                cost += taken * (offer[1, layer, lane] / offered)
                value += taken * (offer[2, layer, lane] / offered)
        overall[lane] = entered / winnable if winnable > 0 and len(rates) > 1 else highest
        if wins < winnable:
            mean_cost = cost / wins if wins > 0 else 0.0
            covered = (
                min(wins, np.floor(limit[lane] / mean_cost + _ROUNDING_SLACK)) if mean_cost > 0 else wins
            )
            outcome[1, lane] = covered
            outcome[2, lane] = min(np.rint(covered * mean_cost), limit[lane])
            outcome[3, lane] = covered * (value / wins) if wins > 0 else 0.0
    return overall


@compiled
def won_lots(
    lots: Floats, first: Ints, end: Ints, bid: Floats, cap: Floats, rates: Floats, edges: Floats, wins: Floats
) -> Floats:
    """Each lane's wins, end to end: the first that it could win or, if it throttled, an even spread."""
    won, used = np.empty((int(wins.sum()), 4)), 0
    for lane in range(len(bid)):
        open_lots, throttled = 0, False
        for lot in range(first[lane], end[lane]):
            if _beats(lots, lot, bid[lane], cap[lane]):
                rate = rates[_layer_of(lots[lot, VALUE], edges, lane), lane]
                open_lots += int(rate > 0)
                throttled |= 0 < rate < 1
        wanted, passed, taken = int(wins[lane]), 0, 0
        for lot in range(first[lane], end[lane]):
            if taken == wanted:
                break
            if (
                _beats(lots, lot, bid[lane], cap[lane])
                and rates[_layer_of(lots[lot, VALUE], edges, lane), lane]
            ):
                passed += 1
                if not throttled or passed * wanted >= (taken + 1) * open_lots:
                    for column in range(4):
                        won[used, column] = lots[lot, column]
                    used, taken = used + 1, taken + 1
    return won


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
    """The quote for a bid one micro over the row's hurdle."""
    end = row + int(sums[row, AMOUNT] < TOP_BID)
    if second_price:
        return float(sums[end, PRICE] - sums[first, PRICE])
    return float(np.rint((sums[row, AMOUNT] + 1) * (sums[end, VALUE] - sums[first, VALUE])))


@compiled
def nearest_bids(
    sums: Floats,
    lots: Floats,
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
        market, second, cost = market_of_lane[lane], second_price[lane], min(wanted[lane], limit[lane])
        if cap[lane] < np.inf and places[market, HAS_VALUES]:
            below, above = 0.0, min(highest[lane], TOP_BID) + 1
            while above - below > 1:
                middle = np.floor((below + above) / 2)
                if _quote(sums, lots, places, market, second, middle, cap[lane])[1] <= cost:
                    below = middle
                else:
                    above = middle
        else:
            below, above = _bids_around(
                sums, places[market, FIRST_SUM], places[market, END_SUM], second, cost
            )
        least_miss = np.inf
        for candidate in (below, above):
            bid = min(candidate, highest[lane])
            paid = _quote(sums, lots, places, market, second, bid, cap[lane])[1]
            if paid > limit[lane]:
                paid = _within(lots, places, market, second, bid, cap[lane], limit[lane])[1]
            if abs(paid - wanted[lane]) < least_miss:
                bids[lane], least_miss = candidate, abs(paid - wanted[lane])
    return bids
