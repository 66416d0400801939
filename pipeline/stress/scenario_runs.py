"""Replaying some variants under every scenario that applies. Nothing is stored."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from pipeline.backtest.omissions import by_cause, describe_unreadable
from pipeline.backtest.replay_days import Setup, replay_days
from pipeline.backtest.staleness import LakeState
from pipeline.pacing.market.meeting import CannotShareError, check_agreement, two_that_meet
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.runner import Replay
from pipeline.stress.scenarios import SCENARIOS, Scenario
from pipeline.stress.totals import Totals
from pipeline.workspace import Workspace
from pipeline.workspace.settings import Settings


@dataclass
class ScenarioRun:
    """A variant that fails on any day leaves the scenario, so that none gains by missing a hard day."""

    totals: Totals = field(default_factory=Totals)
    failures: dict[str, str] = field(default_factory=dict)
    hints: dict[str, str] = field(default_factory=dict)
    without_day: dict[date, Totals] = field(default_factory=dict)
    """For a jackknife, the totals with each day left out in turn. Variants that failed stay in these."""

    def add(self, replay: Replay) -> None:
        self.totals.add(replay.results)
        self.hints |= replay.hints
        for day, totals in self.without_day.items():
            totals.add(replay.results.remove(day=day))
        for (day, variant), why in sorted(replay.failures.items()):
            self.failures.setdefault(variant, f"{day}: {why}")
            self.totals.drop(variant)


@dataclass
class ScenarioRuns:
    by_name: dict[str, ScenarioRun] = field(default_factory=dict)
    unreadable: dict[date, str] = field(default_factory=dict)
    omissions: list[str] = field(default_factory=list)
    """Why a scenario that applies could not run."""

    @property
    def totals(self) -> dict[str, Totals]:
        return {name: run.totals for name, run in self.by_name.items()}

    def problems(self) -> list[str]:
        """What was left out because a pacer failed, or a day could not be read."""
        failed = by_cause((name, why) for name, run in self.by_name.items() for why in run.failures.values())
        return describe_unreadable(self.unreadable) + [
            f"Left out of {'every scenario' if len(names) == len(self.by_name) else ', '.join(names)}. {why}"
            for why, names in failed.items()
        ]


def scenarios_for(settings: Settings) -> list[Scenario]:
    """Sharing the auctions is a scenario only where the settings leave it open, and campaigns can meet."""
    is_open = settings.market.shared is None and two_that_meet(settings.campaigns)
    return [scenario for scenario in SCENARIOS if is_open or not scenario.shared]


def replay_scenarios(
    workspace: Workspace,
    state: LakeState,
    days: Sequence[date],
    variants: Mapping[str, Variant],
    advance: Callable[[int], object],
    *,
    jackknife: bool = False,
) -> ScenarioRuns:
    """`advance` is told of each day replayed under each scenario."""
    settings, runs = workspace.settings, ScenarioRuns()

    def replay(scenarios: Sequence[Scenario], spread: float | None) -> None:
        names = {
            Setup(
                each.campaigns(settings.campaigns),
                variants,
                spread,
                each.shock,
                each.change,
                drop_failed=True,
            ): each.name
            for each in scenarios
        }
        started = {
            name: ScenarioRun(without_day={day: Totals() for day in days if jackknife})
            for name in names.values()
        }
        for batch in replay_days(workspace.lake, state, days, list(names)):
            runs.unreadable |= batch.unreadable
            started[names[batch.setup]].add(batch.replay)
            advance(len(batch.days) + len(batch.unreadable))
        runs.by_name |= started

    scenarios = scenarios_for(settings)
    replay([each for each in scenarios if not each.shared], settings.market.spread_if_shared)
    # It reads the days for itself, since it needs every auction in order, which would slow the others.
    if shared := [each for each in scenarios if each.shared]:
        try:
            check_agreement(settings.campaigns)
            replay(shared, settings.market.relevance_spread)
        except CannotShareError as error:
            runs.omissions.append(f"The scenario `shared` is left out. {error}")
    return runs
