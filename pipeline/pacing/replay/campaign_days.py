"""Campaign-days: what the lanes of one campaign on one day have in common, whatever their variant."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.core.units import MICROS, PERIODS
from pipeline.pacing.market.auction_table import Markets
from pipeline.pacing.market.campaign import Campaign, Flight, days_looked_back
from pipeline.pacing.market.chance import seeds_of
from pipeline.pacing.market.history import History
from pipeline.pacing.market.plans import Plans, spread
from pipeline.pacing.market.relevance import relevance_seeds
from pipeline.pacing.market.terms import Terms
from pipeline.pacing.replay.lanes import number


class CampaignDays:
    """Every campaign on every day, numbered by day and then by campaign."""

    def __init__(self, days: Sequence[date], names: Sequence[str], campaigns: Mapping[str, Campaign]) -> None:
        self._days, self._names, self._seeds = days, names, seeds_of(days, names)
        used = list(map(campaigns.__getitem__, names))
        self._rules, rules_of_campaign = number([each.rules for each in used])
        self._rule = np.tile(rules_of_campaign, len(days))
        self.market_keys, market_of_rule = number([rules.market for rules in self._rules])
        self.market_of_campaign: Ints = market_of_rule[rules_of_campaign]
        is_targeted = np.array([bool(key.targeting) for key in self.market_keys], bool)
        self.targets: Flags = is_targeted[self.market_of_campaign]
        """For each campaign, whether it has `phrases`."""
        self._plans, self._plan_of_rule = number([rules.plan for rules in self._rules])
        self._conditions, condition_of_rule = number(
            [(each.feedback, each.spend_delay) for each in self._rules]
        )
        self.condition: Ints = condition_of_rule[self._rule]
        """Numbers each pair of `feedback` and `spend_delay`. Lanes step together only under the same pair."""
        self._second_price = np.array([rules.second_price for rules in self._rules], bool)
        caps = [(rules.max_bid, rules.max_period_spend, rules.max_cost_per_value) for rules in self._rules]
        self._caps = [np.array(each, np.float64) for each in zip(*caps, strict=True)]
        self.days_looked_back = max(
            (days_looked_back(each.plan, each.feedback) for each in self._rules), default=0
        )

        self._budget, self._share = np.tile(_amounts(used), len(days))
        scheduled = np.array([rules.has_schedule for rules in self._rules], bool)[rules_of_campaign]
        for place in np.flatnonzero(scheduled).tolist():
            flights = [used[place].flight_on(day) for day in days]
            self._budget[place :: len(names)], self._share[place :: len(names)] = _amounts(flights)

    @cached_property
    def relevance_seeds(self) -> Ints:
        return relevance_seeds(self._days, self._names)

    @property
    def runs(self) -> Flags:
        """Whether the day is one of the campaign's."""
        runs: Flags = self._budget + self._share > 0
        return runs

    def second_price(self, chosen: Ints) -> Flags:
        return self._second_price[self._rule[chosen]]

    def budget(self, chosen: Ints, markets: Markets, market: Ints) -> Floats:
        """`market` is each one's place among the markets."""
        budget: Floats = self._budget[chosen] * MICROS + self._share[chosen] * markets.logged_total[market]
        return np.rint(budget, out=budget)

    def terms(self, chosen: Ints, markets: Markets, market: Ints, history: History | None) -> Terms:
        """For campaign-days of one condition. `history` covers `days_looked_back`."""
        rule = self._rule[chosen]
        feedback, spend_delay = self._conditions[self.condition[chosen[0]]]
        second_price = self._second_price[rule]
        if not markets.in_order[market[second_price | (feedback == "won-prices")]].all():
            raise ValueError("This campaign needs its days prepared for it: pass it to prepare_day.")
        max_bid, max_period_spend, goal = (
            caps[rule] if np.isfinite(caps).any() else None for caps in self._caps
        )
        auctions = markets.logged_auctions
        if history and feedback != "all-prices":
            auctions = np.where(history.days > 0, history.day_auctions, auctions)
        budget = self.budget(chosen, markets, market)
        return Terms(
            budget=budget,
            plan_unit=budget,
            plans=self._lane_plans(self._plan_of_rule[rule], market, history),
            mean_auctions=auctions[market] / PERIODS,
            second_price=second_price,
            has_values=markets.has_values[market],
            mean_value=markets.mean_value[market],
            value_unit=markets.value_unit[market],
            seeds=self._seeds[chosen],
            max_bid=max_bid,
            max_period_spend=max_period_spend,
            max_cost_per_value=goal,
            feedback=feedback,
            spend_delay=spend_delay,
        )

    def _lane_plans(self, plan: Ints, market: Ints, history: History | None) -> Plans:
        if "traffic" not in self._plans or history is None:
            used, column = np.unique(plan, return_inverse=True)
            return Plans.from_weights([self._plans[each] for each in used.tolist()], PERIODS).take(column)
        weights = history.auctions.take(market, axis=1)
        for each in np.unique(plan).tolist():
            if self._plans[each] != "traffic":
                weights[:, plan == each] = spread(self._plans[each], PERIODS)[:, None]
        return Plans.from_table(weights)


def _amounts(flights: Sequence[Flight | None]) -> Floats:
    """A row of budgets and a row of market shares; 0 where there is none."""
    budgets = [(flight and flight.budget) or 0.0 for flight in flights]
    return np.array([budgets, [(flight and flight.market_share) or 0.0 for flight in flights]])
