"""The scenarios. Starting budgets and earlier days stay as logged, so each shock or change is a surprise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pipeline.core.units import HOURS, PERIODS
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.shocks import Shock
from pipeline.pacing.market.targeting import DayAuctions
from pipeline.pacing.replay.simulator import ScriptedChange

_PERIOD = np.arange(PERIODS)
_PER_HOUR = PERIODS // HOURS
_HOUR = _PERIOD // _PER_HOUR
_NOON = PERIODS // 2


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    shock: Callable[[DayAuctions], Shock] | None = None
    keys: Mapping[str, object] = field(default_factory=dict)
    """The campaign keys that it sets."""
    change: ScriptedChange | None = None
    shared: bool = False

    def campaigns(self, given: Mapping[str, Campaign]) -> Mapping[str, Campaign]:
        if not self.keys:
            return given
        return {name: campaign.model_copy(update=self.keys) for name, campaign in given.items()}


def _burst(day: DayAuctions) -> Shock:
    return Shock(np.where(np.isin(_PERIOD, day.periods[:1]), 10, 1), np.ones(PERIODS))


def _outage(day: DayAuctions) -> Shock:
    return Shock(np.where(np.isin(_HOUR, (10, 11)), 0, 1), np.ones(PERIODS))


def _prices_from_noon(factor: float) -> Callable[[DayAuctions], Shock]:
    return lambda day: Shock(np.ones(PERIODS, np.int64), np.where(_PERIOD >= _NOON, factor, 1.0))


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
    Scenario("budget-raise", "The budget rises by half at 12:00.", change=ScriptedChange(_NOON, 1.5)),
    Scenario("budget-cut", "The budget falls by a quarter at 12:00.", change=ScriptedChange(_NOON, 0.75)),
    Scenario(
        "pause",
        "The campaign is paused from 12:00 to 14:00.",
        change=ScriptedChange(_NOON, skipped=2 * _PER_HOUR),
    ),
    Scenario("shared", "The campaigns bid against each other in the same auctions.", shared=True),
)
