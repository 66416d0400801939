"""Auctions as a table of floats, for the compiled loops. A row is one auction, or several that are alike."""

from typing import NamedTuple

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.pacing.market.ladder import TOP_BID

BID_TO_BEAT, PRICE, VALUE, COUNT = range(WIDTH := 4)
"""The columns: the highest whole bid that still loses once it is scaled by the auction's value, the price to
beat, that value over the mean value, and how many auctions the row stands for."""

NO_AUCTIONS: Floats = np.zeros((0, WIDTH))

_AMOUNT_BITS = int(TOP_BID).bit_length()
_TIE = 1 + 1e-13


class AuctionSpans(NamedTuple):
    """For each of several markets or lanes, its rows of the table: those from `first` up to `end`."""

    table: Floats
    first: Ints
    end: Ints


class Markets(NamedTuple):
    """Several markets' auctions in one table, each market by period. All else has one entry a market."""

    table: Floats
    starts: Ints
    """(markets, periods + 1): where each period's rows begin."""
    in_order: Flags
    """Whether its rows are single auctions, in the order they were held."""
    has_values: Flags
    """Whether its auctions differ in value."""
    mean_value: Floats
    logged_auctions: Floats
    logged_total: Floats
    """The day's auctions and their summed prices to beat, before any shock."""

    def spans(self, first_period: int, end_period: int) -> AuctionSpans:
        return AuctionSpans(
            self.table, self.starts[:, first_period].copy(), self.starts[:, end_period].copy()
        )


def auction_table(prices: Floats | Ints, values: Floats | None = None, counts: Ints | None = None) -> Floats:
    table = np.empty((len(prices), WIDTH))
    table[:, PRICE] = prices
    table[:, VALUE] = 1.0 if values is None else values
    table[:, COUNT] = 1.0 if counts is None else counts
    table[:, BID_TO_BEAT] = prices if values is None else bids_to_beat(prices, values)
    return table


def bids_to_beat(prices: Floats | Ints, values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        # A tie must lose even when dividing by the mean value has left the quotient a hair short.
        quotient = np.where(values > 0, prices / values * _TIE, TOP_BID)
    return np.floor(np.minimum(quotient, TOP_BID, out=quotient), out=quotient)


def relative_values(values: Floats) -> tuple[Floats | None, float]:
    """Each value over the mean, or None if all are alike; and the mean. A missing one counts as the mean."""
    known = ~np.isnan(values)
    if not known.any():
        return None, 1.0
    highest = float(values[known].max())
    if values[known].min() == highest:
        return None, highest
    power = np.frexp(highest)[1]
    scaled = np.ldexp(values, -power)  # Keeps the sum finite, whatever the unit, and rounds nothing.
    mean = scaled[known].mean()
    return np.where(known, scaled / mean, 1.0), float(np.ldexp(mean, power))


def as_one_key(group: Ints, whole_amounts: Floats | Ints) -> Ints:
    """Keys that sort by group, then by amount, for up to 2^18 groups. One key sorts far faster than two."""
    keys: Ints = group << _AMOUNT_BITS
    keys |= whole_amounts.astype(np.int64, copy=False)
    return keys


def from_one_key(keys: Ints) -> tuple[Ints, Ints]:
    return keys >> _AMOUNT_BITS, keys & (2**_AMOUNT_BITS - 1)
