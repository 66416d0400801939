"""The paper's results for Algorithm 1 on the cost C·b^k, as published."""

import math
from dataclasses import dataclass
from enum import StrEnum

from pipeline.lab.simulation import TOLERANCE, Setting


class Regime(StrEnum):
    """The rows of the paper's Table 1."""

    UNSTABLE = "unstable fixed point"
    MONOTONE = "stable, approached from one side"
    ONE_STEP = "stable, reached in one step"
    ALTERNATING = "stable, approached from both sides in turn"
    NEEDS_GUARD_RAILS = "unstable, needs guard rails"


def regime(exponent: float) -> Regime:
    if exponent <= 0:
        return Regime.UNSTABLE
    if exponent >= 2:
        return Regime.NEEDS_GUARD_RAILS
    if exponent == 1:
        return Regime.ONE_STEP
    return Regime.MONOTONE if exponent < 1 else Regime.ALTERNATING


@dataclass(frozen=True)
class Theory:
    exponent: float
    setting: Setting
    coefficient: float = 1.0

    def fixed_point(self, period: int = 0, spent: float = 0.0) -> float:
        """The bid that the rule returns unchanged, given the spend before `period` (equation 3.3.1)."""
        periods_left = self.setting.periods - period + 1
        return math.pow((self.setting.budget - spent) / (self.coefficient * periods_left), 1 / self.exponent)

    def multiplier(self, period: int = 0) -> float:
        """λ, by which a step multiplies a small distance from the fixed point (3.3.4, with its sign)."""
        periods_left = self.setting.periods - period
        return 1 - self.exponent * (periods_left + 1) / periods_left

    def distance_bound(self, period: int) -> float:
        """Theorem 3.4's bound on |b(t) − b*|."""
        contraction = self._contraction()
        return self._scale() * math.pow(contraction, period - 1 + 1 / self.exponent) / (1 - contraction)

    def convergence_bound(self, tolerance: float = TOLERANCE) -> float:
        """The period at which that bound falls to the tolerance (3.4.1); one step for k = 1."""
        contraction = self._contraction()
        if contraction == 0:
            return 1.0
        # In logarithms, since γ^(−1/k) overflows for a small k.
        log_distance = math.log(tolerance * (1 - contraction)) + math.log(self._gamma()) / self.exponent
        return (self.exponent - 1) / self.exponent + log_distance / math.log(contraction)

    def two_cycle(self) -> tuple[float, float]:
        """The appendix's b− and b+. From b+, which hits the cap M, two steps lead back to b+."""
        budget, periods, cap = self.setting.budget, self.setting.periods, self.setting.cap
        if cap is None or not budget / periods < cap < budget:
            raise ValueError("the two-cycle needs a cap between B / T and B")
        low_cost = (budget - cap) ** 2 / (budget - cap + cap * periods * (periods - 1))
        low = math.pow(low_cost / self.coefficient, 1 / self.exponent)
        return low, low * cap * periods / (budget - cap)

    def _contraction(self) -> float:
        if not abs(1 - self.exponent) < 1:
            raise ValueError("the bounds hold only for k between 0 and 2")
        return abs(1 - self.exponent)

    def _gamma(self) -> float:
        return self.coefficient * self.setting.periods / self.setting.budget

    def _scale(self) -> float:
        return math.pow(self._gamma(), -1 / self.exponent)
