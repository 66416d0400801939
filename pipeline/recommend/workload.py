"""Which days to choose on and to check on, and how many trials, so that the work stays bounded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import fmean

from pipeline.backtest.staleness import LakeState
from pipeline.core.day_range import describe_days
from pipeline.core.units import PERIODS
from pipeline.lab.sweep import HELD_OUT_SHARE, split_days
from pipeline.pacing.market.campaign import Campaign
from pipeline.report import bootstrap
from pipeline.stress.enough_data import FEWEST_PERIODS, missing_data

TRIALS = 24
"""For each pacer, unless the user or the size of the work says otherwise."""

_WEEK = 7
_FEWEST_EARLIER_DAYS = 2
"""A log's first day has no history, so alone it would tune the pacers for a cold start."""
_MOST_EARLIER_DAYS = 3 * _WEEK
_FEWEST_TRIALS = 4
_MOST_LANES = 120_000
"""Days, and then trials, are cut until the search replays no more lanes than these in a scenario."""
_ROWS_PER_LANE = 10_000
"""A day's rows that take as long as one more lane, for each trial."""


class TooLittleDataError(Exception):
    """The message says what a recommendation needs, and what there is."""


@dataclass(frozen=True)
class Workload:
    earlier: list[date]
    later: list[date]
    trials: int
    """For each pacer."""
    notes: list[str]
    """What was left out or cut, and why."""


def plan_workload(
    state: LakeState,
    usable: Sequence[date],
    campaigns: Mapping[str, Campaign],
    *,
    pacers: int,
    trials: int | None,
) -> Workload:
    """Raises TooLittleDataError. A number of `trials` that is given is never cut."""
    running = [day for day in usable if any(each.flight_on(day) for each in campaigns.values())]
    if usable and not running:
        raise TooLittleDataError(f"No campaign has a budget on {describe_days(usable)}.")
    if missing := missing_data(state, running, fewest_days=_FEWEST_EARLIER_DAYS + 1):
        if others := [day for day in state.days if day not in running]:
            missing += f" Out of range, not validated, blocked or with no budget: {describe_days(others)}."
        raise TooLittleDataError(missing)
    thin = [
        day for day in running if sum(map(bool, state.verdicts[day].profile.period_rows)) < FEWEST_PERIODS
    ]
    earlier, later = _split([day for day in running if day not in thin])

    lanes = len(campaigns) + fmean(state.usable[day].rows for day in earlier) / _ROWS_PER_LANE
    affordable = int(_MOST_LANES / lanes / pacers)  # In trials × days.
    most_days = max(affordable // (trials or TRIALS), _FEWEST_EARLIER_DAYS + 1)
    workload = Workload(
        _sample(earlier, min(most_days, _MOST_EARLIER_DAYS)),
        _sample(later, min(most_days, bootstrap.FEWEST_DAYS)),
        trials or min(max(affordable // min(most_days, len(earlier)), _FEWEST_TRIALS), TRIALS),
        [],
    )
    check_enough(state, workload.earlier, workload.later)
    if thin:
        workload.notes.append(
            f"Left out, with auctions in under {FEWEST_PERIODS} of the {PERIODS} periods: "
            f"{describe_days(thin)}."
        )
    cuts = []
    if (used := len(workload.earlier) + len(workload.later)) < len(earlier) + len(later):
        cuts.append(f"a sample of {used} of the {len(earlier) + len(later):,} days")
    if workload.trials < (trials or TRIALS):
        cuts.append(f"fewer trials than the usual {TRIALS}, which `--trials` can raise")
    if cuts:
        workload.notes.append(f"To bound the work, it uses {', and '.join(cuts)}.")
    return workload


def check_enough(state: LakeState, earlier: Sequence[date], later: Sequence[date]) -> None:
    if missing := missing_data(state, earlier, fewest_days=_FEWEST_EARLIER_DAYS):
        raise TooLittleDataError(f"The earlier days are too thin to choose on. {missing}")
    if missing := missing_data(state, later):
        raise TooLittleDataError(f"The later days are too thin to check a choice on. {missing}")


def _split(days: list[date]) -> tuple[list[date], list[date]]:
    """The later days are enough for an interval as soon as that leaves as many to choose on."""
    for_interval = bootstrap.FEWEST_DAYS / len(days)
    return split_days(days, max(HELD_OUT_SHARE, for_interval if for_interval <= 0.5 else 0), [])


def _sample(days: list[date], most: int) -> list[date]:
    """Evenly spaced runs of a week, ending with the last day. They hold each weekday, and share history."""
    if len(days) <= most:
        return days
    runs, length = max(most // _WEEK, 1), min(most, _WEEK)
    ends = (len(days) * run // runs for run in range(1, runs + 1))
    return [day for end in ends for day in days[end - length : end]]
