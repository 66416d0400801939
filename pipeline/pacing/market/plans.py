"""Spending plans: how much of the budget is meant for each period, and how that changes during the day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pipeline.core.arrays import Flags, Floats, Ints, ratio, running_sum
from pipeline.core.units import PERIOD_MINUTES

EXHAUSTED_PERCENT = 99
EARLY_PERIODS = 60 // PERIOD_MINUTES
"""A budget is gone at that percentage, and gone early if the plan needs more than these periods longer."""


@dataclass(frozen=True)
class Plans:
    """Each table has a column for each lane, or one column that all lanes share.

    Amounts are in units of `Terms.plan_unit`, so that lanes with different budgets can share a column.
    """

    weights: Floats
    by_period: Floats
    """(periods, ·): the spend planned for each period."""
    reached: Floats
    """(periods + 1, ·): the spend planned before each period, and for the whole day."""
    share_of_rest: Floats
    """(periods, ·): the period's share of what the plan has left."""
    uniform: Flags

    @classmethod
    def from_weights(cls, plans: Sequence[str | Sequence[float]], periods: int) -> Self:
        """One column for each plan. A weight given for a longer span holds for all of its periods."""
        return cls.from_table(np.stack([spread(plan, periods) for plan in plans], axis=1))

    @classmethod
    def from_table(cls, weights: Floats) -> Self:
        """Plans that add up to 1, from weights as (periods, plans). One with no weight at all is uniform."""
        weights = ratio(weights, weights.max(axis=0), 1.0)
        before = running_sum(weights)
        uniform = np.all(weights == 1, axis=0)
        return cls(weights, weights / before[-1], before / before[-1], _share_of_rest(weights), uniform)

    @classmethod
    def from_amounts(cls, amounts: Floats) -> Self:
        return cls(amounts, amounts, running_sum(amounts), _share_of_rest(amounts), np.zeros(1, bool))

    def take(self, columns: Ints) -> "Plans":
        """The plans of these lanes."""
        if len(self.uniform) == 1:
            return self
        return Plans(**{name: table.take(columns, axis=-1) for name, table in vars(self).items()})

    def replanned(self, unit: Floats, change: "PlanChange", total: Floats) -> "Plans":
        """In micros. The plan of the periods gone by stands, and the rest of `total` goes by the weights."""
        now, weights = change.period, self.weights * np.ones_like(total)
        weights[now : now + change.skipped] = 0
        by_period, reached = self.by_period * unit, self.reached * unit
        coming, rest = running_sum(weights[now:]), np.maximum(total - reached[now], 0)
        by_period[now:] = ratio(weights[now:], coming[-1]) * rest
        reached[now:] = reached[now] + ratio(coming, coming[-1]) * rest
        share_of_rest = np.concatenate(
            [self.share_of_rest[:now] * np.ones_like(total), _share_of_rest(weights[now:])]
        )
        return Plans(weights, by_period, reached, share_of_rest, np.all(by_period == by_period[0], axis=0))


class PlanChange(NamedTuple):
    """What changes for a campaign at the start of a period. Either part makes it replan."""

    period: int
    budget: Floats | None = None
    """Each lane's new budget for the whole day."""
    skipped: int = 0
    """How many periods from this one on are paused or missed."""


def _share_of_rest(weights: Floats) -> Floats:
    return ratio(weights, np.cumsum(weights[::-1], axis=0)[::-1])


def spread(steps: str | Sequence[float], periods: int) -> Floats:
    """Stretch a list over the day in equal steps. A plan that has only a name is level."""
    steps = [1.0] if isinstance(steps, str) else steps
    return np.asarray(steps, dtype=np.float64)[np.arange(periods) * len(steps) // periods]
