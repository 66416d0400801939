"""Loops that sort lots onto the ladder of bids."""

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.core.compiler import compiled
from pipeline.pacing.market.ladder import LADDER
from pipeline.pacing.market.lots import COUNT, HURDLE, PRICE, VALUE

RUNGS = len(LADDER)


def _rung_above(amount: float) -> int:
    """The first rung over the amount; `RUNGS` if there is none."""
    rung, span = 0, RUNGS + 1
    while span > 1:
        half = span // 2
        rung += half * int(LADDER[rung + half - 1] <= amount)
        span -= half
    return rung


@compiled
def ladder_costs(
    lots: Floats, first: Ints, end: Ints, second_price: Flags, cap: Floats
) -> tuple[Floats, Floats]:
    """For each span of lots, (spans, rungs): what each rung costs under the cap. Also their auctions."""
    costs, auctions = np.empty((len(first), RUNGS)), np.zeros(len(first))
    # What starts at each rung: costs that grow with the bid, and costs that do not.
    scaled, flat = np.zeros(RUNGS + 1), np.zeros(RUNGS + 1)
    for span in range(len(first)):
        for lot in range(first[span], end[span]):
            count, value = lots[lot, COUNT], lots[lot, VALUE]
            auctions[span] += count
            if lots[lot, PRICE] >= cap[span]:
                continue
            rung = _rung_above(lots[lot, HURDLE])
            if second_price[span]:
                flat[rung] += count * lots[lot, PRICE]
                continue
            capped = max(rung, _rung_above(cap[span] / value)) if cap[span] < np.inf and value > 0 else RUNGS
            if capped > rung:
                scaled[rung] += count * value
                scaled[capped] -= count * value
            if capped < RUNGS:
                flat[capped] += count * cap[span]
        value_won = paid = cost = 0.0
        for rung in range(RUNGS):
            value_won += scaled[rung]
            paid += flat[rung]
            # What is left of a sum once all its terms are taken out again is rounding, not value.
            if scaled[rung] < 0 and value_won < -1e-12 * scaled[rung]:
                value_won = 0.0
            cost = max(cost, value_won * LADDER[rung] + paid)
            costs[span, rung] = cost
            scaled[rung] = flat[rung] = 0.0
    return costs, auctions


@compiled
def bids_costing(costs: Floats, row_of_lane: Ints, wanted: Floats) -> Floats:
    """For each lane, the lowest bid at which its rising row of costs reaches what it wants."""
    bids = np.empty(len(wanted))
    for lane in range(len(wanted)):
        row, rung, span = row_of_lane[lane], 0, RUNGS
        while span > 1:
            half = span // 2
            rung += half * int(costs[row, rung + half - 1] < wanted[lane])
            span -= half
        rung = max(rung, 1)
        low, high = costs[row, rung - 1], costs[row, rung]
        part = (wanted[lane] - low) / (high - low) if high > low else 0.0
        bids[lane] = LADDER[rung - 1] + (LADDER[rung] - LADDER[rung - 1]) * part
    return bids


@compiled
def tally_lots(
    lots: Floats,
    first: Ints,
    end: Ints,
    column: int,
    scale: float,
    cells: Floats,
    totals: Floats,
    lowest: Ints,
) -> None:
    """Add one column of the lots to `cells`, (sources, rungs, 2): each rung's count and largest amount."""
    for source in range(len(first)):
        for lot in range(first[source], end[source]):
            amount = np.floor(lots[lot, column] * scale)
            rung = _rung_above(amount)
            if rung < RUNGS:
                cells[source, rung, 0] += lots[lot, COUNT]
                cells[source, rung, 1] = max(cells[source, rung, 1], amount)
                totals[source] += lots[lot, COUNT]
                lowest[source] = min(lowest[source], rung)


@compiled
def tally_quantiles(
    cells: Floats, totals: Floats, lowest: Ints, source_of_lane: Ints, share: Floats
) -> Floats:
    """For each lane, one more than an amount that its share of the tally does not exceed; 0 if empty."""
    found = np.zeros(len(share))
    for lane in range(len(share)):
        source = source_of_lane[lane]
        if lane and source == source_of_lane[lane - 1] and share[lane] == share[lane - 1]:
            found[lane] = found[lane - 1]
            continue
        counted = 0.0
        for rung in range(lowest[source], RUNGS):
            if counted >= share[lane] * totals[source]:
                break
            if cells[source, rung, 0] > 0:
                counted += cells[source, rung, 0]
                found[lane] = cells[source, rung, 1] + 1
    return found


@compiled
def pooled_lots(lots: Floats, first: Ints, end: Ints) -> tuple[Floats, Ints]:
    """Pool each span's lots that share the rungs of both hurdle and price. Also where each span begins."""
    pooled, starts = np.empty((len(lots), 4)), np.zeros(len(first) + 1, np.int64)
    place = np.full((RUNGS + 1, RUNGS + 1), -1, np.int32)
    used = 0
    for span in range(len(first)):
        for lot in range(first[span], end[span]):
            hurdle, price, count = lots[lot, HURDLE], lots[lot, PRICE], lots[lot, COUNT]
            rung = _rung_above(hurdle)
            price_rung = rung if price == hurdle else _rung_above(price)
            at = int(place[rung, price_rung])
            if at < starts[span]:
                at, used = used, used + 1
                place[rung, price_rung] = at
                pooled[at, HURDLE] = pooled[at, PRICE] = pooled[at, VALUE] = pooled[at, COUNT] = 0.0
            pooled[at, HURDLE] = max(pooled[at, HURDLE], hurdle)
            pooled[at, PRICE] += count * price
            pooled[at, VALUE] += count * lots[lot, VALUE]
            pooled[at, COUNT] += count
        starts[span + 1] = used
    for at in range(used):
        pooled[at, PRICE] /= pooled[at, COUNT]
        pooled[at, VALUE] /= pooled[at, COUNT]
    return pooled[:used], starts
