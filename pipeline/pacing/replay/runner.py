"""Replaying lanes on logged days: all days, campaigns and parameter sets of a pacer step together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from pipeline.core.arrays import Floats, Ints
from pipeline.core.errors import PacerError
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.market_day import DaySummary, MarketDay
from pipeline.pacing.pacers.builtin.hindsight import Hindsight
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.pacers.parameters import batch_key, for_lanes
from pipeline.pacing.pacers.registry import is_built_in, make_pacer
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay import advice
from pipeline.pacing.replay.campaign_days import CampaignDays
from pipeline.pacing.replay.engine import Outcome
from pipeline.pacing.replay.frames import Frames
from pipeline.pacing.replay.lanes import Lane, Lanes, number
from pipeline.pacing.replay.scoring import cumulative_plan
from pipeline.pacing.replay.simulator import MarketSimulator, ScriptedChange, simulators

_LANES_PER_BATCH = 4096
_FAR_TOO_LOW = 1000
"""Bids this many times under the mean price were probably meant in the currency, not in micros."""


@dataclass(frozen=True)
class Replay:
    results: pl.DataFrame
    """One row for each lane."""
    traces: pl.DataFrame
    """One row for each lane and period; empty unless traces were asked for."""
    failures: dict[tuple[date, str], str]
    """Why a variant has no rows on a day."""
    hints: dict[str, str] = field(default_factory=dict)
    """For a variant that ran, what looks like a mistake in it."""


def replay_lanes(
    days: Mapping[date, MarketDay],
    summaries: Mapping[date, DaySummary],
    campaigns: Mapping[str, Campaign],
    variants: Mapping[str, Variant | Pacer],
    lanes: Lanes | Sequence[Lane],
    *,
    traces: bool = True,
    bound: bool = True,
    change: ScriptedChange | None = None,
) -> Replay:
    """Replay each lane whose campaign runs on its day. Its numbers do not depend on the other lanes.

    Without `bound`, `hindsight` is not replayed for `bound_error`, which is left NULL.
    """
    lanes = lanes if isinstance(lanes, Lanes) else Lanes.listed(lanes)
    campaign_days = CampaignDays(lanes.days, lanes.campaigns, campaigns)
    untargetable = np.array([days[day].untargetable for day in lanes.days], bool)[lanes.day]
    lanes = lanes.only(
        campaign_days.runs[lanes.campaign_day] & ~(untargetable & campaign_days.targets[lanes.campaign])
    )
    frames = Frames(lanes, traces=traces)
    runner = _Runner(lanes, campaign_days, [variants[name] for name in lanes.variants], frames)
    for simulator, inside in simulators(days, summaries, campaign_days, lanes, change):
        runner.run(simulator, inside, bound=bound)
    return Replay(*frames.finish(runner.kept), runner.failures, runner.hints)


class _Runner:
    def __init__(
        self, lanes: Lanes, campaign_days: CampaignDays, variants: Sequence[Variant | Pacer], frames: Frames
    ) -> None:
        self._lanes, self._variants, self._frames = lanes, variants, frames
        self._campaign_days = campaign_days
        self._pacers = [make_pacer(each) if isinstance(each, Variant) else each for each in variants]
        self._batch_key = number([batch_key(pacer) for pacer in self._pacers])[1][lanes.variant]
        self._campaign_day = lanes.campaign_day
        self._day_and_variant = lanes.day * len(variants) + lanes.variant
        self._bound_error = np.full(len(campaign_days.condition), np.nan)
        self._bounded = np.zeros(len(campaign_days.condition), dtype=bool)
        self.kept = np.ones(len(lanes), dtype=bool)
        self.failures: dict[tuple[date, str], str] = {}
        self.hints: dict[str, str] = {}

    def run(self, simulator: MarketSimulator, lanes: Ints, *, bound: bool) -> None:
        campaign_day, condition = self._campaign_day[lanes], self._campaign_days.condition
        for batch in _batches(
            lanes, self._batch_key[lanes] * (condition.max() + 1) + condition[campaign_day]
        ):
            self._run_or_split(simulator, batch)
        campaign_days, place = np.unique(campaign_day, return_inverse=True)
        unbounded = campaign_days[~self._bounded[campaign_days] & bound]
        for batch in _batches(unbounded, condition[unbounded]):
            self._bound_error[batch] = simulator.score(batch, simulator.replay(Hindsight, batch))[
                "pacing_error"
            ]
        shared = simulator.whole_day(campaign_days)
        self._frames.record(lanes, {name: column[place] for name, column in shared.items()})
        self._frames.record(lanes, {"bound_error": self._bound_error[campaign_day]})

    def _run_or_split(self, simulator: MarketSimulator, lanes: Ints) -> None:
        """If the pacer fails, halve the batch until the failure is down to one variant on one day."""
        try:
            self._run(simulator, lanes)
        except PacerError as error:
            units = np.unique(self._day_and_variant[lanes])
            if len(units) == 1:
                self._fail(int(lanes[0]), error)
                return
            early = self._day_and_variant[lanes] < units[len(units) // 2]
            self._run_or_split(simulator, lanes[early])
            self._run_or_split(simulator, lanes[~early])

    def _run(self, simulator: MarketSimulator, lanes: Ints) -> None:
        campaign_day, pacer = self._campaign_day[lanes], self._pacers[self._lanes.variant[lanes[0]]]
        outcome = self._step(simulator, lanes)
        columns = simulator.score(campaign_day, outcome)
        if not is_built_in(pacer):
            self._check_own_pacer(simulator, lanes, outcome, columns["spent_share"])
        elif type(pacer) is Hindsight:
            self._bound_error[campaign_day], self._bounded[campaign_day] = columns["pacing_error"], True
        self._frames.record(lanes, columns)
        if self._frames.with_traces:
            plan, factor = cumulative_plan(outcome)
            self._frames.record_traces(lanes, outcome.ledger, np.diff(np.rint(plan * factor), axis=0))

    def _step(self, simulator: MarketSimulator, lanes: Ints) -> Outcome:
        members, member_of_lane = np.unique(self._lanes.variant[lanes], return_inverse=True)
        pacers = [self._pacers[member] for member in members.tolist()]
        return simulator.replay(lambda: for_lanes(pacers, member_of_lane), self._campaign_day[lanes])

    def _check_own_pacer(
        self, simulator: MarketSimulator, lanes: Ints, outcome: Outcome, spent_share: Floats
    ) -> None:
        # A pacer that mixes lanes, say by a mean over them, would read other days unnoticed. So one lane is
        # replayed without the others: as two copies, since NumPy would sum a single column in another order.
        alone = self._step(simulator, lanes[[-1, -1]] if len(lanes) > 1 else lanes)
        if not np.array_equal(_decisions(alone, 0), _decisions(outcome, -1)):
            raise PacerError(advice.MIXES_LANES)
        bid, price = outcome.first_proposals, simulator.mean_price(self._campaign_day[lanes])
        highest = np.maximum(bid, outcome.ledger.bids.max(axis=0))
        for lane in np.flatnonzero((bid > 0) & (_FAR_TOO_LOW * highest < price) & (spent_share < 0.01))[:1]:
            name = self._lanes.variants[self._lanes.variant[lanes[lane]]]
            self.hints[name] = advice.bids_too_low(name, bid[lane], price[lane])

    def _fail(self, lane: int, error: PacerError) -> None:
        lanes = self._lanes
        day, name = lanes.days[lanes.day[lane]], lanes.variants[lanes.variant[lane]]
        variant = self._variants[lanes.variant[lane]]
        pacer = variant.pacer if isinstance(variant, Variant) else type(variant).__name__
        self.failures.setdefault((day, name), advice.variant_failed(name, pacer, error))
        self.kept &= self._day_and_variant != self._day_and_variant[lane]


def _decisions(outcome: Outcome, lane: int) -> Floats:
    ledger = outcome.ledger
    ceilings = np.full(len(ledger.bids), np.inf) if ledger.ceilings is None else ledger.ceilings[:, lane]
    return np.stack([ledger.bids[:, lane], ledger.wins[:, lane], ceilings])


def _batches(members: Ints, group: Ints) -> list[Ints]:
    """The members, group by group, in batches small enough for the CPU's cache."""
    groups = [members[group == each] for each in np.unique(group)]
    return [
        each[at : at + _LANES_PER_BATCH] for each in groups for at in range(0, len(each), _LANES_PER_BATCH)
    ]
