"""The markets of one or more days, joined so that the lanes in all of them step together."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np

from pipeline.core.arrays import Floats, Ints, ratio
from pipeline.pacing.market import market_day
from pipeline.pacing.market.curves import Curves
from pipeline.pacing.market.history import History
from pipeline.pacing.market.landscape import BidLandscape
from pipeline.pacing.market.logged import LoggedMarket
from pipeline.pacing.market.market_day import DaySummary, MarketDay, MarketGroup, history_of
from pipeline.pacing.market.terms import Terms
from pipeline.pacing.pacers.observed_prices import ObservedPrices
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.replay.campaign_days import CampaignDays
from pipeline.pacing.replay.engine import Outcome, run_day
from pipeline.pacing.replay.lanes import Lanes

_UNPREPARED = -1


class MarketSimulator:
    """Its methods take campaign-days by their numbers."""

    def __init__(
        self,
        groups: Sequence[tuple[date, MarketGroup]],
        summaries: Mapping[date, DaySummary],
        campaign_days: CampaignDays,
        market_of_campaign_day: Ints,
    ) -> None:
        self._keys = [(day, group.keys) for day, group in groups]
        self._summaries, self._campaign_days, self._market = summaries, campaign_days, market_of_campaign_day
        self._landscape = BidLandscape.joined([group.landscape() for _, group in groups])
        self._histories: dict[int, History | None] = {0: None}

    def _history(self, days: int) -> History | None:
        if days not in self._histories:
            self._histories[days] = history_of(self._keys, self._summaries, days)
        return self._histories[days]

    def replay(self, pacer: Pacer, chosen: Ints) -> tuple[Terms, Outcome]:
        """One lane for each of the campaign-days, which have the same `feedback` and `spend_delay`."""
        markets, market = self._landscape.markets, self._market[chosen]
        own_history = self._history(self._campaign_days.days_looked_back)
        terms = self._campaign_days.terms(chosen, markets, market, own_history)
        prices = ObservedPrices(
            terms, market, self._history(pacer.history_days), lambda at: markets.spans(at, at + 1)
        )
        return terms, run_day(pacer, terms, LoggedMarket(self._landscape, market, terms.second_price), prices)

    def whole_day(self, chosen: Ints) -> tuple[Floats, Curves, Floats]:
        """Each one's budget, what a bid held all day would cost it, and its auctions."""
        landscape, market = self._landscape, self._market[chosen]
        curves = landscape.day_curves(market, self._campaign_days.second_price(chosen))
        return (
            self._campaign_days.budget(chosen, landscape.markets, market),
            curves,
            landscape.auctions[market],
        )

    def best_relative_value(self, chosen: Ints, budget: Floats) -> Floats:
        return self._landscape.best_value(self._market[chosen], budget)

    def mean_price(self, chosen: Ints) -> Floats:
        markets = self._landscape.markets
        return ratio(markets.logged_total, markets.logged_auctions)[self._market[chosen]]


def simulators(
    days: Mapping[date, MarketDay],
    summaries: Mapping[date, DaySummary],
    campaign_days: CampaignDays,
    lanes: Lanes,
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
        simulator = MarketSimulator([groups[at] for at in together], summaries, campaign_days, market)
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
