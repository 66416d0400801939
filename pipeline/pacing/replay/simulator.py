"""The markets of one or more days, joined so that the lanes in all of them step together."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pipeline.core.arrays import Floats, Ints, ratio
from pipeline.core.day_range import days_before
from pipeline.core.errors import PacerError
from pipeline.pacing.market import market_day
from pipeline.pacing.market.campaign import CAMPAIGN_HISTORY_DAYS
from pipeline.pacing.market.history import History
from pipeline.pacing.market.landscape import BidLandscape
from pipeline.pacing.market.logged import LoggedMarket
from pipeline.pacing.market.market_day import DaySummary, MarketDay, MarketGroup, history_of
from pipeline.pacing.market.plans import PlanChange
from pipeline.pacing.pacers.observed_prices import ObservedPrices
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.replay.campaign_days import CampaignDays
from pipeline.pacing.replay.engine import Outcome, run_day
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.scoring import elasticity, score

_UNPREPARED = -1


class ScriptedChange(NamedTuple):
    """A change that every campaign meets on every day."""

    period: int
    budget_factor: float = 1.0
    skipped: int = 0


class MarketSimulator:
    """Its methods take campaign-days by their numbers."""

    def __init__(
        self,
        groups: Sequence[tuple[date, MarketGroup]],
        summaries: Mapping[date, DaySummary],
        campaign_days: CampaignDays,
        market_of_campaign_day: Ints,
        change: ScriptedChange | None,
    ) -> None:
        self._keys, self._change = [(day, group.keys) for day, group in groups], change
        self._summaries, self._campaign_days, self._market = summaries, campaign_days, market_of_campaign_day
        self._landscape = BidLandscape.joined([_landscape(day, group, summaries) for day, group in groups])
        self._histories: dict[int, History | None] = {0: None}

    def _history(self, days: int) -> History | None:
        if days not in self._histories:
            self._histories[days] = history_of(self._keys, self._summaries, days)
        return self._histories[days]

    def replay(self, new_pacer: Callable[[], Pacer], chosen: Ints) -> Outcome:
        """One lane for each of the campaign-days, which have the same `feedback` and `spend_delay`."""
        markets, market = self._landscape.markets, self._market[chosen]
        own_history = self._history(self._campaign_days.days_looked_back)
        terms = self._campaign_days.terms(chosen, markets, market, own_history)
        logged = LoggedMarket(self._landscape, market, terms.second_price, terms.seeds)
        changes = (
            [PlanChange(self._change.period, self._last(terms.budget), self._change.skipped)]
            if self._change
            else []
        )

        def run(*, every_period: bool) -> Outcome:
            pacer = new_pacer()
            prices = ObservedPrices(terms, market, self._history(pacer.history_days))
            return run_day(pacer, terms, logged, prices, changes, every_period=every_period)

        try:
            return run(every_period=False)
        except PacerError:
            if not any(change.skipped for change in changes):
                raise
            return run(every_period=True)

    def _last(self, budget: Floats) -> Floats:
        """The budget at the end of the day."""
        return np.rint(budget * self._change.budget_factor) if self._change else budget

    def whole_day(self, chosen: Ints) -> dict[str, Floats]:
        """The result columns that are the same for every variant."""
        landscape, market = self._landscape, self._market[chosen]
        curves = landscape.day_curves(market, self._campaign_days.second_price(chosen))
        budget = self._last(self._campaign_days.budget(chosen, landscape.markets, market))
        return {"auctions": landscape.auctions[market], "elasticity": elasticity(curves, budget)}

    def score(self, chosen: Ints, outcome: Outcome) -> dict[str, Floats]:
        market = self._market[chosen]
        columns = score(outcome, self._landscape.best_value(market, outcome.terms.budget))
        has_clicks = self._landscape.markets.has_clicks[market]
        clicks = outcome.ledger.clicks.sum(axis=0) if has_clicks.any() else 0.0
        return columns | {"clicks": np.where(has_clicks, clicks, np.nan)}

    def mean_price(self, chosen: Ints) -> Floats:
        markets = self._landscape.markets
        return ratio(markets.logged_total, markets.logged_auctions)[self._market[chosen]]


def _landscape(day: date, group: MarketGroup, summaries: Mapping[date, DaySummary]) -> BidLandscape:
    """With bids scaled by the mean value of the days before."""
    week = (summaries[each] for each in days_before(day, CAMPAIGN_HISTORY_DAYS) if each in summaries)
    if not (group.auctions.has_values or any(summary.has_values for summary in week)):
        return group.landscape()
    return group.landscape(history_of([(day, group.keys)], summaries, CAMPAIGN_HISTORY_DAYS))


def simulators(
    days: Mapping[date, MarketDay],
    summaries: Mapping[date, DaySummary],
    campaign_days: CampaignDays,
    lanes: Lanes,
    change: ScriptedChange | None,
) -> Iterator[tuple[MarketSimulator, Ints]]:
    """Fill one simulator after another with the markets that the lanes need. Each comes with its lanes."""
    if not len(lanes):
        return
    groups = [(day, group) for day in lanes.days for group in days[day].groups]
    group_of_campaign_day, place_in_group = _locate([days[day] for day in lanes.days], campaign_days)
    group_of_lane = group_of_campaign_day[lanes.campaign_day]
    if (group_of_lane == _UNPREPARED).any():
        raise ValueError("This campaign needs its days prepared for it: pass it to prepare_day.")
    for together in _fitting_together({at: groups[at][1] for at in np.unique(group_of_lane).tolist()}):
        first_market = np.zeros(len(groups), np.int64)
        first_market[together[1:]] = np.cumsum([len(groups[at][1].keys) for at in together[:-1]])
        market = first_market[group_of_campaign_day] + place_in_group
        simulator = MarketSimulator([groups[at] for at in together], summaries, campaign_days, market, change)
        yield simulator, np.flatnonzero(np.isin(group_of_lane, together))


def _locate(days: Sequence[MarketDay], campaign_days: CampaignDays) -> tuple[Ints, Ints]:
    """Each campaign-day's group of markets, counted through all the days, and its market's place in it."""
    groups, places, groups_before = [], [], 0
    for day in days:
        located = [day.places.get(key, (_UNPREPARED, 0)) for key in campaign_days.market_keys]
        group, place = np.array(located, np.int64)[campaign_days.market_of_campaign].T
        groups.append(np.where(group == _UNPREPARED, group, group + groups_before))
        places.append(place)
        groups_before += len(day.groups)
    return np.concatenate(groups), np.concatenate(places)


def _fitting_together(groups: Mapping[int, MarketGroup]) -> Iterator[list[int]]:
    together: list[int] = []
    markets = auctions = 0
    for number, group in groups.items():
        markets, auctions = markets + len(group.keys), auctions + group.size
        if together and (markets > market_day.MOST_MARKETS or auctions > market_day.MOST_AUCTIONS):
            yield together
            together, markets, auctions = [], len(group.keys), group.size
        together.append(number)
    yield together
