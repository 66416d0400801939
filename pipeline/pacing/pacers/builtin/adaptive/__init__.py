"""This project's own pacer: learn the cost curve, and bid where it meets the plan."""

from collections import deque
from typing import Annotated

import numpy as np

from pipeline.core.arrays import Floats, ratio, running_sum
from pipeline.pacing.market.plans import EARLY_PERIODS, EXHAUSTED_PERCENT
from pipeline.pacing.pacers.builtin.adaptive.own_costs import OwnCosts
from pipeline.pacing.pacers.builtin.traffic_forecast import TrafficForecast
from pipeline.pacing.pacers.pacer import HistoryDays, Pacer, Proposal, Share
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View

_RECENT_MEMORY = 0.6
_DAY_MEMORY = 0.93
_NOISE_MEMORY = 0.9
"""How much of each record outlasts a period."""

_USUAL_AUCTIONS = 30.0
"""What earlier days count for in today's record of prices."""

_PRIOR_AUCTIONS = 200.0
"""What the longer record of prices counts for, against the last few periods."""

_MARGIN = 0.3
"""Too much traffic costs more than too little, so the forecast is raised by this much of its noise."""

_SPARE_PERIODS = 2.0
"""The periods of plan that a return of traffic may cost, beyond the target."""

_BUSY = 8.0
"""A busy period costs up to this much more than a normal one, times the noise."""

_BLIND_SHARE = 0.1
"""The share of the plan to aim at before any auction is reported."""

_LEAST_SHARE = 0.25
"""Where values differ, the share of the plan to aim at however far ahead it is."""

_DEAREST_WIN = 1.5
"""The most that one win should cost, in mean periods' budgets."""

_LOWEST_QUANTILE = 0.95
"""Whatever the budget, the ceiling stays above this share of the prices."""

_PRICES_PAID = 5.0
"""Where prices are hidden, the ceiling is this many times the mean cost of a win."""

_HEADROOM = 0.7
"""Under first price, the ceiling rises once the target takes this share of all that it allows."""


class Adaptive(Pacer):
    """Aim at the period's plan plus a share of the gap so far, on a cost curve learned as the day goes."""

    catch_up: Annotated[Share, Search(0.05, 1.0, log=True)] = 0.7
    history_days: HistoryDays = 7
    ceiling_quantile: Annotated[Share, Search(0.9, 0.999)] = 0.99

    def start(self, view: View) -> None:
        self._traffic = TrafficForecast(view)
        self._own_costs = OwnCosts(view)
        self.on_replan(view)
        self._spare = _SPARE_PERIODS / (1 + view.spend_delay)
        self._noise = self._wins = np.zeros_like(view.budget)
        self._unreported: deque[tuple[int, Floats, Floats]] = deque()
        """Each period in flight, the cost of an auction that it aimed at, and the auctions expected."""
        usual = view.usual_curves(self._ceiling(view))
        self._recent, self._today = usual * 0, usual.counted_as(_USUAL_AUCTIONS)

    def on_replan(self, view: View) -> None:
        self._planned = running_sum(view.plan)

    def propose(self, view: View) -> Floats | Proposal:
        if view.reported:
            self._take_report(view)
        # A burst may go on, whatever the forecast says.
        expected = np.maximum(self._traffic.at(view.period), view.last_auctions / 2)
        expected = expected * (1 + _MARGIN * self._traffic.noise)
        target = self._target(view)
        wanted = np.minimum(target / expected, self._safe_cost(view, target, expected))
        self._unreported.append((view.period, wanted, expected))
        bid, ceiling = self._bid_for(view, wanted, target)
        return bid if ceiling is None else Proposal(bid, ceiling)

    def _take_report(self, view: View) -> None:
        self._traffic.learn(view)
        self._wins = self._wins + view.last_wins
        # Noise is how far spend has been falling from its target, from 0 (never) to 1 (by all of it).
        _, wanted, expected = self._unreported.popleft()
        scale = np.maximum(wanted * expected, view.last_plan)
        miss = np.minimum(ratio(np.abs(view.last_spend - wanted * expected), scale), 1)
        self._noise = self._noise + (1 - _NOISE_MEMORY) * (scale > 0) * (miss - self._noise)

    def _target(self, view: View) -> Floats:
        plan, share_of_rest = view.plan[view.period], view.share_of_rest[view.period]
        gap = view.planned - view.spent
        # Periods in flight are taken to cost what they aimed at, unless the market has fallen silent.
        busy = (view.last_auctions > 0) | (view.reported == 0)
        for period, wanted, _ in self._unreported:
            gap = gap - wanted * self._traffic.at(period) * busy
        target = plan + np.maximum(self.catch_up / np.sqrt(1 + view.spend_delay), share_of_rest) * gap
        # After a silent period the traffic is anyone's guess, so catch up only slowly.
        cautious = plan * (1 + self._spare) + share_of_rest * gap
        target = np.where(view.last_auctions > 0, target, np.minimum(target, cautious))
        # A shortfall is mended in a period, but an excess only by waiting. So bid low until a report is in.
        target = np.where(self._traffic.heard, target, np.minimum(target, _BLIND_SHARE * plan))
        if not view.spend_delay:
            # Money left at the close is lost, while the engine stops any excess: so in noise, aim higher.
            target += plan * self._noise * np.minimum(np.square(2 * share_of_rest), 1)
        # An auction of very high value may come at any time, so where values differ it never sits out.
        # That takes the prices: without them it cannot tell what a low bid will cost.
        least = _LEAST_SHARE * plan * (view.has_values & (view.feedback == "all-prices"))
        return np.where(plan > 0, np.maximum(target, least), 0.0)

    def _safe_cost(self, view: View, target: Floats, expected: Floats) -> Floats:
        """The most to spend on an auction, should far more of them come than expected."""
        plan, normal = view.plan[view.period], self._traffic.normal
        # Traffic that has collapsed may be back at once, which must cost no more than a few periods' plan.
        on_return = (target + self._spare * plan) / normal
        # Until the plan's last hour, a busy period must not use up the budget.
        reserve = view.budget * (100 - EXHAUSTED_PERCENT) / 100
        early = self._planned[min(view.period + EARLY_PERIODS + 1, view.periods)] < view.budget - reserve
        when_busy = np.maximum(
            (view.remaining - reserve) / (1 + _BUSY * self._noise), plan * (1 - self._noise)
        )
        when_busy = np.where(early, when_busy / np.maximum(expected, normal), np.inf)
        safe: Floats = np.minimum(on_return, when_busy)
        return safe

    def _ceiling(self, view: View) -> Floats | None:
        """Just over nearly all prices; lower, where one win at that would take too much of the budget."""
        if not view.has_values.any():
            return None
        dearest = _DEAREST_WIN * view.budget / view.periods
        # Without prices to go by, a few times what a win has cost so far.
        ceiling = np.minimum(_PRICES_PAID * ratio(view.spent, self._wins, np.inf), 2 * dearest)
        if view.feedback == "all-prices":
            high = view.ceiling_quantile(self.ceiling_quantile)
            low = view.ceiling_quantile(np.minimum(self.ceiling_quantile, _LOWEST_QUANTILE))
            ceiling = np.where(high > 0, np.clip(dearest, low, high), ceiling)
        return np.where(view.has_values, np.maximum(ceiling, 1), np.inf)

    def _bid_for(self, view: View, wanted: Floats, target: Floats) -> tuple[Floats, Floats | None]:
        """The bid and ceiling at which an auction costs this much on average."""
        ceiling = self._ceiling(view)
        if view.feedback != "all-prices":
            bid = self._own_costs.bid_for(view, wanted, self._noise)
            return bid, None if ceiling is None else np.max([ceiling, target, _PRICES_PAID * wanted], axis=0)
        seen = view.last_curves(ceiling)
        self._recent = self._recent * _RECENT_MEMORY + seen
        self._today = self._today * _DAY_MEMORY + seen
        # A dense market follows its latest prices, and a thin one leans on the longer record.
        curves = self._recent + self._today.counted_as(_PRIOR_AUCTIONS)
        cost, lift = wanted * curves.auctions, np.ones_like(wanted)
        if ceiling is not None:
            # Where the ceiling leaves too little to spend on, it rises, and the bid with it.
            reach = curves.most * np.where(view.second_price, 1.0, _HEADROOM)
            lift = np.where(
                view.has_values & (ceiling < view.max_bid), np.maximum(ratio(cost, reach), 1), 1.0
            )
            ceiling = ceiling * lift
        # With no price to go by: an auction never costs more than the bid.
        return np.where(curves.most > 0, curves.bid_for(cost / lift) * lift, wanted), ceiling
