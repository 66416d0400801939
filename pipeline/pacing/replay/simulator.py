"""The markets of one or more days, joined so that the lanes in all of them step together."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints, ratio
from pipeline.core.day_range import days_before
from pipeline.core.errors import PacerError
from pipeline.pacing.market import market_day
from pipeline.pacing.market.campaign import CAMPAIGN_HISTORY_DAYS
from pipeline.pacing.market.history import History
from pipeline.pacing.market.interface import Market
from pipeline.pacing.market.landscape import BidLandscape
from pipeline.pacing.market.logged import LoggedMarket
from pipeline.pacing.market.market_day import DaySummary, MarketDay, MarketGroup, history_of
from pipeline.pacing.market.plans import PlanChange
from pipeline.pacing.market.shared import Entrants, Exchange, SharedAuctions, check_size
from pipeline.pacing.market.terms import Terms
from pipeline.pacing.pacers.observed_prices import ObservedPrices
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.replay.campaign_days import CampaignDays
from pipeline.pacing.replay.engine import Bidder, Outcome, run_day
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.scoring import elasticity, score

_UNPREPARED = -1


class ScriptedChange(NamedTuple):
    """A change that every campaign meets on every day."""

    period: int
    budget_factor: float = 1.0
    skipped: int = 0


class Batch(NamedTuple):
    """A lane for each of some campaign-days that have the same `feedback` and `spend_delay`."""

    new_pacer: Callable[[], Pacer]
    campaign_days: Ints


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
        self._groups = [group for _, group in groups]
        self._summaries, self._campaign_days, self._market = summaries, campaign_days, market_of_campaign_day
        self._landscape = BidLandscape.joined([_landscape(day, group, summaries) for day, group in groups])
        self._histories: dict[int, History | None] = {0: None}

    def _history(self, days: int) -> History | None:
        if days not in self._histories:
            self._histories[days] = history_of(self._keys, self._summaries, days)
        return self._histories[days]

    def replay(self, batch: Batch) -> Outcome:
        """Each lane alone in its market."""
        terms, market = self._terms(batch), self._market[batch.campaign_days]
        logged = LoggedMarket(self._landscape, market, terms.second_price, terms.seeds)
        return self._run([batch], [terms], [logged])[0]

    def replay_shared(
        self, batches: Sequence[Batch], line_ups: Ints, spread: float
    ) -> tuple[list[Outcome], Exchange]:
        """`line_ups` has a number for each lane of the batches. Those with the same one share auctions."""
        chosen = np.concatenate([batch.campaign_days for batch in batches])
        terms = list(map(self._terms, batches))
        entrants = Entrants(
            line_ups,
            self._market[chosen],
            self._campaign_days.second_price(chosen),
            np.concatenate([each.seeds for each in terms]),
            self._campaign_days.relevance_seeds[chosen],
        )
        exchange = Exchange(self._shared_auctions, entrants, [len(each.budget) for each in terms], spread)
        return self._run(batches, terms, exchange.markets(), exchange), exchange

    @cached_property
    def _shared_auctions(self) -> SharedAuctions:
        return SharedAuctions(self._landscape, self._groups)

    def day_auctions(self, chosen: Ints) -> Ints:
        """All the auctions of each one's day, in its market or not."""
        shared = self._shared_auctions
        return (shared.starts[:, -1] - shared.starts[:, 0])[shared.log_of_market[self._market[chosen]]]

    def _terms(self, batch: Batch) -> Terms:
        chosen, history = batch.campaign_days, self._history(self._campaign_days.days_looked_back)
        return self._campaign_days.terms(chosen, self._landscape.markets, self._market[chosen], history)

    def _run(
        self,
        batches: Sequence[Batch],
        terms: Sequence[Terms],
        markets: Sequence[Market],
        exchange: Exchange | None = None,
    ) -> list[Outcome]:
        """A pacer that fails where periods are skipped gets another try, and is called in those too."""
        change, every_period = self._change, set[int]()

        def bidder(at: int) -> Bidder:
            pacer, market = batches[at].new_pacer(), self._market[batches[at].campaign_days]
            prices = ObservedPrices(
                terms[at], market, self._history(pacer.history_days), shared=bool(exchange)
            )
            changes = (
                [PlanChange(change.period, self._last(terms[at].budget), change.skipped)] if change else []
            )
            return Bidder(pacer, terms[at], prices, markets[at], changes, every_period=at in every_period)

        while True:
            bidders = list(map(bidder, range(len(batches))))
            try:
                return run_day(bidders, exchange.clear if exchange else None)
            except PacerError:
                failed = {at for at, each in enumerate(bidders) if each.has_failed}
                if failed <= every_period or not (change and change.skipped):
                    raise
                every_period |= failed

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
    meeting: Flags,
    change: ScriptedChange | None,
) -> Iterator[tuple[MarketSimulator, Ints]]:
    """Fill one simulator after another with the markets that the lanes need. Each comes with its lanes.

    A day's lanes that are `meeting` others in shared auctions all get the same simulator.
    """
    if not len(lanes):
        return
    groups = [(day, group) for day in lanes.days for group in days[day].groups]
    group_of_campaign_day, place_in_group = _locate([days[day] for day in lanes.days], campaign_days)
    group_of_lane = group_of_campaign_day[lanes.campaign_day]
    if (group_of_lane == _UNPREPARED).any():
        raise ValueError("This campaign needs its days prepared for it: pass it to prepare_day.")
    shared, inseparable = set(group_of_lane[meeting].tolist()), dict[object, list[int]]()
    for at in np.unique(group_of_lane).tolist():
        inseparable.setdefault(groups[at][0] if at in shared else at, []).append(at)
    for day in {groups[at][0] for at in shared}:
        met = np.unique(lanes.campaign_day[meeting & (lanes.day == lanes.days.index(day))])
        markets = {at: place_in_group[met[group_of_campaign_day[met] == at]] for at in inseparable[day]}
        check_size(day, [(groups[at][1], places) for at, places in markets.items()])
    for together in _fitting_together(list(inseparable.values()), [group for _, group in groups]):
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


def _fitting_together(inseparable: Sequence[list[int]], groups: Sequence[MarketGroup]) -> Iterator[list[int]]:
    together: list[int] = []
    for numbers in inseparable:
        joined = [groups[at] for at in together + numbers]
        markets, auctions = sum(len(each.keys) for each in joined), sum(each.size for each in joined)
        if together and (markets > market_day.MOST_MARKETS or auctions > market_day.MOST_AUCTIONS):
            yield together
            together = []
        together += numbers
    yield together
