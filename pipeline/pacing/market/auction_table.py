"""Auctions as a table of floats, for the compiled loops. A row is one auction, or several that are alike."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.pacing.market.ladder import TOP_BID

BID_TO_BEAT, PRICE, SCALE, COUNT, VALUE, CLICKS = range(WIDTH := 6)
"""The columns: the highest whole bid that still loses once it is scaled; the price to beat; what the bid is
multiplied by, which is value / mean value; how many auctions the row stands for; and what a win brings."""

SHOWN_WIDTH = VALUE
"""What pacers are shown of auctions, and what is kept of earlier days, has only the columns before these."""

NO_AUCTIONS: Floats = np.zeros((0, SHOWN_WIDTH))

_AMOUNT_BITS = int(TOP_BID).bit_length()
MOST_GROUPS = 2 ** (63 - _AMOUNT_BITS)

TIE = 1 + 1e-13
"""A tie must lose even where dividing by the mean value has left a scaled bid a hair too high."""


class AuctionSpans(NamedTuple):
    """For each of several markets or lanes, its rows of the table: those from `first` up to `end`."""

    table: Floats
    first: Ints
    end: Ints


Shown = AuctionSpans | Callable[[], AuctionSpans] | None
"""What lanes are shown of a period, or how to work that out."""


class Markets(NamedTuple):
    """Several markets' auctions in one table, each market by period. All else has one entry a market."""

    table: Floats
    starts: Ints
    """(markets, periods + 1): where each period's rows begin."""
    in_order: Flags
    """Whether its rows are single auctions, in the order they were held."""
    is_plain: Flags
    """Whether its rows differ in nothing but price: each has a scale and a value of 1, and no clicks."""
    has_clicks: Flags
    click_orders: NDArray[np.object_]
    """Its `ClickOrder` if the clicks are there and not in the table, or else None."""
    has_values: Flags
    """Whether values scale its bids."""
    mean_value: Floats
    value_unit: Floats
    """What 1 in the table's column of values is worth, in the log's own unit."""
    logged_auctions: Floats
    logged_total: Floats
    """The day's auctions and their summed prices to beat, before any shock."""

    def spans(self, first_period: int, end_period: int) -> AuctionSpans:
        return AuctionSpans(
            self.table, self.starts[:, first_period].copy(), self.starts[:, end_period].copy()
        )


def auction_table(prices: Floats | Ints, scales: Floats | None = None, counts: Ints | None = None) -> Floats:
    """Every auction has a value of 1 and no clicks, until those columns are filled in."""
    table = np.empty((len(prices), WIDTH))
    table[:, PRICE] = prices
    table[:, SCALE] = 1.0 if scales is None else scales
    table[:, COUNT] = 1.0 if counts is None else counts
    table[:, BID_TO_BEAT] = prices if scales is None else bids_to_beat(prices, scales)
    table[:, VALUE], table[:, CLICKS] = 1.0, 0.0
    return table


def bids_to_beat(prices: Floats | Ints, scales: Floats) -> Floats:
    with np.errstate(all="ignore"):
        quotient = np.where(scales > 0, prices / scales * TIE, TOP_BID)
    return np.floor(np.minimum(quotient, TOP_BID, out=quotient), out=quotient)


def as_one_key(group: Ints, whole_amounts: Floats | Ints) -> Ints:
    """Keys that sort by group, then by amount, for up to `MOST_GROUPS`. One key sorts far faster than two."""
    keys: Ints = group << _AMOUNT_BITS
    keys |= whole_amounts.astype(np.int64, copy=False)
    return keys


def from_one_key(keys: Ints) -> tuple[Ints, Ints]:
    return keys >> _AMOUNT_BITS, keys & (2**_AMOUNT_BITS - 1)
