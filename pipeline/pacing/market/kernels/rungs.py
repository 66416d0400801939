"""Loops that sort auctions onto the ladder of bids."""

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.core.compiler import compiled
from pipeline.pacing.market.auction_table import BID_TO_BEAT, COUNT, PRICE, SCALE, SHOWN_WIDTH
from pipeline.pacing.market.ladder import LADDER, RUNGS, TOP_BID

IN_RUNG, LARGEST = range(CELL_WIDTH := 2)
"""What a histogram holds for each rung: how many amounts fell under it, and the largest of them."""

_DROPPED_BITS = 47
"""What is left of a float is its exponent and five more bits: a span of 3% at most, and so of one rung."""
_LOWEST, _HIGHEST = np.array([0.5, 2 * TOP_BID]).view(np.int64) >> _DROPPED_BITS
_RUNG_ABOVE_SPAN = LADDER.searchsorted(
    (np.arange(_LOWEST, _HIGHEST + 1) << _DROPPED_BITS).view(float), "right"
)
_RUNGS_AND_END = np.append(LADDER, np.nan)


def _rung_above(amount: float) -> int:
    """The first rung over the amount; `RUNGS` if there is none."""
    span = min(max(np.float64(amount).view(np.int64) >> _DROPPED_BITS, _LOWEST), _HIGHEST)
    rung = _RUNG_ABOVE_SPAN[span - _LOWEST]
    return int(rung + (_RUNGS_AND_END[rung] <= amount))


@compiled
def ladder_costs(
    table: Floats, first: Ints, end: Ints, second_price: Flags, cap: Floats
) -> tuple[Floats, Floats]:
    """For each span of auctions, (spans, rungs): what each rung costs under the cap. Also their count."""
    costs, auctions = np.empty((len(first), RUNGS)), np.zeros(len(first))
    # What starts at each rung: costs that grow with the bid, and costs that do not.
    scaled, flat = np.zeros(RUNGS + 1), np.zeros(RUNGS + 1)
    for span in range(len(first)):
        for auction in range(first[span], end[span]):
            count, scale = table[auction, COUNT], table[auction, SCALE]
            auctions[span] += count
            if table[auction, PRICE] >= cap[span]:
                continue
            rung = _rung_above(table[auction, BID_TO_BEAT])
            if second_price[span]:
                flat[rung] += count * table[auction, PRICE]
                continue
            capped = max(rung, _rung_above(cap[span] / scale)) if cap[span] < np.inf and scale > 0 else RUNGS
            if capped > rung:
                scaled[rung] += count * scale
                scaled[capped] -= count * scale
            if capped < RUNGS:
                flat[capped] += count * cap[span]
        scale_won = paid = cost = 0.0
        for rung in range(RUNGS):
            scale_won += scaled[rung]
            paid += flat[rung]
            # Once every auction is capped the sum should be 0, but adding and subtracting leaves a residue.
            if scaled[rung] < 0 and scale_won < -1e-12 * scaled[rung]:
                scale_won = 0.0
            cost = max(cost, scale_won * LADDER[rung] + paid)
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
def add_to_histograms(
    table: Floats,
    first: Ints,
    end: Ints,
    column: int,
    scale: float,
    cells: Floats,
    totals: Floats,
    lowest: Ints,
) -> None:
    """Add one column of the table to `cells`, which has a histogram for each span of auctions."""
    for source in range(len(first)):
        for auction in range(first[source], end[source]):
            amount = np.floor(table[auction, column] * scale)
            rung = _rung_above(amount)
            if rung < RUNGS:
                cells[source, rung, IN_RUNG] += table[auction, COUNT]
                cells[source, rung, LARGEST] = max(cells[source, rung, LARGEST], amount)
                totals[source] += table[auction, COUNT]
                lowest[source] = min(lowest[source], rung)


@compiled
def histogram_quantiles(
    cells: Floats, totals: Floats, lowest: Ints, source_of_lane: Ints, share: Floats
) -> Floats:
    """For each lane, one more than an amount that its share of the histogram does not exceed; 0 if empty."""
    found = np.zeros(len(share))
    for lane in range(len(share)):
        source = source_of_lane[lane]
        counted = 0.0
        for rung in range(lowest[source], RUNGS):
            if counted >= share[lane] * totals[source]:
                break
            if cells[source, rung, IN_RUNG] > 0:
                counted += cells[source, rung, IN_RUNG]
                found[lane] = cells[source, rung, LARGEST] + 1
    return found


@compiled
def pool_auctions(table: Floats, first: Ints, end: Ints) -> tuple[Floats, Ints]:
    """One row for a span's auctions whose bids to beat, and prices, share a rung. Also each span's start."""
    pooled, starts = np.empty((len(table), SHOWN_WIDTH)), np.zeros(len(first) + 1, np.int64)
    place = np.full((RUNGS + 1, RUNGS + 1), -1, np.int32)
    used = 0
    for span in range(len(first)):
        for auction in range(first[span], end[span]):
            bid_to_beat, price, count = (
                table[auction, BID_TO_BEAT],
                table[auction, PRICE],
                table[auction, COUNT],
            )
            rung = _rung_above(bid_to_beat)
            price_rung = rung if price == bid_to_beat else _rung_above(price)
            at = int(place[rung, price_rung])
            if at < starts[span]:
                at, used = used, used + 1
                place[rung, price_rung] = at
                pooled[at, BID_TO_BEAT] = pooled[at, PRICE] = pooled[at, SCALE] = pooled[at, COUNT] = 0.0
            pooled[at, BID_TO_BEAT] = max(pooled[at, BID_TO_BEAT], bid_to_beat)
            pooled[at, PRICE] += count * price
            pooled[at, SCALE] += count * table[auction, SCALE]
            pooled[at, COUNT] += count
        starts[span + 1] = used
    for at in range(used):
        pooled[at, PRICE] /= pooled[at, COUNT]
        pooled[at, SCALE] /= pooled[at, COUNT]
    return pooled[:used], starts
