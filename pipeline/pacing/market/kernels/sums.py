"""Loops over running sums of a market's sorted auctions, by which a bid's cost is one binary search."""

import numpy as np

from pipeline.core.arrays import Floats, Ints
from pipeline.core.compiler import compiled
from pipeline.pacing.market.auction_table import COUNT, PRICE, VALUE, WIDTH

AMOUNT = 0
"""The first column of a table of running sums. The others are the auctions', summed over the rows before."""


def _write_row(rows: Floats, row: int, amount: float, totals: Floats) -> None:
    for column in range(WIDTH):
        rows[row, column] = totals[column]
    rows[row, AMOUNT] = amount


@compiled
def running_sums(table: Floats, amounts: Floats, order: Ints, bounds: Ints) -> tuple[Floats, Ints]:
    """A row for each distinct amount in each span of auctions, rising, and an end mark for each market.

    `bounds`, (markets, spans + 1), says where the spans begin in the table. The second result says the
    same of the rows. `order` sorts each span. The sums run on through a market's spans.
    """
    rows, starts = np.empty((len(table) + len(bounds), WIDTH)), np.empty(bounds.shape, np.int64)
    used, spans, totals = 0, bounds.shape[1] - 1, np.empty(WIDTH)
    for market in range(len(bounds)):
        totals[:] = 0.0
        for span in range(spans):
            starts[market, span] = used
            last = -1.0
            for at in range(bounds[market, span], bounds[market, span + 1]):
                auction = order[at]
                if amounts[auction] != last:
                    last = amounts[auction]
                    _write_row(rows, used, last, totals)
                    used += 1
                for column in range(WIDTH):
                    totals[column] += table[auction, COUNT] * (
                        1.0 if column == COUNT else table[auction, column]
                    )
        starts[market, spans] = used
        _write_row(rows, used, np.inf, totals)
        used += 1
    return rows[:used], starts


@compiled
def best_values(sums: Floats, starts: Ints, market_of_lane: Ints, budget: Floats) -> Floats:
    """The value that each budget buys along its market's sums, with the last auction in part."""
    best = np.empty(len(budget))
    for lane in range(len(budget)):
        row, last = starts[market_of_lane[lane], 0], starts[market_of_lane[lane], 1]
        high = last
        while row < high:
            middle = (row + high + 1) // 2
            if sums[middle, PRICE] <= budget[lane]:
                row = middle
            else:
                high = middle - 1
        best[lane] = sums[row, VALUE]
        if row < last:
            part = (budget[lane] - sums[row, PRICE]) / (sums[row + 1, PRICE] - sums[row, PRICE])
            best[lane] += part * (sums[row + 1, VALUE] - sums[row, VALUE])
    return best
