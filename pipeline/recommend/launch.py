"""What a new variant gains in shared auctions: as an A/B test would show it, and after a full launch."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

import polars as pl

from pipeline.backtest.replay_days import Setup, replay_days
from pipeline.backtest.staleness import LakeState
from pipeline.core.errors import PacerError
from pipeline.pacing.market.campaign import Campaign, Flight
from pipeline.pacing.market.meeting import check_agreement
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.line_ups import LineUp
from pipeline.workspace import Workspace

TEST_SHARE = 0.1
"""Of each campaign's budget."""

_TEST, _CONTROL = "test:", "control:"
_AMOUNTS = ("budget", "market_share", "max_period_spend")

_Budgeted = TypeVar("_Budgeted", bound=Flight)


@dataclass(frozen=True)
class LaunchGains:
    """More value for the same budget, as a share of what the current variant buys. None if it buys none."""

    ab_test: float | None
    full_launch: float | None


def launch_gains(
    workspace: Workspace, state: LakeState, days: Sequence[date], current: Variant, new: Variant
) -> LaunchGains:
    """Raises CannotShareError, or PacerError if either variant fails.

    A small budget buys cheaper value than a large one, whatever paces it. So the test arm's value over the
    control arm's is divided by the same ratio in an A/A test, where both arms have the current variant.
    """
    campaigns, spread = workspace.settings.campaigns, workspace.settings.market.relevance_spread
    check_agreement(campaigns)
    test, control = _arm(campaigns, _TEST, TEST_SHARE), _arm(campaigns, _CONTROL, 1 - TEST_SHARE)
    mixed = LineUp(current, dict.fromkeys(test, new))
    split = Setup(test | control, {"A/A": current, "A/B": mixed}, spread, bound=False)
    whole = Setup(campaigns, {"current": current, "recommended": new}, spread, bound=False)
    value: Counter[tuple[str, bool]] = Counter()
    with workspace.progress("Replaying an A/B test and a launch", 2 * len(days)) as advance:
        for batch in replay_days(workspace.lake, state, days, [split, whole]):
            for (day, _), why in sorted(batch.replay.failures.items()):
                raise PacerError(f"{day}: {why}")
            in_test = pl.col("campaign").cast(pl.String).str.starts_with(_TEST) & (batch.setup is split)
            sums = batch.replay.results.group_by("variant", in_test).agg(pl.col("value_won").sum())
            value.update({(line_up, tested): won for line_up, tested, won in sums.iter_rows()})
            advance(len(batch.days) + len(batch.unreadable))
    return LaunchGains(
        _gain(value["A/B", True] * value["A/A", False], value["A/B", False] * value["A/A", True]),
        _gain(value["recommended", False], value["current", False]),
    )


def _gain(new: float, old: float) -> float | None:
    """Rounded, so that the order in which Polars adds floats does not show."""
    return round(new / old - 1, 9) if old else None


def _arm(campaigns: Mapping[str, Campaign], prefix: str, share: float) -> dict[str, Campaign]:
    return {
        prefix + name: _scaled(each, share, flights=tuple(_scaled(flight, share) for flight in each.flights))
        for name, each in campaigns.items()
    }


def _scaled(whole: _Budgeted, share: float, **changes: object) -> _Budgeted:
    amounts = {key: amount * share for key in _AMOUNTS if (amount := getattr(whole, key, None))}
    return whole.model_copy(update=amounts | changes)
