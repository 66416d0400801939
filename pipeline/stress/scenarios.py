"""The scenarios. Budgets and earlier days stay as logged, so each shock is a surprise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pipeline.core.units import PERIOD_MINUTES, PERIODS
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.shocks import Shock
from pipeline.pacing.market.targeting import DayAuctions

_PERIOD = np.arange(PERIODS)
_HOUR = _PERIOD * PERIOD_MINUTES // 60


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    shock: Callable[[DayAuctions], Shock] | None = None
    keys: Mapping[str, object] = field(default_factory=dict)
    """The campaign keys that it sets."""

    def campaigns(self, given: Mapping[str, Campaign]) -> Mapping[str, Campaign]:
        if not self.keys:
            return given
        return {name: campaign.model_copy(update=self.keys) for name, campaign in given.items()}


def _burst(day: DayAuctions) -> Shock:
    return Shock(np.where(np.isin(_PERIOD, day.periods[:1]), 10, 1), np.ones(PERIODS))


def _outage(day: DayAuctions) -> Shock:
    return Shock(np.where(np.isin(_HOUR, (10, 11)), 0, 1), np.ones(PERIODS))


def _prices_from_noon(factor: float) -> Callable[[DayAuctions], Shock]:
    return lambda day: Shock(np.ones(PERIODS, np.int64), np.where(_HOUR >= 12, factor, 1.0))


SCENARIOS = (
    Scenario("as-logged", "The day is unchanged."),
    Scenario("burst", "The first period with auctions holds each of them ten times.", _burst),
    Scenario("outage", "There are no auctions from 10:00 to 12:00.", _outage),
    Scenario("price-jump", "Prices to beat double from 12:00.", _prices_from_noon(2.0)),
    Scenario("price-drop", "Prices to beat halve from 12:00.", _prices_from_noon(0.5)),
    Scenario(
        "totals-only", "The pacer sees auctions, wins and spend, but no prices.", keys={"feedback": "totals"}
    ),
    Scenario("late-spend", "Each period's outcome is reported 30 minutes late.", keys={"spend_delay": 2}),
)
