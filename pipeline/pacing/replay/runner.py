"""Replaying lanes on logged days: all days, campaigns and parameter sets of a pacer step together."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from pipeline.core.arrays import Flags, Floats, Ints
from pipeline.core.errors import PacerError
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.market_day import DaySummary, MarketDay
from pipeline.pacing.pacers.builtin.hindsight import Hindsight
from pipeline.pacing.pacers.pacer import LookAheadPacer, Pacer
from pipeline.pacing.pacers.parameters import batch_key, for_lanes
from pipeline.pacing.pacers.registry import is_built_in, make_pacer
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay import advice
from pipeline.pacing.replay.campaign_days import CampaignDays
from pipeline.pacing.replay.engine import Outcome
from pipeline.pacing.replay.frames import Frames
from pipeline.pacing.replay.lanes import Lane, Lanes, number
from pipeline.pacing.replay.line_ups import LineUp, meets_another, members_of
from pipeline.pacing.replay.scoring import cumulative_plan
from pipeline.pacing.replay.simulator import Batch, MarketSimulator, ScriptedChange, simulators

_LANES_PER_BATCH = 4096
_SALES_PER_BATCH = 8_000_000
"""Each line-up keeps the outcome of each of its day's auctions."""
_LANES_CHECKED = 8
_FAR_TOO_LOW = 1000
"""Bids this many times under the mean price were probably meant in the currency, not in micros."""


@dataclass(frozen=True)
class Replay:
    results: pl.DataFrame
    """One row for each lane."""
    traces: pl.DataFrame
    """One row for each lane and period; only for the campaigns whose traces were asked for."""
    failures: dict[tuple[date, str], str]
    """Why a variant has no rows on a day."""
    hints: dict[str, str] = field(default_factory=dict)
    """For a variant that ran, what looks like a mistake in it."""
    platform: pl.DataFrame = field(default_factory=pl.DataFrame)
    """If asked for, a row for each day and line-up: the `auctions` in any of its markets, its `wins` and
    `spend_micros`, and `logged_micros`, the sum of the logged prices to beat of those wins."""


def replay_lanes(
    days: Mapping[date, MarketDay],
    summaries: Mapping[date, DaySummary],
    campaigns: Mapping[str, Campaign],
    variants: Mapping[str, Variant | Pacer | LineUp],
    lanes: Lanes | Sequence[Lane],
    *,
    traces: bool | Collection[str] = True,
    bound: bool = True,
    change: ScriptedChange | None = None,
    relevance_spread: float | None = None,
    platform: bool = False,
) -> Replay:
    """Replay each lane whose campaign runs on its day.

    With a `relevance_spread`, the lanes of one day and variant share their auctions, so they must include
    every campaign that one of them can meet. Otherwise a lane's numbers do not depend on the other lanes.
    Without `bound`, `hindsight` is not replayed for `bound_error`, which is left NULL.
    """
    lanes = lanes if isinstance(lanes, Lanes) else Lanes.listed(lanes)
    campaign_days = CampaignDays(lanes.days, lanes.campaigns, campaigns)
    untargetable = np.array([days[day].untargetable for day in lanes.days], bool)[lanes.day]
    lanes = lanes.only(
        campaign_days.runs[lanes.campaign_day] & ~(untargetable & campaign_days.targets[lanes.campaign])
    )
    frames = Frames(lanes, traces=traces, platform=platform)
    runner = _Runner(lanes, campaign_days, [LineUp.of(variants[name]) for name in lanes.variants], frames)
    meeting = np.zeros(len(lanes), bool)
    if relevance_spread is not None:
        frames.record(np.arange(len(lanes)), {"shared": np.where(runner.is_bound, 0.0, 1.0)})
        # A campaign that meets none is replayed alone, which is quicker, and gives the platform no figures.
        meeting = ~runner.is_bound & (platform or meets_another(lanes, campaigns))
    for simulator, inside in simulators(days, summaries, campaign_days, lanes, meeting, change):
        runner.run_alone(simulator, inside[~meeting[inside]])
        if relevance_spread is not None:
            runner.run_shared(simulator, inside[meeting[inside]], relevance_spread)
        runner.finish(simulator, inside, bound=bound)
    return Replay(*frames.finish(runner.kept), runner.failures, runner.hints, frames.platform(runner.kept))


class _Runner:
    def __init__(
        self, lanes: Lanes, campaign_days: CampaignDays, line_ups: Sequence[LineUp], frames: Frames
    ) -> None:
        self._lanes, self._line_ups, self._frames = lanes, line_ups, frames
        self._campaign_days, self._campaign_day = campaign_days, lanes.campaign_day
        members, self._member = members_of(line_ups, lanes)
        self._pacers = [make_pacer(each) if isinstance(each, Variant) else each for each in members]
        bounds = [isinstance(pacer, LookAheadPacer) and pacer.is_bound for pacer in self._pacers]
        self.is_bound: Flags = np.array(bounds, bool)[self._member]
        self._pacer_key = number([batch_key(pacer) for pacer in self._pacers])[1][self._member]
        self._day_and_variant = lanes.day * len(line_ups) + lanes.variant
        self._bound_error = np.full(len(campaign_days.condition), np.nan)
        self._bounded = np.zeros(len(campaign_days.condition), dtype=bool)
        self.kept = np.ones(len(lanes), dtype=bool)
        self.failures: dict[tuple[date, str], str] = {}
        self.hints: dict[str, str] = {}

    def run_alone(self, simulator: MarketSimulator, lanes: Ints) -> None:
        for batch in self._alike(lanes):
            self._run_or_split(partial(self._run_alone, simulator), batch)

    def run_shared(self, simulator: MarketSimulator, lanes: Ints, spread: float) -> None:
        for batch in self._whole_line_ups(simulator, lanes) if len(lanes) else ():
            self._run_or_split(partial(self._run_shared, simulator, spread), batch)

    def finish(self, simulator: MarketSimulator, lanes: Ints, *, bound: bool) -> None:
        """Record the columns that are the same for every variant."""
        campaign_day, condition = self._campaign_day[lanes], self._campaign_days.condition
        campaign_days, place = np.unique(campaign_day, return_inverse=True)
        unbounded = campaign_days[~self._bounded[campaign_days] & bound]
        for batch in _batches(unbounded, condition[unbounded]):
            outcome = simulator.replay(Batch(Hindsight, batch))
            self._bound_error[batch] = simulator.score(batch, outcome)["pacing_error"]
        whole_day = simulator.whole_day(campaign_days)
        self._frames.record(lanes, {name: column[place] for name, column in whole_day.items()})
        self._frames.record(lanes, {"bound_error": self._bound_error[campaign_day]})

    def _alike(self, lanes: Ints) -> list[Ints]:
        """Batches that one pacer can step: its float parameters alone differ between their lanes."""
        condition = self._campaign_days.condition
        kinds = self._pacer_key[lanes] * (condition.max() + 1) + condition[self._campaign_day[lanes]]
        return _batches(lanes, kinds)

    def _whole_line_ups(self, simulator: MarketSimulator, lanes: Ints) -> Iterator[Ints]:
        """Batches that split no line-up's day. Days and line-ups of the same pacer go together."""
        lanes = lanes[self._day_and_variant[lanes].argsort(kind="stable")]
        first = np.flatnonzero(np.diff(self._day_and_variant[lanes], prepend=-1))
        line_ups, keys = np.split(lanes, first[1:]), self._pacer_key[lanes[first]]
        load = np.maximum(
            np.diff(first, append=len(lanes)) / _LANES_PER_BATCH,
            simulator.day_auctions(self._campaign_day[lanes[first]]) / _SALES_PER_BATCH,
        )
        for key in np.unique(keys):
            alike = np.flatnonzero(keys == key)
            at_once = max(int(1 / load[alike].max()), 1)
            for start in range(0, len(alike), at_once):
                yield np.concatenate([line_ups[at] for at in alike[start : start + at_once]])

    def _run_or_split(self, run: Callable[[Ints], None], lanes: Ints) -> None:
        """If a pacer fails, halve the batch until the failure is down to one variant on one day."""
        try:
            run(lanes)
        except PacerError as error:
            units = np.unique(self._day_and_variant[lanes])
            if len(units) == 1:
                self._fail(int(lanes[0]), error)
                return
            early = self._day_and_variant[lanes] < units[len(units) // 2]
            self._run_or_split(run, lanes[early])
            self._run_or_split(run, lanes[~early])

    def _run_alone(self, simulator: MarketSimulator, lanes: Ints) -> None:
        outcome = simulator.replay(self._batch(lanes))
        if not self._is_built_in(lanes):
            self._check_own_pacer(simulator, lanes, outcome)
        self._record(simulator, lanes, outcome)

    def _run_shared(self, simulator: MarketSimulator, spread: float, lanes: Ints) -> None:
        batches = self._alike(lanes)
        lanes = np.concatenate(batches)
        outcomes, exchange = simulator.replay_shared(
            list(map(self._batch, batches)), self._day_and_variant[lanes], spread
        )
        for batch, outcome in zip(batches, outcomes, strict=True):
            if not self._is_built_in(batch):  # The check takes lanes apart, which only works alone.
                some = batch[:: max(len(batch) // _LANES_CHECKED, 1)]
                self._check_own_pacer(simulator, some, simulator.replay(self._batch(some)))
            self._record(simulator, batch, outcome)
        if self._frames.with_platform:
            self._frames.record_platform(lanes, exchange.platform())

    def _is_built_in(self, lanes: Ints) -> bool:
        return is_built_in(self._pacers[self._member[lanes[0]]])

    def _batch(self, lanes: Ints) -> Batch:
        members, member_of_lane = np.unique(self._member[lanes], return_inverse=True)
        pacers = [self._pacers[member] for member in members.tolist()]
        return Batch(lambda: for_lanes(pacers, member_of_lane), self._campaign_day[lanes])

    def _record(self, simulator: MarketSimulator, lanes: Ints, outcome: Outcome) -> None:
        campaign_day = self._campaign_day[lanes]
        columns = simulator.score(campaign_day, outcome)
        if type(self._pacers[self._member[lanes[0]]]) is Hindsight:
            self._bound_error[campaign_day], self._bounded[campaign_day] = columns["pacing_error"], True
        self._frames.record(lanes, columns)
        if self._frames.with_traces:
            plan, factor = cumulative_plan(outcome)
            self._frames.record_traces(lanes, outcome.ledger, np.diff(np.rint(plan * factor), axis=0))

    def _check_own_pacer(self, simulator: MarketSimulator, lanes: Ints, outcome: Outcome) -> None:
        # A pacer that mixes lanes, say by a mean over them, would read other days unnoticed. So one lane is
        # replayed without the others: as two copies, since NumPy would sum a single column in another order.
        alone = simulator.replay(self._batch(lanes[[-1, -1]] if len(lanes) > 1 else lanes))
        if not np.array_equal(_decisions(alone, 0), _decisions(outcome, -1)):
            raise PacerError(advice.MIXES_LANES)
        bid, price = outcome.first_proposals, simulator.mean_price(self._campaign_day[lanes])
        highest = np.maximum(bid, outcome.ledger.bids.max(axis=0))
        unspent = outcome.ledger.left[-1] > 0.99 * outcome.terms.budget
        for lane in np.flatnonzero((bid > 0) & (_FAR_TOO_LOW * highest < price) & unspent)[:1]:
            name = self._lanes.variants[self._lanes.variant[lanes[lane]]]
            self.hints[name] = advice.bids_too_low(name, bid[lane], price[lane])

    def _fail(self, lane: int, error: PacerError) -> None:
        lanes = self._lanes
        day, name = lanes.days[lanes.day[lane]], lanes.variants[lanes.variant[lane]]
        members = self._line_ups[lanes.variant[lane]].members
        names = (each.pacer if isinstance(each, Variant) else type(each).__name__ for each in members)
        pacer = " or ".join(dict.fromkeys(names))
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
