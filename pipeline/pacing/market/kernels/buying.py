"""The auction rules of a logged market, as loops over lanes. Money is whole micros, held in floats.

`sums` are a `BidLandscape`'s running sums, and `table` its auctions. `places` has a row for each market,
which says where in those two the period lies.
"""

import numpy as np
from numpy.typing import NDArray

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.core.compiler import compiled
from pipeline.pacing.market.auction_table import BID_TO_BEAT, COUNT, PRICE, VALUE, WIDTH
from pipeline.pacing.market.interface import AUCTIONS, COST, QUOTE_ROWS, RELATIVE_VALUE, WINS
from pipeline.pacing.market.kernels.sums import AMOUNT
from pipeline.pacing.market.ladder import TOP_BID

FIRST_SUM, END_SUM, FIRST_AUCTION, END_AUCTION, HAS_VALUES = range(5)
"""The columns of `places`."""

_ROUNDING_SLACK = 1e-9


def _beats(table: Floats, auction: int, bid: float, cap: float) -> bool:
    return bool((table[auction, BID_TO_BEAT] < min(bid, TOP_BID)) & (table[auction, PRICE] < cap))


def _layer_of(value: float, edges: Floats, lane: int) -> int:
    layer = 0
    for edge in range(len(edges)):
        layer += int(value < edges[edge, lane])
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


def _bought(
    sums: Floats, first: int, lost: int, second_price: bool, bid: float
) -> tuple[float, float, float]:
    """The wins, cost and value of the rows from `first` up to `lost`."""
    value = sums[lost, VALUE] - sums[first, VALUE]
    cost = sums[lost, PRICE] - sums[first, PRICE] if second_price else np.rint(bid * value)
    return sums[lost, COUNT] - sums[first, COUNT], cost, value


def _scan(
    table: Floats, first: int, end: int, second_price: bool, bid: float, cap: float, limit: float
) -> tuple[float, float, float]:
    """The wins, cost and value of a bid under a cap, paying in order until the limit cannot cover one.

    The cost is the bid times the `scaled` values, plus the `flat` prices and capped bids.
    """
    wins = value = scaled = flat = 0.0
    for auction in range(first, end):
        if _beats(table, auction, bid, cap):
            more_scaled, more_flat = scaled, flat
            if second_price:
                more_flat += table[auction, PRICE]
            elif bid * table[auction, VALUE] > cap:
                more_flat += cap
            else:
                more_scaled += table[auction, VALUE]
            if np.rint(bid * more_scaled + more_flat) > limit:
                break
            wins, value, scaled, flat = wins + 1, value + table[auction, VALUE], more_scaled, more_flat
    return wins, np.rint(bid * scaled + flat), value


def _quote(
    sums: Floats, table: Floats, places: Ints, market: int, second_price: bool, bid: float, cap: float
) -> tuple[float, float, float]:
    if cap < np.inf and places[market, HAS_VALUES]:
        return _scan(
            table, places[market, FIRST_AUCTION], places[market, END_AUCTION], second_price, bid, cap, np.inf
        )
    first, end = places[market, FIRST_SUM], places[market, END_SUM]
    return _bought(sums, first, _first_lost(sums, first, end, bid), second_price, bid)


def _within(
    table: Floats, places: Ints, market: int, second_price: bool, bid: float, cap: float, limit: float
) -> tuple[float, float, float]:
    """What a bid buys where the limit does not cover all that it could win."""
    if second_price or places[market, HAS_VALUES]:
        return _scan(
            table, places[market, FIRST_AUCTION], places[market, END_AUCTION], second_price, bid, cap, limit
        )
    # Every win costs the bid. The floor is exact: below 2^53, no quotient rounds up to a whole number.
    wins = np.floor(limit / bid)
    return wins, wins * bid, wins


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
    """Fill in each lane's column of the period's `outcome`."""
    lost = _each_first_lost(sums, places, market_of_lane, bid)
    for lane in range(len(bid)):
        market, second = market_of_lane[lane], second_price[lane]
        first, end = places[market, FIRST_SUM], places[market, END_SUM]
        wins, cost, value = _bought(sums, first, lost[lane], second, bid[lane])
        if cost > limit[lane] or (cap[lane] < np.inf and places[market, HAS_VALUES]):
            wins, cost, value = _within(table, places, market, second, bid[lane], cap[lane], limit[lane])
        outcome[WINS, lane], outcome[COST, lane], outcome[RELATIVE_VALUE, lane] = wins, cost, value
        outcome[AUCTIONS, lane] = sums[end, COUNT] - sums[first, COUNT]


@compiled
def quotes(
    sums: Floats,
    table: Floats,
    places: Ints,
    market_of_lane: Ints,
    second_price: Flags,
    bid: Floats,
    cap: Floats,
) -> Floats:
    """(quote rows, 1, lanes): what each bid would buy with no limit on spend."""
    offer = np.empty((QUOTE_ROWS, 1, len(bid)))
    for lane in range(len(bid)):
        offer[WINS, 0, lane], offer[COST, 0, lane], offer[RELATIVE_VALUE, 0, lane] = _quote(
            sums, table, places, market_of_lane[lane], second_price[lane], bid[lane], cap[lane]
        )
    return offer


@compiled
def layer_quotes(
    table: Floats, first: Ints, end: Ints, second_price: Flags, bid: Floats, cap: Floats, edges: Floats
) -> Floats:
    """(quote rows, layers, lanes): the same for each layer of value, from each lane's span of auctions."""
    offer = np.zeros((QUOTE_ROWS, len(edges) + 1, len(bid)))
    for lane in range(len(bid)):
        for auction in range(first[lane], end[lane]):
            if _beats(table, auction, bid[lane], cap[lane]):
                count, value = table[auction, COUNT], table[auction, VALUE]
                layer = _layer_of(value, edges, lane)
                paid = table[auction, PRICE] if second_price[lane] else min(bid[lane] * value, cap[lane])
                offer[WINS, layer, lane] += count
                offer[COST, layer, lane] += count * paid
                offer[RELATIVE_VALUE, layer, lane] += count * value
        for layer in range(len(edges) + 1):
            offer[COST, layer, lane] = np.rint(offer[COST, layer, lane])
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
            offered, rate = offer[WINS, layer, lane], rates[layer, lane]
            highest = max(highest, rate)
            if offered > 0:
                taken = np.floor(rate * offered + _ROUNDING_SLACK)
                winnable, entered, wins = winnable + offered, entered + rate * offered, wins + taken
                cost += taken * (offer[COST, layer, lane] / offered)
                value += taken * (offer[RELATIVE_VALUE, layer, lane] / offered)
        overall[lane] = entered / winnable if winnable > 0 and len(rates) > 1 else highest
        if wins < winnable:
            mean_cost = cost / wins if wins > 0 else 0.0
            covered = (
                min(wins, np.floor(limit[lane] / mean_cost + _ROUNDING_SLACK)) if mean_cost > 0 else wins
            )
            outcome[WINS, lane] = covered
            outcome[COST, lane] = min(np.rint(covered * mean_cost), limit[lane])
            outcome[RELATIVE_VALUE, lane] = covered * (value / wins) if wins > 0 else 0.0
    return overall


@compiled
def won_auctions(
    table: Floats,
    first: Ints,
    end: Ints,
    bid: Floats,
    cap: Floats,
    rates: Floats,
    edges: Floats,
    wins: Floats,
) -> Floats:
    """Each lane's wins, end to end: the first that it could win or, if it throttled, an even spread."""
    won, used = np.empty((int(wins.sum()), WIDTH)), 0
    for lane in range(len(bid)):
        winnable, throttled = 0, False
        for auction in range(first[lane], end[lane]):
            if _beats(table, auction, bid[lane], cap[lane]):
                rate = rates[_layer_of(table[auction, VALUE], edges, lane), lane]
                winnable += int(rate > 0)
                throttled |= 0 < rate < 1
        wanted, passed, taken = int(wins[lane]), 0, 0
        for auction in range(first[lane], end[lane]):
            if taken == wanted:
                break
            if (
                _beats(table, auction, bid[lane], cap[lane])
                and rates[_layer_of(table[auction, VALUE], edges, lane), lane]
            ):
                passed += 1
                if not throttled or passed * wanted >= (taken + 1) * winnable:
                    for column in range(WIDTH):
                        won[used, column] = table[auction, column]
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
    """The quote for a bid one micro over the row's bid to beat."""
    end = row + int(sums[row, AMOUNT] < TOP_BID)
    if second_price:
        return float(sums[end, PRICE] - sums[first, PRICE])
    return float(np.rint((sums[row, AMOUNT] + 1) * (sums[end, VALUE] - sums[first, VALUE])))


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
        market, second, cost = market_of_lane[lane], second_price[lane], min(wanted[lane], limit[lane])
        if cap[lane] < np.inf and places[market, HAS_VALUES]:
            below, above = 0.0, min(highest[lane], TOP_BID) + 1
            while above - below > 1:
                middle = np.floor((below + above) / 2)
                if _quote(sums, table, places, market, second, middle, cap[lane])[1] <= cost:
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
            paid = _quote(sums, table, places, market, second, bid, cap[lane])[1]
            if paid > limit[lane]:
                paid = _within(table, places, market, second, bid, cap[lane], limit[lane])[1]
            if abs(paid - wanted[lane]) < least_miss:
                bids[lane], least_miss = candidate, abs(paid - wanted[lane])
    return bids
