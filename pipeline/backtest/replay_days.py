"""The one loop that replays stored days, for backtests, traces, sweeps and stress tests alike.

Days are never split: all of a day's lanes go to the engine in one call. A day that cannot be read, or whose
history cannot, is left out and named, and the other days go on.
"""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from pipeline.backtest.market_batches import MarketBatch, any_day_has_phrases, market_batches
from pipeline.backtest.staleness import LakeState
from pipeline.core.arrays import Flags
from pipeline.lake.dataset import Lake
from pipeline.pacing.market.auctions import refuse_targeting
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.meeting import two_that_meet
from pipeline.pacing.market.shocks import Shock
from pipeline.pacing.market.targeting import DayAuctions
from pipeline.pacing.pacers.registry import make_pacer
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay import advice
from pipeline.pacing.replay.lanes import Lanes
from pipeline.pacing.replay.line_ups import LineUp
from pipeline.pacing.replay.runner import Replay, replay_lanes
from pipeline.pacing.replay.simulator import ScriptedChange

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Setup:
    """What to replay on each day."""

    campaigns: Mapping[str, Campaign]
    variants: Mapping[str, Variant | LineUp]
    relevance_spread: float | None
    """None to replay each campaign alone. Otherwise the campaigns of each variant share their auctions."""
    shock: Callable[[DayAuctions], Shock] | None = None
    change: ScriptedChange | None = None
    wanted: Callable[[date], Flags] | None = None
    """(campaigns, variants): the day's lanes to replay, if not all."""
    traces: bool | Collection[str] = False
    """For all campaigns or none, or for those named."""
    bound: bool = True
    """Whether to replay `hindsight` too, for `bound_error`."""
    drop_failed: bool = False
    """Whether a variant that has failed is spared the days still to come."""
    platform: bool = False
    """Whether to fill in `Replay.platform`, which takes shared auctions."""

    @property
    def shares_auctions(self) -> bool:
        return self.relevance_spread is not None and (self.platform or bool(two_that_meet(self.campaigns)))


class ReplayedBatch(NamedTuple):
    setup: Setup
    days: list[date]
    unreadable: dict[date, str]
    """The days that were left out, with the cause and how to mend it."""
    replay: Replay


def replay_days(
    lake: Lake, state: LakeState, days: Collection[date], setups: Sequence[Setup]
) -> Iterator[ReplayedBatch]:
    """Replay each setup on a batch of days, and then on the next batch. Each day is read once."""
    campaigns = {id(campaign): campaign for setup in setups for campaign in setup.campaigns.values()}
    line_ups = [LineUp.of(variant) for setup in setups for variant in setup.variants.values()]
    variants = {id(each): each for line_up in line_ups for each in line_up.members}
    pacers = [make_pacer(each) if isinstance(each, Variant) else each for each in variants.values()]
    batches = market_batches(
        lake,
        state,
        days,
        list(campaigns.values()),
        history_days=max((pacer.history_days for pacer in pacers), default=0),
        lanes_per_day=max(len(setup.campaigns) * len(setup.variants) for setup in setups),
        shared=any(setup.shares_auctions for setup in setups),
    )
    dropped: dict[Setup, set[str]] = {setup: set() for setup in setups}
    untargetable: list[date] = []
    for batch in batches:
        lacking = [day for day, market in batch.days.items() if market.untargetable]
        if lacking and not untargetable and not any_day_has_phrases(lake, state):
            refuse_targeting()
        untargetable += lacking
        for setup in setups:
            replay = _replay(batch, setup, dropped[setup])
            if setup.drop_failed:
                dropped[setup] |= {variant for _, variant in replay.failures}
            yield ReplayedBatch(setup, list(batch.days), batch.unreadable, replay)
        batch.days.clear()  # Frees these markets before the next batch is gathered.
    if untargetable:
        log.warning("%s", advice.no_phrases_on(untargetable))


def _replay(batch: MarketBatch, setup: Setup, dropped: Collection[str]) -> Replay:
    days = {day: market.under(setup.shock) for day, market in batch.days.items()}
    lanes = Lanes.crossing(days, setup.campaigns, setup.variants)
    kept = np.array([name not in dropped for name in setup.variants], bool)[lanes.variant]
    if setup.wanted:
        kept &= np.array([setup.wanted(day) for day in days], bool).ravel()
    return replay_lanes(
        days,
        batch.summaries,
        setup.campaigns,
        setup.variants,
        lanes.only(kept),
        traces=setup.traces,
        bound=setup.bound,
        change=setup.change,
        relevance_spread=setup.relevance_spread,
        platform=setup.platform,
    )
