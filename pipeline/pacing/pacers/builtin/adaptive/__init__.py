"""This project's own pacer: learn the cost curve, and bid where it meets the plan."""

from collections import deque
from typing import Annotated

import numpy as np

from pipeline.core.arrays import Floats, ratio, running_sum
from pipeline.pacing.market.plans import EARLY_PERIODS, EXHAUSTED_PERCENT
from pipeline.pacing.pacers.builtin.adaptive.own_costs import OwnCosts
from pipeline.pacing.pacers.builtin.adaptive.rivals import Rivals
from pipeline.pacing.pacers.builtin.traffic_forecast import TrafficForecast
from pipeline.pacing.pacers.pacer import HistoryDays, Pacer, Proposal, Share
from pipeline.pacing.pacers.search import Search
from pipeline.pacing.pacers.view import View

_RECENT_MEMORY = 0.6
_DAY_MEMORY = 0.9
_GAP_MEMORY = 0.9
_NOISE_MEMORY = 0.9
"""How much of each record outlasts a period."""

_USUAL_AUCTIONS = 30.0
"""What earlier days count for in today's record of prices."""

_PRIOR_AUCTIONS = 100.0
"""What the longer record of prices counts for, against the last few periods."""

_MARGIN = 0.15
"""Too much traffic costs more than too little, so the forecast is raised by this much of its noise."""

_LOOK_AHEAD = 4
"""The bid is set for the mean of the coming period's traffic and that of this many periods later."""

_FAST_CATCH_UP = 0.6
"""The share of the gap to close in a period, among rivals or once the gap has lasted."""

_LASTING_GAPS = (0.003, 0.02)
"""As the gap's running mean goes from one of these shares of the budget to the other, it catches up fast."""

_SPARE_PERIODS = 1.5
"""The periods of plan that a return of traffic may cost, beyond the target."""

_BUSY = 8.0
"""A busy period costs up to this much more than a normal one, times the noise."""

_BLIND_SHARE = 0.3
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

    catch_up: Annotated[Share, Search(0.05, 1.0, log=True)] = 0.2
    history_days: HistoryDays = 7
    ceiling_quantile: Annotated[Share, Search(0.9, 0.999)] = 0.99

    def start(self, view: View) -> None:
        self._traffic = TrafficForecast(view)
        self._own_costs = OwnCosts(view)
        self._rivals = Rivals(view)
        self._spare = _SPARE_PERIODS / (1 + view.spend_delay)
        # An auction of very high value may come at any time, so where values differ it never sits out.
        # That takes the prices: without them it cannot tell what a low bid will cost.
        self._least_share = _LEAST_SHARE * (view.has_values & (view.feedback == "all-prices"))
        self._noise = self._wins = self._lasting_gap = np.zeros_like(view.budget)
        self._unreported: deque[tuple[int, Floats, Floats]] = deque()
        """Each period in flight, the cost of an auction that it aimed at, and the auctions expected."""
        self.on_replan(view)
        usual = view.usual_curves(self._ceiling)
        self._recent, self._today = usual * 0, usual.counted_as(_USUAL_AUCTIONS)

    def on_replan(self, view: View) -> None:
        self._reserve = view.budget * (100 - EXHAUSTED_PERCENT) / 100
        self._is_early = running_sum(view.plan) < view.budget - self._reserve
        self._ceiling = self._ceiling_for(view)

    def propose(self, view: View) -> Floats | Proposal:
        if view.reported:
            self._take_report(view)
        expected, ahead = self._expected_auctions(view)
        target = self._target(view)
        wanted = np.minimum(target / ahead, self._safe_cost(view, target, expected))
        self._unreported.append((view.period, wanted, expected))
        if view.feedback == "all-prices":
            bid, ceiling = self._bid_on_curves(view, wanted)
            bid = self._rivals.bid_for(view, wanted, expected, bid)
        else:
            bid, ceiling = self._own_costs.bid_for(view, wanted, self._noise), self._ceiling
            if ceiling is not None:
                ceiling = np.max([ceiling, target, _PRICES_PAID * wanted], axis=0)
        return bid if ceiling is None else Proposal(bid, ceiling)

    def _take_report(self, view: View) -> None:
        self._traffic.learn(view)
        self._wins = self._wins + view.last_wins
        self._lasting_gap = _GAP_MEMORY * self._lasting_gap + (1 - _GAP_MEMORY) * view.shortfall
        # Noise is how far spend has been falling from its target, from 0 (never) to 1 (by all of it).
        _, wanted, expected = self._unreported.popleft()
        aim = wanted * expected
        scale = np.maximum(aim, view.last_plan)
        miss = np.minimum(ratio(np.abs(view.last_spend - aim), scale), 1)
        self._noise = self._noise + (1 - _NOISE_MEMORY) * (scale > 0) * (miss - self._noise)
        self._ceiling = self._ceiling_for(view)
        if view.feedback == "all-prices":
            seen = view.last_curves(self._ceiling)
            self._recent = self._recent * _RECENT_MEMORY + seen
            self._today = self._today * _DAY_MEMORY + seen
            self._rivals.learn(view, seen, expected)

    def _expected_auctions(self, view: View) -> tuple[Floats, Floats]:
        """Those of the coming period, and those to spread its target over.

        A steady bid buys the most. So before traffic rises it falls a little behind, and before traffic
        falls it gets a little ahead, unless the plan moves likewise.
        """
        later = min(view.period + _LOOK_AHEAD, view.periods - 1)
        now = self._traffic.at(view.period)
        plan, later_plan = view.plan[view.period], view.plan[later]
        both = ratio(plan * (now + self._traffic.at(later)), plan + later_plan)
        ahead = np.where(plan * later_plan > 0, both, now)
        # A burst may go on, whatever the forecast says.
        least, margin = view.last_auctions / 2, 1 + _MARGIN * self._traffic.noise
        return np.maximum(now, least) * margin, np.maximum(ahead, least) * margin

    def _catch_up(self, view: View) -> Floats:
        """The share of the gap to close now.

        Closing each chance gap at once swings the bid, which buys dear auctions and misses cheap ones. But a
        gap that lasts is not chance, and among rivals a rise in the bid closes less of it than expected.
        """
        lasting = np.interp(ratio(np.abs(self._lasting_gap), view.budget), _LASTING_GAPS, (0, 1))
        haste = np.maximum(lasting, self._rivals.presence)
        share = self.catch_up + haste * np.maximum(_FAST_CATCH_UP - self.catch_up, 0)
        closed: Floats = np.maximum(share / np.sqrt(1 + view.spend_delay), view.share_of_rest[view.period])
        return closed

    def _target(self, view: View) -> Floats:
        plan, share_of_rest = view.plan[view.period], view.share_of_rest[view.period]
        gap = view.planned - view.spent
        # Periods in flight are taken to cost what they aimed at, unless the market has fallen silent.
        busy = view.last_auctions > 0
        for period, wanted, _ in self._unreported:
            gap = gap - wanted * self._traffic.at(period) * (busy | (view.reported == 0))
        target = plan + self._catch_up(view) * gap
        # After a silent period the traffic is anyone's guess, so catch up only slowly.
        cautious = plan * (1 + self._spare) + share_of_rest * gap
        target = np.where(busy, target, np.minimum(target, cautious))
        # A shortfall can be mended at will, but an excess only by waiting. So bid low until a report is in.
        target = np.where(self._traffic.heard, target, np.minimum(target, _BLIND_SHARE * plan))
        if not view.spend_delay:
            # Money left at the close is lost, while the engine stops any excess: so in noise, aim higher.
            target += plan * self._noise * np.minimum(np.square(2 * share_of_rest), 1)
        return np.where(plan > 0, np.maximum(target, self._least_share * plan), 0.0)

    def _safe_cost(self, view: View, target: Floats, expected: Floats) -> Floats:
        """The most to spend on an auction, should far more of them come than expected."""
        plan, normal = view.plan[view.period], self._traffic.normal
        # Traffic that has collapsed may be back at once, which must cost no more than a few periods' plan.
        on_return = (target + self._spare * plan) / normal
        # Until the plan's last hour, a busy period must not use up the budget.
        early = self._is_early[min(view.period + EARLY_PERIODS + 1, view.periods)]
        when_busy = np.maximum(
            (view.remaining - self._reserve) / (1 + _BUSY * self._noise), plan * (1 - self._noise)
        )
        when_busy = np.where(early, when_busy / np.maximum(expected, normal), np.inf)
        safe: Floats = np.minimum(on_return, when_busy)
        return safe

    def _ceiling_for(self, view: View) -> Floats | None:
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

    def _bid_on_curves(self, view: View, wanted: Floats) -> tuple[Floats, Floats | None]:
        """The bid and ceiling at which an auction costs this much on average, if prices stay as they were."""
        ceiling = self._ceiling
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
