"""Replaying the stored days under every scenario. Each day is read once, and nothing is stored."""

import logging
from dataclasses import dataclass, field
from datetime import date

from pipeline.backtest.omissions import by_cause, choose_days, describe_unreadable
from pipeline.backtest.replay_days import Setup, replay_days
from pipeline.backtest.staleness import LakeState
from pipeline.core.day_range import ALL_DAYS, DayRange, describe_days
from pipeline.core.errors import PacingError
from pipeline.pacing.replay.runner import Replay
from pipeline.report.wording import some
from pipeline.stress.enough_data import missing_data
from pipeline.stress.ranking import StressRanking, rank_variants
from pipeline.stress.scenarios import SCENARIOS
from pipeline.stress.totals import Totals
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StressResult:
    days: list[date]
    ranking: StressRanking
    synthetic: bool
    omissions: list[str]
    """The days and campaigns that were left out by rule."""
    problems: list[str]
    """What was left out because a pacer failed, or a day could not be read."""


@dataclass
class _Trial:
    """One scenario. A variant that fails on any day leaves it, so that none gains by missing a hard day."""

    name: str
    totals: Totals = field(default_factory=Totals)
    failures: dict[str, str] = field(default_factory=dict)
    hints: dict[str, str] = field(default_factory=dict)

    def add(self, replay: Replay) -> None:
        self.totals.add(replay.results)
        self.hints |= replay.hints
        for (day, variant), why in sorted(replay.failures.items()):
            self.failures.setdefault(variant, f"{day}: {why}")
            self.totals.drop(variant)


def stress(workspace: Workspace, days: DayRange = ALL_DAYS) -> StressResult:
    workspace.lake.require()
    workspace.check_settings()
    settings, state = workspace.settings, LakeState.read(workspace.lake)
    usable, omissions = choose_days(state, days)
    if not usable:
        held = f"The dataset holds {describe_days(state.days)}." if state.days else "The dataset is empty."
        raise PacingError(
            f"There is no validated day to replay{' in that range' * (days != ALL_DAYS)}. {held}"
        )
    trials = {}
    for scenario in SCENARIOS:
        setup = Setup(
            scenario.campaigns(settings.campaigns),
            settings.variants,
            settings.market.spread_if_shared,
            scenario.shock,
            scenario.change,
            drop_failed=True,
        )
        trials[setup] = _Trial(scenario.name)
    unreadable: dict[date, str] = {}
    with workspace.progress("Replaying days × scenarios", len(usable) * len(trials)) as advance:
        for batch in replay_days(workspace.lake, state, usable, list(trials)):
            unreadable |= batch.unreadable
            trials[batch.setup].add(batch.replay)
            advance(len(batch.days) + len(batch.unreadable))
    as_logged, *_ = trials.values()
    for hint in as_logged.hints.values():
        log.warning("%s", hint)

    failed = by_cause((trial.name, why) for trial in trials.values() for why in trial.failures.values())
    problems = describe_unreadable(unreadable) + [
        f"Left out of {'every scenario' if len(names) == len(trials) else ', '.join(names)}. {why}"
        for why, names in failed.items()
    ]
    replayed = [day for day in usable if day not in unreadable]
    totals = {trial.name: trial.totals for trial in trials.values()}
    ranking = rank_variants(totals, settings, missing_data(state, replayed))
    if ranking.rows.is_empty():
        raise PacingError("\n".join(problems) or f"No campaign has a budget on {describe_days(usable)}.")
    if idle := sorted(settings.campaigns.keys() - set(ranking.rows["campaign"].unique())):
        omissions.append(f"Campaigns left out, with no budget on these days: {some(idle)}.")
        log.warning("%s", omissions[-1])
    return StressResult(replayed, ranking, workspace.is_synthetic(state.manifest), omissions, problems)
