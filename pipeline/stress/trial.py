"""The stress test: the settings' variants on the stored days, ranked over the scenarios."""

import logging
from dataclasses import dataclass
from datetime import date

from pipeline.backtest.omissions import choose_days
from pipeline.backtest.staleness import LakeState
from pipeline.core.day_range import ALL_DAYS, DayRange, describe_days
from pipeline.core.errors import PacingError
from pipeline.report.wording import some
from pipeline.stress.enough_data import missing_data
from pipeline.stress.ranking import AS_LOGGED, StressRanking, rank_variants
from pipeline.stress.scenario_runs import replay_scenarios, scenarios_for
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
    with workspace.progress(
        "Replaying days × scenarios", len(usable) * len(scenarios_for(settings))
    ) as advance:
        runs = replay_scenarios(workspace, state, usable, settings.variants, advance)
    for warning in (*runs.by_name[AS_LOGGED].hints.values(), *runs.omissions):
        log.warning("%s", warning)
    omissions, problems = omissions + runs.omissions, runs.problems()
    replayed = [day for day in usable if day not in runs.unreadable]
    ranking = rank_variants(runs.totals, settings, missing_data(state, replayed))
    if ranking.rows.is_empty():
        raise PacingError("\n".join(problems) or f"No campaign has a budget on {describe_days(usable)}.")
    if idle := sorted(settings.campaigns.keys() - set(ranking.rows["campaign"].unique())):
        omissions.append(f"Campaigns left out, with no budget on these days: {some(idle)}.")
        log.warning("%s", omissions[-1])
    return StressResult(replayed, ranking, workspace.is_synthetic(state.manifest), omissions, problems)
