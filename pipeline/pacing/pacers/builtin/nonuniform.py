"""Algorithm 2 of Hajiaghayi and Springer."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pipeline.core.arrays import Floats
from pipeline.core.units import PERIODS
from pipeline.pacing.market.plans import spread
from pipeline.pacing.pacers.builtin.smoothing import Smoothing
from pipeline.pacing.pacers.pacer import Share
from pipeline.pacing.pacers.view import View

_Steps = Annotated[tuple[Share, ...], Field(min_length=1, max_length=PERIODS)]


class Nonuniform(Smoothing):
    """Smoothing towards κ·B, where κ is one number or equal steps over the day."""

    kappa: _Steps | Share = (0.4, 0.6, 0.8, 1.0)

    def on_replan(self, view: View) -> None:
        super().on_replan(view)
        self._may_sit_out = True
        steps = spread(self.kappa, view.periods)[:, None] if isinstance(self.kappa, tuple) else self.kappa
        self._virtual_budget = np.broadcast_to(steps * view.budget, (view.periods, len(view.budget)))

    def _budget_for(self, period: int) -> Floats:
        """The rule takes κ of the period just ended."""
        budget: Floats = self._virtual_budget[max(period - 1, 0)]
        return budget

    def left_to_spend(self, view: View) -> Floats:
        return np.maximum(self._budget_for(view.period) - view.spent, 0)

    def own_plan(self, view: View) -> Floats:
        """What the rule would spend if it hit every target."""
        plan = np.zeros((view.periods, len(view.budget)))
        spent, share_of_rest = np.zeros_like(view.budget), self.shares(view, delay=0)
        for period in range(view.periods):
            plan[period] = np.maximum(self._budget_for(period) - spent, 0) * share_of_rest[period]
            spent += plan[period]
        return plan
