"""The search on the earlier days, and the check of its choice on the later ones. Nothing is stored."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from pipeline.backtest.omissions import choose_days, describe_unreadable
from pipeline.backtest.staleness import LakeState
from pipeline.core.day_range import ALL_DAYS, DayRange, describe_days
from pipeline.core.errors import PacerError, PacingError, SettingsError
from pipeline.lab.sweep import find_variant
from pipeline.pacing.market.meeting import CannotShareError, two_that_meet
from pipeline.pacing.pacers.registry import describe
from pipeline.pacing.pacers.variant import Variant
from pipeline.recommend.launch import LaunchGains, launch_gains
from pipeline.recommend.scores import Scores, score_on
from pipeline.recommend.trials import PacerSearch, Trial, searches_for
from pipeline.recommend.workload import TooLittleDataError, Workload, check_enough, plan_workload
from pipeline.report import bootstrap
from pipeline.report.wording import some
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_MOST_ROUNDS = 3
_FEWEST_PER_ROUND = 8
"""Each round reads the days and steps every pacer through them, however few its trials."""


@dataclass(frozen=True)
class TunedPacer:
    pacer: str
    trials: list[Trial]
    """Best on the earlier days first."""

    @property
    def best(self) -> Trial:
        return self.trials[0]

    @property
    def as_given(self) -> Trial:
        """The best of its variants in the settings."""
        return next(trial for trial in self.trials if trial.is_current)

    @property
    def can_win(self) -> bool:
        return bool(self.best.score and self.best.earlier and not self.best.earlier.own_plan)


@dataclass(frozen=True)
class Recommendation:
    workload: Workload
    pacers: list[TunedPacer]
    """Best on the earlier days first. The first one's best trial is the recommendation."""
    later: Scores
    """Of each pacer's `best` and `as_given`, and of `current`."""
    current: Trial | None
    launch: LaunchGains | None
    omissions: list[str]
    """What was left out by rule."""
    problems: list[str]
    """The days that could not be read."""

    @property
    def chosen(self) -> Trial:
        return self.pacers[0].best

    @property
    def tied(self) -> list[TunedPacer]:
        """The other pacers whose best trial the later days cannot tell from the recommendation."""
        return [each for each in self._rivals if self.later.are_tied(each.best.name, self.chosen.name)]

    @property
    def is_beaten(self) -> bool:
        """On the later days, by another pacer's best trial or by its own pacer as given."""
        return bool(self.ahead) or self._beats_choice(self.pacers[0].as_given)

    @property
    def ahead(self) -> list[TunedPacer]:
        """Those that score higher on the later days and are not tied, the highest first."""
        ahead = (each for each in self._rivals if self._beats_choice(each.best))
        return sorted(ahead, key=lambda each: -(self.later.of(each.best.name) or 0))

    def _beats_choice(self, trial: Trial) -> bool:
        lead = self.later.lead(trial.name, self.chosen.name)
        return bool(lead and lead.mean > 0) and not self.later.are_tied(trial.name, self.chosen.name)

    @property
    def _rivals(self) -> list[TunedPacer]:
        return [each for each in self.pacers[1:] if each.can_win]


def recommend(
    workspace: Workspace, days: DayRange = ALL_DAYS, *, current: str | None = None, trials: int | None = None
) -> Recommendation:
    """Raises TooLittleDataError, or a PacingError if no trial can be recommended."""
    workspace.lake.require()
    workspace.check_settings()
    settings, state = workspace.settings, LakeState.read(workspace.lake)
    variants = dict(settings.variants)
    if current is not None:
        variants[current] = find_variant(workspace, current)
        if describe(variants[current]).is_bound:
            raise SettingsError(f"--current {current} is a bound, which cannot be what runs today.")
    if all(facts.is_bound or facts.own_plan for facts in map(describe, variants.values())):
        raise SettingsError(
            "There is nothing to recommend: every variant is a bound or has a plan of its own."
        )
    searches = searches_for(variants)
    usable, left_out = choose_days(state, days)
    workload = plan_workload(state, usable, settings.campaigns, pacers=len(searches), trials=trials)
    # No variant of the settings goes untried, and no pacer gets more trials for having many.
    workload = replace(workload, trials=max(workload.trials, *(each.current_count for each in searches)))

    earlier = _search(workspace, state, workload, searches)
    pacers = [TunedPacer(each.pacer, sorted(each.trials, key=Trial.order)) for each in searches]
    pacers.sort(key=lambda each: each.best.order())
    if not pacers[0].can_win:
        failures = [each.best.failure for each in pacers if each.best.failure]
        none = f"No trial that could be shipped scores above zero on {describe_days(workload.earlier)}."
        raise PacingError("\n".join([none, *failures]))

    _restore_idle_parameters(workspace, state, workload.earlier, pacers[0])

    running = next((t for each in pacers for t in each.trials if t.is_current and t.name == current), None)
    finalists = [trial for each in pacers for trial in (each.best, each.as_given) if trial.earlier]
    later = score_on(
        workspace,
        state,
        workload.later,
        {trial.name: trial.variant for trial in (*finalists, running) if trial},
        "Checking on the later days",
        intervals=len(workload.later) >= bootstrap.FEWEST_DAYS,
    )
    unreadable, chosen = earlier.unreadable | later.unreadable, pacers[0].best
    workload = _readable(state, workload, unreadable)
    if chosen.name in later.failures:
        why = later.failures[chosen.name]
        raise PacerError(f"Nothing is recommended: the best trial fails on the later days. {why}")
    if later.of(chosen.name) is None:
        raise TooLittleDataError(f"The campaigns have nothing to buy on {describe_days(workload.later)}.")

    omissions = [*dict.fromkeys(earlier.omissions + later.omissions), *_idle(workspace, workload.earlier)]
    launch = None
    if running and settings.market.shared is not False and two_that_meet(settings.campaigns):
        try:
            launch = launch_gains(workspace, state, workload.later, running.variant, chosen.variant)
        except (CannotShareError, PacerError) as error:
            omissions.append(f"The A/B test and the launch are left out. {error}")
    for omission in omissions:
        log.warning("%s", omission)
    problems = describe_unreadable(unreadable)
    return Recommendation(workload, pacers, later, running, launch, left_out + omissions, problems)


def _search(
    workspace: Workspace, state: LakeState, workload: Workload, searches: Sequence[PacerSearch]
) -> Scores:
    """Score every pacer's trials in rounds, each guided by those before. Returns the first round's scores."""
    rounds, scored = min(max(workload.trials // _FEWEST_PER_ROUND, 1), _MOST_ROUNDS), []
    for number in range(1, rounds + 1):
        total = math.ceil(workload.trials * number / rounds)
        proposed = [(search, trial) for search in searches for trial in search.propose(total)]
        variants = {trial.name: trial.variant for _, trial in proposed if not trial.failure}
        scores = score_on(workspace, state, workload.earlier, variants, f"Trials, round {number} of {rounds}")
        _readable(state, workload, scores.unreadable)
        for search, trial in proposed:
            trial.earlier = scores.by_name.get(trial.name)
            trial.failure = scores.failures.get(trial.name, trial.failure)
            search.learn(trial)
        scored.append(scores)
    return scored[0]


def _restore_idle_parameters(
    workspace: Workspace, state: LakeState, days: Sequence[date], tuned: TunedPacer
) -> None:
    """Put back each parameter of the best trial whose current value scores the same.

    The search also moves those that these days say nothing about, such as a goal's gain with no goal.
    """
    best, current = tuned.best, tuned.as_given.variant.parameters
    for key in best.variant.parameters | current:
        drawn = best.variant.parameters
        restored = {
            name: value for name, value in (drawn | {key: current.get(key)}).items() if value is not None
        }
        if restored in (drawn, current):
            continue
        trial = Trial.of(Variant(pacer=tuned.pacer, parameters=restored))
        if not trial.failure:
            scores = score_on(workspace, state, days, {trial.name: trial.variant}, "Trying a current value")
            if scores.of(trial.name) == best.score:
                best.name, best.variant = trial.name, trial.variant


def _readable(state: LakeState, workload: Workload, unreadable: dict[date, str]) -> Workload:
    """Without the days that cannot be read. Raises PacingError if too few are left."""
    earlier, later = (
        [day for day in days if day not in unreadable] for days in (workload.earlier, workload.later)
    )
    try:
        check_enough(state, earlier, later)
    except TooLittleDataError as error:
        raise PacingError("\n".join([*describe_unreadable(unreadable), str(error)])) from None
    return replace(workload, earlier=earlier, later=later)


def _idle(workspace: Workspace, days: Sequence[date]) -> list[str]:
    idle = [name for name, each in workspace.settings.campaigns.items() if not any(map(each.flight_on, days))]
    return [f"Campaigns with no budget on the earlier days play no part in the choice: {some(idle)}."] * bool(
        idle
    )
