"""A period's bid, in plain numbers."""

import math
from dataclasses import dataclass

from pipeline.core.errors import SettingsError
from pipeline.pacing.market.auction_table import TIE


@dataclass(frozen=True)
class Bid:
    """What to do in one period. Money is in micros."""

    period: int
    bid_micros: int
    """The bid for an auction of the mean value, before the ceiling."""
    ceiling_micros: int | None
    """The most to bid in any one auction: the lower of the pacer's ceiling and `max_bid`."""
    limit_micros: int
    """The most that the period may cost: what is left of the budget, or `max_period_spend`."""
    rates: tuple[float, ...]
    """The share of the auctions to enter in each layer of value, the best first."""
    edges: tuple[float, ...]
    """The values, over the mean, at which the layers part."""
    mean_value: float | None
    """None where all auctions are worth the same."""
    warning: str | None = None
    """Why this is not simply the pacer's bid. Only `propose(fallback=True)` gives one that is not."""

    @classmethod
    def nothing(cls, period: int) -> "Bid":
        return cls(
            period, bid_micros=0, ceiling_micros=None, limit_micros=0, rates=(0.0,), edges=(), mean_value=None
        )

    @property
    def participation(self) -> float:
        """The share of the auctions to enter; with layers, of those of the mean value."""
        return self.participation_for(None)

    def micros_for(self, value: float | None = None) -> int:
        """The bid to place in an auction of this value. Rounded up, it wins just what a replay would."""
        scaled = self.bid_micros * self._relative(value)
        if self.ceiling_micros is not None:
            scaled = min(scaled, self.ceiling_micros)
        return max(math.ceil(scaled / TIE), math.floor(scaled))

    def participation_for(self, value: float | None = None) -> float:
        """The chance with which to enter an auction of this value."""
        relative = self._relative(value)
        return self.rates[sum(relative < edge for edge in self.edges)]

    def _relative(self, value: float | None) -> float:
        if value is None or math.isnan(value) or self.mean_value is None:
            return 1.0
        if not 0 <= value / self.mean_value < 1e200:
            raise SettingsError(f"An auction's value must be finite and not negative, not {value!r}.")
        return value / self.mean_value
