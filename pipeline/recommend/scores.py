"""Scoring any number of variants over the stress scenarios, in as few replays as memory allows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from pipeline.backtest.staleness import LakeState
from pipeline.core.ranking import is_near
from pipeline.pacing.pacers.registry import describe
from pipeline.pacing.pacers.variant import Variant
from pipeline.report.bootstrap import Difference, paired_difference
from pipeline.stress.ranking import StressScore, score_variants
from pipeline.stress.scenario_runs import ScenarioRuns, replay_scenarios, scenarios_for
from pipeline.stress.totals import Totals
from pipeline.workspace import Workspace
from pipeline.workspace.settings import Settings

_LANES_AT_ONCE = 20_000
"""The most campaigns × variants in one replay. Each keeps a row of totals for every scenario."""


@dataclass
class Scores:
    by_name: dict[str, StressScore] = field(default_factory=dict)
    """Of the variants that finished every scenario."""
    without_day: dict[str, dict[date, float]] = field(default_factory=dict)
    """Their mean scores with each day left out in turn, if intervals were asked for."""
    failures: dict[str, str] = field(default_factory=dict)
    unreadable: dict[date, str] = field(default_factory=dict)
    omissions: list[str] = field(default_factory=list)

    def of(self, name: str) -> float | None:
        return self.by_name[name].mean_score if name in self.by_name else None

    def lead(self, one: str, other: str) -> Difference | None:
        """One's score less the other's, with an interval if there are days enough."""
        ours, theirs = self.of(one), self.of(other)
        if ours is None or theirs is None:
            return None
        lead, our_rest, their_rest = ours - theirs, *(self.without_day.get(name, {}) for name in (one, other))
        if not (days := sorted(our_rest.keys() & their_rest.keys())):
            return Difference(lead)
        # A score is no mean of daily scores, so the bootstrap gets each day's jackknife pseudo-value.
        without = np.array([our_rest[day] - their_rest[day] for day in days])
        return paired_difference(lead + (len(days) - 1) * (without.mean() - without))

    def are_tied(self, one: str, other: str) -> bool:
        if (lead := self.lead(one, other)) is None:
            return False
        lower, higher = sorted([self.of(one) or 0, self.of(other) or 0])
        return is_near(lower, higher) or (lead.low is not None and not lead.clear)


def score_on(
    workspace: Workspace,
    state: LakeState,
    days: Sequence[date],
    variants: Mapping[str, Variant],
    task: str,
    *,
    intervals: bool = False,
) -> Scores:
    """`task` labels the progress bar."""
    settings, scores, names = workspace.settings, Scores(), list(variants)
    at_once = max(_LANES_AT_ONCE // len(settings.campaigns), 1)
    starts = range(0, len(names), at_once)
    with workspace.progress(task, len(starts) * len(days) * len(scenarios_for(settings))) as advance:
        for start in starts:
            some = {name: variants[name] for name in names[start : start + at_once]}
            runs = replay_scenarios(workspace, state, days, some, advance, jackknife=intervals)
            _add(scores, runs, some, settings)
    return scores


def _add(scores: Scores, runs: ScenarioRuns, variants: Mapping[str, Variant], settings: Settings) -> None:
    own_plans = [name for name, variant in variants.items() if describe(variant).own_plan]
    goals = {name: campaign.max_cost_per_value for name, campaign in settings.campaigns.items()}

    def finishers(totals: Mapping[str, Totals]) -> list[StressScore]:
        scored = score_variants(
            totals, tolerance=settings.ranking.tolerance, goals=goals, own_plans=own_plans
        )
        return [each for each in scored if each.variant not in scores.failures]

    scores.unreadable |= runs.unreadable
    scores.omissions = runs.omissions
    without_day: dict[date, dict[str, Totals]] = {}
    for scenario, run in runs.by_name.items():
        for name, why in run.failures.items():
            scores.failures.setdefault(name, f"Under {scenario} on {why}")
        for day, totals in run.without_day.items():
            if day not in runs.unreadable:
                without_day.setdefault(day, {})[scenario] = totals
    scores.by_name |= {each.variant: each for each in finishers(runs.totals)}
    for day, scenarios in without_day.items():
        for each in finishers(scenarios):
            if each.mean_score is not None:
                scores.without_day.setdefault(each.variant, {})[day] = each.mean_score
