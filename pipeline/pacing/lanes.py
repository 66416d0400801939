"""Lanes as columns of numbers, so that nothing loops over them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import date
from typing import TypeVar

import numpy as np

from pipeline.pacing.arrays import Floats, Ints
from pipeline.pacing.curves import CostCurves
from pipeline.pacing.days import MarketDay
from pipeline.pacing.definitions import Campaign, Lane, Targeting
from pipeline.pacing.ledger import Terms
from pipeline.pacing.plans import Plans
from pipeline.units import MICROS, PERIODS

_Key = TypeVar("_Key", bound=Hashable)


def number(keys: Sequence[_Key]) -> tuple[list[_Key], Ints]:
    """The distinct keys in order of appearance, and each key's place among them."""
    distinct = list(dict.fromkeys(keys))
    if len(distinct) == 1:
        return distinct, np.zeros(len(keys), dtype=np.int64)
    if len(distinct) == len(keys):
        return distinct, np.arange(len(keys))
    places = {key: place for place, key in enumerate(distinct)}
    return distinct, np.fromiter(map(places.__getitem__, keys), np.int64, len(keys))


def _micros(amounts: Iterable[float | None]) -> Floats:
    """Whole micros; infinite where there is no amount."""
    micros: Floats = np.rint(np.array([amount or np.inf for amount in amounts]) * MICROS)
    return micros


class LaneTable:
    """For each lane, the number of its day, campaign, variant and market."""

    def __init__(
        self, lanes: Sequence[Lane], days: Mapping[date, MarketDay], campaigns: Mapping[str, Campaign]
    ) -> None:
        self.days, self.day = number([lane[0] for lane in lanes])
        self.campaigns, self.campaign = number([lane[1] for lane in lanes])
        self.variants, self.variant = number([lane[2] for lane in lanes])
        used = [campaigns[name] for name in self.campaigns]

        phrase_lists, phrases = number([campaign.phrases for campaign in used])
        examples = np.unique(phrases, return_index=True)[1]
        codes, self.market = np.unique(
            self.day * len(phrase_lists) + phrases[self.campaign], return_inverse=True
        )
        self.markets: list[tuple[date, Targeting]] = [
            (self.days[code // len(phrase_lists)], used[examples[code % len(phrase_lists)]].targeting)
            for code in codes.tolist()
        ]
        self.curves: list[CostCurves] = [days[day].markets[targeting] for day, targeting in self.markets]

        self.second_price = np.array([each.auction == "second-price" for each in used], bool)[self.campaign]
        if any(
            self.curves[market].sequence is None for market in set(self.market[self.second_price].tolist())
        ):
            raise ValueError(
                "A second-price campaign needs its days prepared for it: pass it to prepare_day."
            )

        total = np.array([curves.total for curves in self.curves])[self.market]
        share = np.array([campaign.market_share or 0.0 for campaign in used])[self.campaign]
        fixed = _micros([campaign.budget for campaign in used])[self.campaign]
        self.budget: Floats = np.where(share > 0, np.rint(share * total), fixed)
        self._max_bid = _micros([campaign.max_bid for campaign in used])[self.campaign]
        self._max_period_spend = _micros([campaign.max_period_spend for campaign in used])[self.campaign]
        plans, plan = number([campaign.plan for campaign in used])
        self._plans, self._plan = Plans.from_weights(plans or ["uniform"], PERIODS), plan[self.campaign]

    def terms(self, lanes: Ints) -> Terms:
        max_bid, max_period_spend = self._max_bid[lanes], self._max_period_spend[lanes]
        return Terms(
            budget=self.budget[lanes],
            plans=self._plans.take(self._plan[lanes]),
            max_bid=max_bid if np.isfinite(max_bid).any() else None,
            max_period_spend=max_period_spend if np.isfinite(max_period_spend).any() else None,
        )
