"""What the rivals share to cope with a change of budget or plan. Without one, it leaves their rules alone."""

import numpy as np

from pipeline.core.arrays import Floats, ratio
from pipeline.pacing.pacers.view import View


def per_period_budget(view: View) -> Floats:
    """1 / the mean period's budget, in which the controllers measure their errors.

    After a raise or a late start the periods to come have more than the day's mean. Measured against that,
    their errors would be magnified, and the bid would swing.
    """
    to_come = ratio(view.periods - view.period, view.budget - view.planned, np.inf)
    return np.minimum(ratio(view.periods, view.budget), to_come)
