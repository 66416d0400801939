"""What `adaptive` expects a bid to cost among rivals that pace as it does, and whether it is among them."""

import numpy as np

from pipeline.core.arrays import Floats
from pipeline.pacing.market.curves import Curves
from pipeline.pacing.pacers.view import View

_LEVEL_SHARE = 0.07
"""The price level is the bid that wins about this share of the auctions: rivals lift the cheapest first."""

_OVERSHOOT = 1.7
"""Rivals take several periods to reach a new level, so the forecast moves by this many times its miss."""

_LEVEL_AUCTIONS = 40.0
"""It moves half as far after a period of this many auctions."""

_STEP = 1.7
_MULTIPLES = _STEP ** np.arange(4)
"""The bids whose costs are recorded, as multiples of the price level."""

_MOST_LEAD = 3.0
"""In case the forecast is wrong, the bid is held to this many times the one for unmoved prices."""

_COST_MEMORY = 0.9
_MEAN_MEMORY = 0.6
_EVIDENCE_MEMORY = 0.98
"""How much of each record outlasts a period."""

_MOST_AUCTIONS = 30.0
"""However many auctions a period has, they count for no more as evidence."""

_LONG_STEP = 0.7
"""No step counts for more than one of this size, a doubling, so that one coincidence cannot decide."""

_DOUBT = 3.0
"""The evidence for being alone that a day starts with, in auctions × squared steps."""

_AGREEMENT_RANGE = (0.3, 0.55)
"""Below the first a lane is taken to be alone, and above the second to be among rivals."""

_FAR_ABOVE = np.log((1.4, 2.2))
"""As a lane's bid goes from one of these multiples of the level to the other, it leaves its rivals behind."""


class Agreement:
    """Whether the price level and the bid move together. Both are given as logarithms."""

    def __init__(self, zeros: Floats) -> None:
        self._mean_level = self._mean_bid = self._auctions = self._together = self._moved = zeros
        self.degree = zeros
        """1 if they leave their running means by the same steps, and 0 if their steps are unrelated."""

    def learn(self, level: Floats, bid: Floats, auctions: Floats) -> None:
        level_step, bid_step = level - self._mean_level, bid - self._mean_bid
        # A step is no surer than either of its ends. The 1e-9 keeps 0 / 0 away.
        both = auctions * self._auctions
        weight = both / (auctions + self._auctions + both / _MOST_AUCTIONS + 1e-9)
        moved = (level_step**2 + bid_step**2) / 2
        weight = weight / (1 + moved / _LONG_STEP**2)
        self._together = _EVIDENCE_MEMORY * self._together + weight * level_step * bid_step
        self._moved = _EVIDENCE_MEMORY * self._moved + weight * moved
        self.degree = np.maximum(self._together, 0) / (self._moved + _DOUBT)
        self._auctions = _MEAN_MEMORY * self._auctions + auctions
        share = auctions / (self._auctions + 1e-9)
        self._mean_level = self._mean_level + share * level_step
        self._mean_bid = self._mean_bid + share * bid_step

    @property
    def presence(self) -> Floats:
        is_near = np.interp(self._mean_bid - self._mean_level, _FAR_ABOVE, (1, 0))
        presence: Floats = np.interp(self.degree, _AGREEMENT_RANGE, (0, 1)) * is_near
        return presence


class Rivals:
    """Rivals meet the same traffic, so they raise and lower their bids when this lane does.

    The prices to beat then move with its bid, and a curve of past prices is out of date at once. What lasts
    is the cost of a bid relative to the price level. So this records that, and forecasts the level.
    Alone, a bid follows the prices a period late and never moves them, which tells the two cases apart.
    """

    def __init__(self, view: View) -> None:
        zeros = np.zeros_like(view.budget)
        self.presence = zeros
        """From 0, where prices ignore the lane's bid, to 1, where they move with it."""
        self._agreement = Agreement(zeros)
        self._no_costs = np.zeros((len(_MULTIPLES), len(zeros)))
        self._costs, self._auctions = self._no_costs, zeros
        """What each multiple of the level has cost, in levels, since rivals were noticed."""
        self._seen_level = self._log_level = self._last_plan = zeros
        self._last_expected = zeros + 1

    def learn(self, view: View, seen: Curves, expected: Floats) -> None:
        """Call it once for each period that is reported, with its curves and the auctions expected in it."""
        auctions = seen.auctions
        level = self._measure_level(view, seen, auctions)
        log_level, bid = np.log(level), view.last_bid
        self._agreement.learn(log_level, np.log(np.maximum(bid, 1)), auctions * (bid > 0))
        self.presence = self._agreement.presence
        among_rivals = self.presence > 0
        if among_rivals.any():
            forecast = self._forecast(view.last_plan, expected)
            gain = _OVERSHOOT * auctions / (auctions + _LEVEL_AUCTIONS)
            moved = forecast + gain * (log_level - forecast)
            log_level = np.where(among_rivals & (self._auctions > 0), moved, log_level)
            costs = seen.cost_at(_MULTIPLES[:, None] * level) / level
            self._costs = (_COST_MEMORY * self._costs + costs) * among_rivals
        else:
            self._costs = self._no_costs
        self._auctions = (_COST_MEMORY * self._auctions + auctions) * among_rivals
        self._log_level, self._last_plan, self._last_expected = log_level, view.last_plan, expected

    def _measure_level(self, view: View, seen: Curves, auctions: Floats) -> Floats:
        """That of the reported period, or the last one if it had no auctions."""
        level = self._seen_level
        if not level.all():
            level = np.where(level > 0, level, view.price_quantile(_LEVEL_SHARE))
        # Curves give costs, not wins. But a bid that wins a share of the auctions costs about that share of
        # itself in the mean auction, and one step from the last level comes near such a bid.
        level = seen.bid_for(_LEVEL_SHARE * auctions * level)
        self._seen_level = np.where(auctions > 0, np.maximum(level, 1), self._seen_level)
        return np.maximum(self._seen_level, 1)

    def _forecast(self, plan: Floats, expected: Floats) -> Floats:
        """The logarithm of a later period's level. The same budgets on fewer auctions raise it.

        That holds only as far as the lane's plan does not move with the traffic, since rivals' plans may too.
        """
        fewer = np.log(self._last_expected / expected)
        more_planned = np.log((plan + 1e-9) / (self._last_plan + 1e-9))
        rise = np.minimum(np.maximum(fewer + more_planned, np.minimum(fewer, 0)), np.maximum(fewer, 0))
        forecast: Floats = self._log_level + self._agreement.degree * rise
        return forecast

    def bid_for(self, view: View, wanted: Floats, expected: Floats, alone: Floats) -> Floats:
        """The bid at which an auction costs this much on average. `alone` does so at unmoved prices."""
        if not self.presence.any():
            return alone
        level = np.exp(self._forecast(view.plan[view.period], expected))
        cost, lanes = wanted / level * self._auctions, np.arange(len(wanted))
        # Cost is a power of the bid between two multiples, and below the first.
        under = (self._costs[1:-1] < cost).sum(axis=0)
        low, high = self._costs[under, lanes], self._costs[under + 1, lanes]
        trust, low = self.presence * (low > 0), np.where(low > 0, low, 1)
        power = np.log(np.maximum(high / low, _STEP)) / np.log(_STEP)
        bid = level * _MULTIPLES[under] * (cost / low) ** (1 / power)
        # Above the last multiple, prices are the log's more than the rivals'.
        bid = np.where(cost > high, np.maximum(level * _MULTIPLES[-1], alone), bid)
        blend: Floats = alone ** (1 - trust) * np.minimum(bid, _MOST_LEAD * alone) ** trust
        return blend
